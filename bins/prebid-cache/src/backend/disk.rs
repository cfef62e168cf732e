//! The `backend.disk` section.

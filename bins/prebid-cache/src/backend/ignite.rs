//! The `backend.ignite` section.

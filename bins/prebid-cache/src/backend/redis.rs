//! The `backend.redis` section.

//! The `backend.memcached` section.

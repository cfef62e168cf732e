//! The `backend.cassandra` section.

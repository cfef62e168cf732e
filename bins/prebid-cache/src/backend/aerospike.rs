//! The `backend.aerospike` section.

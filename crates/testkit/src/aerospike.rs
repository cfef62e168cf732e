//! Real aerospike servers.

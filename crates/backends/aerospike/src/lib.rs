//! The Aerospike backend of writeonce.

//! The Cassandra and ScyllaDB backend of writeonce.

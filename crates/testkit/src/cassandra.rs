//! Real cassandra servers.

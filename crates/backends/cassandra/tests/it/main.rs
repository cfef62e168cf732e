//! The Cassandra backend.

mod real_cassandra;
mod unreachable;

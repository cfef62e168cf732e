//! The Aerospike backend. `writeonce_testkit::aerospike` tells how to give the tests a server.

mod config;
mod real_aerospike;

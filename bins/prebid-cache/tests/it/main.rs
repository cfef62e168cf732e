//! The `prebid-cache` binary, as its operators and clients see it.

mod data_centres;
#[cfg(feature = "disk")]
mod disk;
mod harness;
mod limits;
mod memory;
mod metrics;
#[allow(dead_code, reason = "which scenarios are used depends on the features")]
mod on_store;
#[cfg(feature = "aerospike")]
mod real_aerospike;
#[cfg(feature = "cassandra")]
mod real_cassandra;
#[cfg(feature = "ignite")]
mod real_ignite;
#[cfg(feature = "memcached")]
mod real_memcached;
#[cfg(feature = "redis")]
mod real_redis;
#[cfg(feature = "redis")]
mod real_redis_as_java;
mod startup;
mod watching;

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
mod real_carbon;
#[cfg(feature = "cassandra")]
mod real_cassandra;
#[cfg(feature = "redis")]
mod real_chromium;
#[cfg(feature = "ignite")]
mod real_ignite;
mod real_influxdb;
#[cfg(feature = "memcached")]
mod real_memcached;
mod real_pprof;
#[cfg(feature = "redis")]
mod real_prebid_go;
#[cfg(feature = "redis")]
mod real_prebid_java;
mod real_promtool;
#[cfg(feature = "redis")]
mod real_redis;
#[cfg(feature = "redis")]
mod real_redis_as_java;
#[cfg(feature = "s3")]
mod real_s3;
#[cfg(feature = "redis")]
mod side_by_side;
mod startup;
mod watching;

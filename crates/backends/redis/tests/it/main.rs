//! The Redis backend against real servers.

mod client;
mod proxies;
mod real_redis;
mod real_valkey;
mod warnings;

//! The Redis backend against real servers.

mod real_redis;

//! Redis from Debian's packages: one server, a cluster, or a group behind sentinels.

mod cluster;
mod security;
mod sentinel;
mod server;

pub use cluster::RedisCluster;
pub use security::{Login, Security};
pub use sentinel::SentinelGroup;
pub use server::Redis;

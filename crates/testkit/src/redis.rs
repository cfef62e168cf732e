//! Redis from Debian's packages: one server, a cluster, a group behind sentinels, or shards behind a
//! proxy.

mod cluster;
mod proxy;
mod security;
mod sentinel;
mod server;

pub use cluster::RedisCluster;
pub use proxy::ShardedRedis;
pub use security::{Login, Security};
pub use sentinel::SentinelGroup;
pub use server::Redis;

//! The Redis backend of writeonce: one server, a Cluster, or a group behind Sentinel.
//!
//! ```no_run
//! use writeonce_core::{Key, Store, StoreExt, Ttl};
//! use writeonce_redis::{RedisConfig, RedisStore};
//!
//! # async fn example() -> writeonce_core::Result<()> {
//! let config = RedisConfig::from_url("redis://:password@127.0.0.1:6379/0".parse()?)?;
//! let store = RedisStore::connect(config).await?;
//! let key = Key::new("ad")?;
//! let outcome = store.create(&key, "<VAST/>", Ttl::from_secs(300).unwrap()).await?;
//! println!("{outcome:?}: {:?}", store.get(&key).await?);
//! # Ok(())
//! # }
//! ```
//!
//! An entry is a Redis string under its bare key, written with `SET key value EX ttl NX`.
//!
//! A pool holds the connections to each server, and all callers share a few of them. A task per
//! connection sends the commands of concurrent callers in one write, and replaces the connection
//! when it breaks or goes silent. While one command holds up the others, as one for a frozen shard
//! does behind a proxy, each call borrows a connection of its own.
//! The tasks run on the runtime that called [`RedisStore::connect`], and end with the last clone
//! of the store.
//!
//! The Redis client takes its cryptography from rustls's process-wide default provider. With TLS
//! on, `connect` installs aws-lc-rs as that default unless the program has installed one.

mod cluster;
mod command;
mod config;
mod confirm;
mod connect;
mod dial;
mod error;
mod eviction;
mod exchange;
mod listing;
mod node;
mod pipeline;
mod poll;
mod pool;
mod readiness;
mod sentinel;
mod servers;
mod slots;
mod stall;
mod store;
mod sync_ping;

pub use config::{RedisConfig, Sentinels, Topology};
pub use store::RedisStore;

//! An in-process backend for writeonce, with exact expiry and a byte budget.
//!
//! ```
//! use writeonce_core::{Key, PutOutcome, Store, StoreExt, Ttl};
//! use writeonce_memory::MemoryStore;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> writeonce_core::Result<()> {
//! let store = MemoryStore::default();
//! let key = Key::new("ad")?;
//! assert_eq!(store.create(&key, "first", Ttl::FOREVER).await?, PutOutcome::Stored);
//! assert_eq!(store.create(&key, "second", Ttl::FOREVER).await?, PutOutcome::AlreadyExists);
//! assert_eq!(store.get(&key).await?.unwrap(), "first");
//! # Ok(())
//! # }
//! ```
//!
//! When the budget is used up, a write drops expired entries first and then those that were written
//! or touched longest ago, counted in
//! [`Usage::evictions`](writeonce_core::Usage::evictions). Every write is admitted: an ad is
//! written once and read once, so a cache that admits by frequency would lose the newest ones.

mod config;
mod connect;
mod record;
mod shard;
mod shards;
mod store;
mod sweeper;

pub use config::MemoryConfig;
pub use store::MemoryStore;

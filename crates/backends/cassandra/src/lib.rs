//! The Cassandra and ScyllaDB backend of writeonce.
//!
//! ```no_run
//! use writeonce_cassandra::{CassandraConfig, CassandraStore};
//! use writeonce_core::{Key, Store, StoreExt, Ttl};
//!
//! # async fn example() -> writeonce_core::Result<()> {
//! let config = CassandraConfig::from_url("cassandra://127.0.0.1/ads".parse()?)?;
//! let store = CassandraStore::connect(config).await?;
//! let key = Key::new("ad")?;
//! let outcome = store.create(&key, "<VAST/>", Ttl::from_secs(300).unwrap()).await?;
//! println!("{outcome:?}: {:?}", store.get(&key).await?);
//! # Ok(())
//! # }
//! ```
//!
//! An entry is a row of a table that the operator makes, from the crate's `schema/blob.cql`:
//!
//! ```sql
#![doc = include_str!("../schema/blob.cql")]
//! ```
//!
//! Prebid Cache Go's table, whose `value` is `text`, works too. The store then declares that it
//! keeps UTF-8 only. Every write is a lightweight transaction.
//!
//! A task watches the connections, and opens new ones when they break or go silent. It runs on the
//! runtime that called [`CassandraStore::connect`], and ends with the last clone of the store.

mod cells;
mod config;
mod connect;
mod consistency;
mod dial;
mod error;
mod lifetime;
mod listing;
mod session;
mod store;
mod table;

pub use config::CassandraConfig;
pub use consistency::{Consistency, SerialConsistency};
pub use store::CassandraStore;

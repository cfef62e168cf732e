//! The Aerospike backend of writeonce.
//!
//! An entry is a record with one string bin, as Prebid Cache Go keeps it, even where the value is
//! not UTF-8. The server decides who wins a create, and expires records itself.
//!
//! ```no_run
//! use writeonce_aerospike::{AerospikeConfig, AerospikeStore};
//! use writeonce_core::{Key, StoreExt, Ttl};
//!
//! # async fn example() -> writeonce_core::Result<()> {
//! let config = AerospikeConfig::from_url("aerospike://127.0.0.1:3000/ads".parse()?)?;
//! let store = AerospikeStore::connect(config).await?;
//! let minute = Ttl::from_secs(60).unwrap();
//! let outcome = store.create(&Key::new("bid-1")?, "<VAST/>", minute).await?;
//! # Ok(())
//! # }
//! ```

mod bin;
mod cluster;
mod config;
mod connect;
mod error;
mod handshake;
mod namespace;
mod permits;
mod renewal;
mod shared_client;
mod store;
mod watchdog;

pub use config::AerospikeConfig;
pub use store::AerospikeStore;

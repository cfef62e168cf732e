//! The Apache Ignite 2 backend of writeonce.
//!
//! ```no_run
//! use writeonce_core::{Key, Store, StoreExt, Ttl};
//! use writeonce_ignite::{IgniteConfig, IgniteStore};
//!
//! # async fn example() -> writeonce_core::Result<()> {
//! let config = IgniteConfig::from_url("ignite://127.0.0.1:8080/ads".parse()?)?;
//! let store = IgniteStore::connect(config).await?;
//! let key = Key::new("ad")?;
//! let outcome = store.create(&key, "<VAST/>", Ttl::from_secs(300).unwrap()).await?;
//! println!("{outcome:?}: {:?}", store.get(&key).await?);
//! # Ok(())
//! # }
//! ```
//!
//! An entry is a Java `String` under a `String` key, whichever [`Transport`] carries it. Values
//! must therefore be UTF-8.

mod command;
mod config;
mod connect;
mod failure;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod rest;
mod store;
mod thin;

pub use config::{IgniteConfig, Transport};
pub use store::IgniteStore;

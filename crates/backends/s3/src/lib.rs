//! The backend of writeonce for Amazon S3 and compatible services. It keeps both values and
//! streamed artifacts, and any number of processes may share a bucket.
//!
//! ```no_run
//! use writeonce_core::Key;
//! use writeonce_core::artifact::{ArtifactStoreExt, Commit};
//! use writeonce_s3::{S3Config, S3Store};
//!
//! # async fn example() -> writeonce_core::Result<()> {
//! let config = S3Config::from_url("s3://builds/cache?region=eu-west-1".parse()?)?;
//! let store = S3Store::connect(config).await?;
//! store.store_bytes("data".into(), Commit::new([Key::new("lib.jar")?])).await?;
//! # Ok(())
//! # }
//! ```
//!
//! Each key has a small head object, which is only ever written on a condition. Data that does not
//! fit in it is an object of its own, written first and never changed. S3 does not expire objects
//! by the second, so call [`collect`](writeonce_core::artifact::ArtifactStore::collect) now and
//! then to free what has expired.

mod blocks;
mod bucket;
mod buffers;
mod client;
mod config;
mod connect;
mod credentials;
mod environment;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod head;
mod links;
mod multipart;
mod names;
mod parts;
mod probe;
mod reader;
mod refusal;
mod reply;
mod scan;
mod store;
mod transport;
mod use_logs;
mod values;
mod writer;

pub use config::{Credentials, S3Config};
pub use store::S3Store;

//! The crash-safe disk backend of writeonce, for Unix. It keeps both values and streamed artifacts.
//!
//! ```
//! use writeonce_core::Key;
//! use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
//! use writeonce_disk::{DiskConfig, DiskStore};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> writeonce_core::Result<()> {
//! # let dir = tempfile::tempdir().unwrap();
//! let mut config = DiskConfig::new(dir.path());
//! config.max_bytes = Some(10 << 30);
//! let store = DiskStore::connect(config).await?;
//!
//! let key = Key::new("lib.jar")?;
//! store.store_bytes("data".into(), Commit::new([key.clone()])).await?;
//! assert_eq!(store.open(&key).await?.unwrap().into_bytes().await?, "data");
//! store.close().await
//! # }
//! ```
//!
//! Each artifact is one file that holds its own keys and checksums, and those files are the whole
//! truth: every change is made in them before it is acknowledged. The index is in memory. Its copy
//! on disk only spares a start from opening every file, so it may be stale, damaged or absent.

mod artifacts;
mod batcher;
mod buffers;
mod cap;
mod checkpoint;
mod claim;
mod collect;
mod commit;
mod config;
mod connect;
mod directory;
mod engine;
mod format;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod hot;
mod index;
mod leftovers;
mod lookup;
mod maintenance;
mod ownership;
mod pins;
mod reader;
mod reading;
mod recovery;
mod remove;
mod retire;
mod sample;
mod scrub;
mod snapshot;
mod space;
mod state;
mod store;
mod upload;
mod values;
mod verify;
mod volume;
mod writer;

pub use config::DiskConfig;
pub use store::DiskStore;

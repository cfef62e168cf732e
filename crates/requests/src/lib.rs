//! What a cache does for a request, whatever protocol and transport brought it.
//!
//! A protocol starts a [`Request`] on its [`Cache`], and translates between its wire format and the
//! request's methods. The request authorises the caller, takes memory from the [`Budget`] before it
//! loads anything, moves the data, and leaves one [`Record`] when it is dropped.
//!
//! ```
//! use writeonce_core::artifact::Chunked;
//! use writeonce_core::{Bytes, Key, PutOutcome};
//! use writeonce_memory::MemoryStore;
//! use writeonce_requests::{Cache, Outcome, Policy, Role};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> writeonce_requests::Result<()> {
//! let cache = Cache::new(Chunked::new(MemoryStore::default()), Policy::default());
//! let key = Key::new("example:1")?;
//!
//! let request = cache.request("example");
//! request.authorise([], Role::Write).await?;
//! assert_eq!(request.put(&key, &mut Bytes::from("data")).await?, PutOutcome::Stored);
//! drop(request);
//!
//! assert_eq!(cache.request("example").get(&key).await?.unwrap().len(), 4);
//! assert_eq!(cache.traffic().count(Outcome::Hit), 1);
//! # Ok(())
//! # }
//! ```
//!
//! This crate is internal to writeonce. Only what the `writeonce` crate re-exports from it is
//! stable, and the rest may change in any release.

pub mod access;
mod cache;
#[cfg(feature = "content")]
pub mod content;
mod error;
mod keyed;
mod lookup;
pub mod memory;
mod receive;
pub mod record;
mod request;
mod send;

pub use access::{Caller, Credential, Role, Tokens};
pub use cache::{Cache, Policy, TransferBytes};
pub use error::{Error, Result};
pub use lookup::Verified;
pub use memory::Budget;
pub use receive::{Checksum, Receiver, Source};
pub use record::{Outcome, Record, Throttle, Traffic};
pub use request::Request;
pub use send::{Download, Reply};

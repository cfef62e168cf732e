//! The model that every writeonce backend and protocol shares.
//!
//! An [`Entry`] is a [`Key`], opaque [`Bytes`] and a [`Ttl`]. A [`Store`] keeps entries, and by
//! default never overwrites one ([`WriteMode::Create`]). A miss and a duplicate key are results;
//! an [`Error`] is always a failure.
//!
//! - To write a backend, read [`Store`], then run the `writeonce-conformance` suite on it.
//! - [`artifact`] is the streaming interface, for values of any size.
//! - [`wrap`] has stores that add a time-out, a circuit breaker, a key prefix or measurements to
//!   any other store.
//! - [`config`] has the pieces that backends read their settings with.

pub mod artifact;
mod capabilities;
mod clock;
pub mod config;
mod entry;
mod error;
mod forward;
#[doc(hidden)]
pub mod hex;
mod key;
mod listing;
mod read_limit;
mod store;
#[doc(hidden)]
pub mod touch;
mod ttl;
mod usage;
pub mod wrap;

pub use async_trait::async_trait;
pub use bytes::Bytes;

pub use capabilities::Capabilities;
pub use clock::{Clock, ManualClock, SystemClock, WallClock};
pub use entry::{Entry, PutOutcome, WriteMode};
pub use error::{BoxError, Error, Result, describe};
pub use key::Key;
pub use listing::{Cursor, KeyPage};
#[doc(hidden)]
pub use read_limit::ReadLimit;
pub use store::{Store, StoreExt};
pub use ttl::{Ttl, TtlPolicy};
pub use usage::Usage;

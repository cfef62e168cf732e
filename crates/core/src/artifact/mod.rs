//! Values of any size, streamed in and out: what build caches store.
//!
//! An artifact is data and a little metadata under one or more keys. It is written piece by piece
//! through an [`ArtifactWriter`] and becomes visible at once, whole, when it is committed.
//! [`Chunked`] provides all of this over any [`Store`](crate::Store), and [`Tiered`] keeps local
//! copies of a shared store's artifacts.

#[doc(hidden)]
pub mod admission;
mod chunked;
mod model;
mod store;
mod tally;
mod tasks;
mod tiered;
#[doc(hidden)]
pub mod uses;

pub use chunked::Chunked;
#[cfg(feature = "_fuzz")]
#[doc(hidden)]
pub use chunked::fuzz;
pub use model::{
    Artifact, ArtifactInfo, Commit, MAX_KEY_BYTES, MAX_KEYS, MAX_METADATA_BYTES, check_key,
};
pub use store::{ArtifactReader, ArtifactStore, ArtifactStoreExt, ArtifactWriter};
pub use tally::{Count, GcPolicy, Tally};
pub use tiered::{TierCounts, Tiered};

//! Values of any size, streamed in and out: what build caches store.
//!
//! An artifact is data and a little metadata under one or more keys. It is written piece by piece
//! through an [`ArtifactWriter`] and becomes visible at once, whole, when it is committed.
//! [`Chunked`] provides all of this over any [`Store`](crate::Store).

mod chunked;
mod model;
mod store;
mod tally;

pub use chunked::Chunked;
pub use model::{Artifact, ArtifactInfo, Commit, MAX_KEY_BYTES, MAX_KEYS, MAX_METADATA_BYTES};
pub use store::{ArtifactReader, ArtifactStore, ArtifactStoreExt, ArtifactWriter};
pub use tally::{Count, GcPolicy, Tally};

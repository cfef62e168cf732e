//! Tests a [`Store`](writeonce_core::Store) against every promise of that trait.
//!
//! ```no_run
//! # async fn test(store: impl writeonce_core::Store) {
//! writeonce_conformance::Suite::new(store).run().await.assert_kept();
//! # }
//! ```
//!
//! A failure names the [`Promise`] that was broken and what was seen. The suite writes only keys
//! that hold a random tag of its own, and they expire within ten minutes, so it is safe on a store
//! that holds other data. On the real clock it takes about six seconds.
//!
//! [`ArtifactSuite`] does the same for an
//! [`ArtifactStore`](writeonce_core::artifact::ArtifactStore).

mod artifact;
mod cases;
mod probe;
mod promise;
mod report;
mod runner;
mod suite;

pub use artifact::{ArtifactSuite, Damage, Harm};
pub use promise::Promise;
pub use report::Report;
pub use suite::Suite;

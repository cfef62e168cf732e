//! Metrics for Prometheus.

mod artifacts;
#[cfg(feature = "host")]
mod exporter;
#[cfg(feature = "host")]
mod process;
#[cfg(feature = "host")]
pub(crate) mod requests;
#[cfg(feature = "host")]
mod usage;

pub use self::artifacts::MeteredArtifacts;
#[cfg(feature = "host")]
pub use self::exporter::Exporter;
#[cfg(feature = "host")]
pub(crate) use self::usage::tier_readings;

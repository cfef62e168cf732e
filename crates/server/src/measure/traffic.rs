use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Distribution;

/// How a request ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// A read found its entry.
    Hit,
    /// A read did not.
    Miss,
    /// A write or a delete went through.
    Written,
    /// The caller was at fault.
    Refused,
    /// The server or its store was.
    Failed,
}

/// What the status page plots. It is cheap enough to be always on. Clones share the counts.
#[derive(Clone, Debug, Default)]
pub struct Traffic(Arc<Counts>);

#[derive(Debug, Default)]
struct Counts {
    by_outcome: [AtomicU64; 5],
    latency: Distribution,
}

impl Traffic {
    /// Counts one request.
    pub fn record(&self, outcome: Outcome, took: Duration) {
        self.0.by_outcome[outcome as usize].fetch_add(1, Relaxed);
        self.0.latency.record_time(took);
    }

    /// How many requests ended so.
    pub fn count(&self, outcome: Outcome) -> u64 {
        self.0.by_outcome[outcome as usize].load(Relaxed)
    }

    /// The nanoseconds that they all took.
    pub fn latency(&self) -> super::Snapshot {
        self.0.latency.snapshot()
    }
}

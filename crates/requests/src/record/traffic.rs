use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::{Distribution, Outcome, Record, Snapshot};

/// The totals of a server's requests. They are cheap enough to be always on. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Traffic(Arc<Totals>);

#[derive(Debug, Default)]
struct Totals {
    counts: [AtomicU64; Outcome::ALL.len()],
    bytes: [AtomicU64; Outcome::ALL.len()],
    latency: Distribution,
}

impl Traffic {
    /// Counts a request for one key.
    pub fn add(&self, outcome: Outcome, took: Duration) {
        self.0.counts[outcome as usize].fetch_add(1, Relaxed);
        self.0.latency.record_time(took);
    }

    /// Each key of a batch of reads counts, so that the hit rate is the one that the client saw.
    pub(super) fn add_record(&self, record: &Record) {
        self.add(record.outcome, record.took);
        self.0.bytes[record.outcome as usize].fetch_add(record.bytes, Relaxed);
        for (outcome, count) in [(Outcome::Hit, record.hits), (Outcome::Miss, record.misses)] {
            let more = count.saturating_sub(u64::from(outcome == record.outcome));
            if more > 0 {
                self.0.counts[outcome as usize].fetch_add(more, Relaxed);
            }
        }
    }

    /// How many requests ended so.
    pub fn count(&self, outcome: Outcome) -> u64 {
        self.0.counts[outcome as usize].load(Relaxed)
    }

    /// The data that those requests fetched or uploaded.
    pub fn bytes(&self, outcome: Outcome) -> u64 {
        self.0.bytes[outcome as usize].load(Relaxed)
    }

    /// The nanoseconds that all requests took.
    pub fn latency(&self) -> Snapshot {
        self.0.latency.snapshot()
    }
}

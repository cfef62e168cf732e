//! Counts, rates and latencies since the process started, in constant memory.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use writeonce_core::Clock;
use writeonce_requests::record::{self, Distribution};
use writeonce_requests::{Outcome, Record, Traffic};

const RATE_SECONDS: u64 = 60;
/// Latencies are those of the latest operations: this many, or up to twice as many.
const SAMPLES: u64 = 4096;

/// What clients have done over both protocols since the service was made. Refusals and `HEAD`
/// count nowhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Each `GET` or `Lookup` that found its key.
    pub hits: u64,
    /// Each that did not.
    pub misses: u64,
    /// Each `PUT` or `PushEntry` that was stored.
    pub puts: u64,
    /// Each `DELETE` that removed something.
    pub deletes: u64,
}

/// What rninja reports beyond the request layer's totals.
pub(crate) struct Stats {
    clock: Arc<dyn Clock>,
    started: Duration,
    traffic: Traffic,
    gets: Mutex<Operation>,
    puts: Mutex<Operation>,
}

#[derive(Default)]
struct Operation {
    count: u64,
    /// Each recent second in which there were any, and how many.
    seconds: VecDeque<(u64, u64)>,
    latencies: Distribution,
    /// The latencies as they were at the last two multiples of [`SAMPLES`], the older first.
    earlier: [record::Snapshot; 2],
}

pub(crate) struct Snapshot {
    pub(crate) gets: Figures,
    pub(crate) puts: Figures,
    pub(crate) counts: Counts,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Figures {
    pub(crate) per_second: f64,
    pub(crate) mean_ms: f64,
    pub(crate) p99_ms: f64,
}

impl Stats {
    pub(crate) fn new(clock: Arc<dyn Clock>, traffic: Traffic) -> Self {
        Self {
            started: clock.now(),
            clock,
            traffic,
            gets: Mutex::default(),
            puts: Mutex::default(),
        }
    }

    pub(crate) fn uptime_seconds(&self) -> u64 {
        self.clock.now().saturating_sub(self.started).as_secs()
    }

    pub(crate) fn observe(&self, record: &Record) {
        let operation = match record.outcome {
            Outcome::Hit | Outcome::Miss => &self.gets,
            Outcome::Stored => &self.puts,
            _ => return,
        };
        operation.lock().record(self.uptime_seconds(), record.took);
    }

    pub(crate) fn counts(&self) -> Counts {
        let outcomes = [Outcome::Hit, Outcome::Miss, Outcome::Stored, Outcome::Deleted];
        let [hits, misses, puts, deletes] = outcomes.map(|outcome| self.traffic.count(outcome));
        Counts { hits, misses, puts, deletes }
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let second = self.uptime_seconds();
        let gets = self.gets.lock().figures(second);
        let puts = self.puts.lock().figures(second);
        Snapshot { gets, puts, counts: self.counts() }
    }
}

impl Counts {
    pub(crate) fn gets(self) -> u64 {
        self.hits + self.misses
    }

    pub(crate) fn hit_rate(self) -> f64 {
        self.hits as f64 / self.gets().max(1) as f64
    }
}

impl Operation {
    fn record(&mut self, second: u64, latency: Duration) {
        match self.seconds.back_mut() {
            Some((latest, count)) if *latest == second => *count += 1,
            _ => self.seconds.push_back((second, 1)),
        }
        if self.seconds.len() as u64 > RATE_SECONDS {
            self.seconds.pop_front();
        }
        self.latencies.record_time(latency);
        self.count += 1;
        if self.count.is_multiple_of(SAMPLES) {
            self.earlier.swap(0, 1);
            self.earlier[1] = self.latencies.snapshot();
        }
    }

    fn figures(&self, second: u64) -> Figures {
        let recent = self.seconds.iter().filter(|(then, _)| then + RATE_SECONDS > second);
        let nanoseconds = self.latencies.snapshot().since(&self.earlier[0]);
        Figures {
            per_second: recent.map(|(_, count)| count).sum::<u64>() as f64 / RATE_SECONDS as f64,
            mean_ms: nanoseconds.mean() / 1e6,
            p99_ms: nanoseconds.quantile(0.99) / 1e6,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_zero_without_samples() {
        let want = Figures { per_second: 0.0, mean_ms: 0.0, p99_ms: 0.0 };
        assert_eq!(Operation::default().figures(0), want);
    }

    #[test]
    fn the_rate_forgets_after_a_minute() {
        let mut operation = Operation::default();
        (1..=300).for_each(|n| operation.record((n - 1) / 3, Duration::from_millis(n)));
        let figures = operation.figures(99);
        assert_eq!(figures.per_second, 3.0);
        assert_eq!(figures.mean_ms, 150.5);
        assert!((figures.p99_ms / 297.0 - 1.0).abs() < 0.0625, "{}", figures.p99_ms);
        assert_eq!(operation.figures(129).per_second, 1.5);
        assert_eq!(operation.figures(159).per_second, 0.0);
    }

    #[test]
    fn old_samples_are_forgotten() {
        let mut operation = Operation::default();
        operation.record(0, Duration::from_secs(9));
        (1..=2 * SAMPLES).for_each(|n| operation.record(n, Duration::from_millis(2)));
        assert_eq!(operation.seconds.len(), 60);
        assert_eq!(operation.figures(0).mean_ms, 2.0);
    }
}

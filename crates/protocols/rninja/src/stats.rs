//! Counts, rates and latencies since the process started, in constant memory.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use writeonce_core::Clock;
use writeonce_server::measure::{Outcome, Traffic};

const RATE_SECONDS: u64 = 60;
/// Latencies are those of this many of the latest operations.
const SAMPLES: usize = 4096;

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

pub(crate) struct Stats {
    clock: Arc<dyn Clock>,
    started: Duration,
    state: Mutex<State>,
    pub(crate) traffic: Traffic,
}

#[derive(Clone, Default)]
struct State {
    gets: Operation,
    puts: Operation,
    hits: u64,
    deletes: u64,
}

#[derive(Clone, Default)]
struct Operation {
    count: u64,
    /// Each recent second in which there were any, and how many.
    seconds: VecDeque<(u64, u64)>,
    latencies: VecDeque<Duration>,
}

pub(crate) struct Snapshot {
    pub(crate) gets: Figures,
    pub(crate) puts: Figures,
    pub(crate) hits: u64,
    pub(crate) deletes: u64,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Figures {
    pub(crate) count: u64,
    pub(crate) per_second: f64,
    pub(crate) mean_ms: f64,
    pub(crate) p99_ms: f64,
}

impl Stats {
    pub(crate) fn new(clock: Arc<dyn Clock>) -> Self {
        Self { started: clock.now(), clock, state: Mutex::default(), traffic: Traffic::default() }
    }

    pub(crate) fn uptime_seconds(&self) -> u64 {
        self.clock.now().saturating_sub(self.started).as_secs()
    }

    pub(crate) fn count_get(&self, is_hit: bool, latency: Duration) {
        self.traffic.record(if is_hit { Outcome::Hit } else { Outcome::Miss }, latency);
        let mut state = self.state.lock();
        state.gets.record(self.uptime_seconds(), latency);
        state.hits += u64::from(is_hit);
    }

    pub(crate) fn count_put(&self, latency: Duration) {
        self.traffic.record(Outcome::Written, latency);
        self.state.lock().puts.record(self.uptime_seconds(), latency);
    }

    pub(crate) fn count_delete(&self, latency: Duration) {
        self.traffic.record(Outcome::Written, latency);
        self.state.lock().deletes += 1;
    }

    /// Only the status page shows these.
    pub(crate) fn count_error(&self, is_servers_fault: bool, latency: Duration) {
        self.traffic
            .record(if is_servers_fault { Outcome::Failed } else { Outcome::Refused }, latency);
    }

    pub(crate) fn counts(&self) -> Counts {
        let State { gets, puts, hits, deletes } = &*self.state.lock();
        Counts { hits: *hits, misses: gets.count - hits, puts: puts.count, deletes: *deletes }
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let State { gets, puts, hits, deletes } = self.state.lock().clone();
        let second = self.uptime_seconds();
        Snapshot { gets: gets.figures(second), puts: puts.figures(second), hits, deletes }
    }
}

impl Snapshot {
    pub(crate) fn misses(&self) -> u64 {
        self.gets.count - self.hits
    }

    pub(crate) fn hit_rate(&self) -> f64 {
        self.hits as f64 / self.gets.count.max(1) as f64
    }
}

impl Operation {
    fn record(&mut self, second: u64, latency: Duration) {
        self.count += 1;
        match self.seconds.back_mut() {
            Some((latest, count)) if *latest == second => *count += 1,
            _ => push_bounded(&mut self.seconds, (second, 1), RATE_SECONDS as usize),
        }
        push_bounded(&mut self.latencies, latency, SAMPLES);
    }

    fn figures(self, second: u64) -> Figures {
        let recent = self.seconds.iter().filter(|(then, _)| then + RATE_SECONDS > second);
        let mut latencies = Vec::from(self.latencies);
        latencies.sort_unstable();
        let p99_rank = (latencies.len() * 99).div_ceil(100);
        let milliseconds = |time: Duration| time.as_nanos() as f64 / 1e6;
        Figures {
            count: self.count,
            per_second: recent.map(|(_, count)| count).sum::<u64>() as f64 / RATE_SECONDS as f64,
            mean_ms: milliseconds(latencies.iter().sum()) / latencies.len().max(1) as f64,
            p99_ms: latencies[..p99_rank].last().copied().map_or(0.0, milliseconds),
        }
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_zero_without_samples() {
        let want = Figures { count: 0, per_second: 0.0, mean_ms: 0.0, p99_ms: 0.0 };
        assert_eq!(Operation::default().figures(0), want);
    }

    #[test]
    fn the_rate_forgets_after_a_minute_and_p99_is_the_nearest_rank() {
        let mut operation = Operation::default();
        (1..=300).for_each(|n| operation.record((n - 1) / 3, Duration::from_millis(n)));
        let want = Figures { count: 300, per_second: 3.0, mean_ms: 150.5, p99_ms: 297.0 };
        assert_eq!(operation.clone().figures(99), want);
        assert_eq!(operation.clone().figures(129).per_second, 1.5);
        assert_eq!(operation.figures(159).per_second, 0.0);
    }

    #[test]
    fn old_samples_make_way() {
        let mut operation = Operation::default();
        operation.record(0, Duration::from_secs(9));
        (1..=SAMPLES as u64).for_each(|n| operation.record(n, Duration::from_millis(2)));
        assert_eq!((operation.seconds.len(), operation.latencies.len()), (60, SAMPLES));
        assert_eq!(operation.figures(0).mean_ms, 2.0);
    }
}

//! Rates and recent spreads, worked out from totals.

use std::time::Duration;

use writeonce::prebid::Reading;
use writeonce_requests::record::Snapshot;

/// The spans of the moving averages, in seconds.
const SPANS: [f64; 3] = [60.0, 300.0, 900.0];

/// One series as it is reported.
pub(super) struct Series {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) count: u64,
    /// Events a second, over one, five and fifteen minutes.
    pub(super) rates: [f64; 3],
    /// Events a second since the start.
    pub(super) mean_rate: f64,
    /// The values of the last interval that had any.
    pub(super) recent: Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Meter,
    Level,
    Histogram,
    Timer { unit: Duration },
}

/// What the last report said of a series.
#[derive(Default)]
pub(super) struct History {
    at: Duration,
    count: u64,
    rates: Option<[f64; 3]>,
    all: Snapshot,
    recent: Snapshot,
}

impl History {
    /// Takes in a reading that was made `at` so long after the start.
    pub(super) fn update(&mut self, name: String, reading: Reading, at: Duration) -> Series {
        let (kind, count, all) = match reading {
            Reading::Meter(count) => (Kind::Meter, count, Snapshot::default()),
            Reading::Level(level) => (Kind::Level, level, Snapshot::default()),
            Reading::Histogram(all) => (Kind::Histogram, all.count(), all),
            Reading::Timer(all, unit) => (Kind::Timer { unit }, all.count(), all),
        };
        let seconds = |time: Duration| time.as_secs_f64().max(0.001);
        let new = count.saturating_sub(self.count);
        let passed = seconds(at.saturating_sub(self.at));
        let rate = new as f64 / passed;
        let mut rates = self.rates.unwrap_or([rate; 3]);
        for (average, span) in rates.iter_mut().zip(SPANS) {
            *average += (rate - *average) * (1.0 - (-passed / span).exp());
        }
        let recent = if new > 0 { all.since(&self.all) } else { self.recent.clone() };
        *self = Self { at, count, rates: Some(rates), all, recent: recent.clone() };
        Series { name, kind, count, rates, mean_rate: count as f64 / seconds(at), recent }
    }
}

/// A series of each kind, ten seconds after the start.
#[cfg(test)]
pub(super) fn samples() -> Vec<Series> {
    let values = writeonce_requests::record::Distribution::default();
    [2, 4].into_iter().for_each(|value| values.record(value));
    let readings = [
        ("m", Reading::Meter(5)),
        ("l", Reading::Level(7)),
        ("h", Reading::Histogram(values.snapshot())),
        ("t", Reading::Timer(values.snapshot(), Duration::from_secs(1))),
    ];
    let at = Duration::from_secs(10);
    readings.map(|(name, reading)| History::default().update(name.into(), reading, at)).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use writeonce_requests::record::Distribution;

    #[test]
    fn rates_decay_and_the_spread_is_that_of_the_last_busy_interval() {
        let mut history = History::default();
        let values = Distribution::default();
        let mut report = |seconds| {
            let reading = Reading::Histogram(values.snapshot());
            history.update(String::new(), reading, Duration::from_secs(seconds))
        };
        (0..100).for_each(|_| values.record(8));
        assert_eq!(report(10).rates, [10.0; 3]);
        let idle = report(70);
        assert_eq!(idle.rates.map(|rate| (rate * 100.0).round()), [368.0, 819.0, 936.0]);
        assert_eq!((idle.count, idle.recent.mean()), (100, 8.0));
        values.record(2);
        let next = report(101);
        assert_eq!((next.count, next.mean_rate, next.recent.mean()), (101, 1.0, 2.0));
    }
}

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Each doubling of a value is split in 16, so the values of one bucket are within 6.25%.
const STEP_BITS: u32 = 4;
const BUCKETS: usize = ((u64::BITS - STEP_BITS + 1) as usize) << STEP_BITS;

/// How a number is spread, in fixed memory and with no lock.
///
/// A bucket keeps the sum of its values and stands for their mean. So the mean of the whole is
/// exact, and so is any figure about values that are all alike, as TTLs mostly are.
pub struct Distribution(Box<[Bucket]>);

#[derive(Default)]
struct Bucket {
    count: AtomicU64,
    sum: AtomicU64,
}

fn index_of(value: u64) -> usize {
    let shift = (value | 1).ilog2().saturating_sub(STEP_BITS);
    ((shift as usize) << STEP_BITS) + (value >> shift) as usize
}

/// The lowest and the highest value of a bucket.
fn bounds_of(index: usize) -> (f64, f64) {
    let shift = (index >> STEP_BITS).saturating_sub(1);
    let lowest = ((index - (shift << STEP_BITS)) as u64) << shift;
    (lowest as f64, (lowest + ((1 << shift) - 1)) as f64)
}

impl Default for Distribution {
    fn default() -> Self {
        Self((0..BUCKETS).map(|_| Bucket::default()).collect())
    }
}

impl Distribution {
    /// Adds one value.
    pub fn record(&self, value: u64) {
        let bucket = &self.0[index_of(value)];
        bucket.count.fetch_add(1, Relaxed);
        bucket.sum.fetch_add(value, Relaxed);
    }

    /// Adds a length of time, as nanoseconds.
    pub fn record_time(&self, time: Duration) {
        self.record(time.as_nanos().try_into().unwrap_or(u64::MAX));
    }

    /// Everything recorded so far.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.0.iter().map(|b| (b.count.load(Relaxed), b.sum.load(Relaxed))).collect())
    }
}

impl fmt::Debug for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.snapshot().fmt(f)
    }
}

/// The values of a [`Distribution`] up to some moment, or between two. Every figure about no
/// values is 0.
#[derive(Clone, Default)]
pub struct Snapshot(Vec<(u64, u64)>);

impl Snapshot {
    /// What was recorded after `earlier`.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        let earlier = earlier.0.iter().chain(std::iter::repeat(&(0, 0)));
        let pairs = self.0.iter().zip(earlier);
        Self(pairs.map(|(a, b)| (a.0.saturating_sub(b.0), a.1.wrapping_sub(b.1))).collect())
    }

    /// How many values there are.
    pub fn count(&self) -> u64 {
        self.0.iter().map(|&(count, _)| count).sum()
    }

    /// The lowest value that at least this share of all are at or below: 0 gives the minimum, and
    /// 1 the maximum.
    pub fn quantile(&self, share: f64) -> f64 {
        let rank = (share * self.count() as f64).ceil() as u64;
        let mut seen = 0;
        let found = self.groups().find(|group| {
            seen += group.count;
            seen >= rank
        });
        found.map_or(0.0, |group| group.value)
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean_of(|value| value)
    }

    /// The variance.
    pub fn variance(&self) -> f64 {
        let mean = self.mean();
        self.mean_of(|value| (value - mean).powi(2))
    }

    fn mean_of(&self, measure: impl Fn(f64) -> f64) -> f64 {
        let terms = self.groups().map(|group| measure(group.value) * group.count as f64);
        terms.fold(0.0, |sum, term| sum + term) / self.count().max(1) as f64
    }

    /// The buckets that hold something, lowest first.
    pub fn groups(&self) -> impl Iterator<Item = Group> {
        let filled = self.0.iter().enumerate().filter(|(_, (count, _))| *count > 0);
        filled.map(|(index, &(count, sum))| {
            // A snapshot can fall between the two additions of a `record`.
            let (lowest, highest) = bounds_of(index);
            Group { lowest, value: (sum as f64 / count as f64).clamp(lowest, highest), count }
        })
    }
}

/// The values in one bucket.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Group {
    /// The lowest value that the bucket can hold.
    pub lowest: f64,
    /// The mean of those that it does.
    pub value: f64,
    /// How many those are.
    pub count: u64,
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} values with a mean of {}", self.count(), self.mean())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_lies_in_its_bucket() {
        let edges = (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit, (1 << bit) + 1]);
        for value in edges.chain(0..1000).chain([u64::MAX]) {
            let (lowest, highest) = bounds_of(index_of(value));
            assert!(index_of(value) < BUCKETS);
            assert!((lowest..=highest).contains(&(value as f64)));
            assert!(highest - lowest <= lowest / 16.0, "{value}");
        }
    }

    #[test]
    fn figures_are_near_the_true_ones() {
        let distribution = Distribution::default();
        (1..=10_000).for_each(|value| distribution.record(value));
        let all = distribution.snapshot();
        assert_eq!((all.count(), all.mean().round(), all.quantile(0.0)), (10_000, 5001.0, 1.0));
        for (seen, want) in [
            (all.quantile(0.5), 5000.0),
            (all.quantile(0.99), 9900.0),
            (all.quantile(1.0), 10_000.0),
            (all.variance(), 8_333_333.0),
        ] {
            assert!((seen / want - 1.0).abs() < 0.04, "{seen} for {want}");
        }

        (0..3).for_each(|_| distribution.record(3600));
        let recent = distribution.snapshot().since(&all);
        assert_eq!((recent.count(), recent.quantile(0.5), recent.variance()), (3, 3600.0, 0.0));
        let none = all.since(&all);
        assert_eq!([none.mean(), none.quantile(1.0)].map(|zero| zero.to_string()), ["0"; 2]);
    }
}

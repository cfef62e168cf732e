//! Memory for reading large values.
//!
//! A store tells a value's size only with the value. So a read takes the memory for what it expects:
//! the size that its key had when this server last saw it, or else that of recent values. Where that
//! is small, as it always is with the default limits, the read takes nothing.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use writeonce_core::{Key, ReadLimit};
use writeonce_requests::memory::{Reservation, SMALL_BYTES};
use writeonce_requests::{Budget, Result};

/// Before any read has ended, a value is expected to be as large as it may be, up to this.
const FIRST_EXPECTED_BYTES: u64 = 16 << 20;
/// However small recent values were, this share of the limit is expected, up to this size.
const LEAST_SHARE: u64 = 4;
const LEAST_EXPECTED_BYTES: u64 = 256 << 10;
/// Each smaller value lowers what is expected by this share.
const DECAY_SHARE: u64 = 16;
const REMEMBERED_KEYS: usize = 4096;
/// A value is in memory as it was stored, and again as it is sent.
const COPIES: u64 = 2;

#[derive(Debug)]
pub(crate) struct Reads {
    budget: Budget,
    /// `None` if no value can be large.
    large: Option<LargeValues>,
}

#[derive(Debug)]
struct LargeValues {
    least: u64,
    recent: AtomicU64,
    /// The size of a large value, by the hash of its key. A collision only makes a guess wrong.
    sizes: Box<[AtomicU64]>,
    hasher: RandomState,
    limit: ReadLimit,
}

impl Reads {
    pub(crate) fn new(budget: Budget, max_value_bytes: usize) -> Self {
        let max_bytes = max_value_bytes as u64;
        let large = (max_bytes > SMALL_BYTES).then(|| LargeValues {
            least: (max_bytes / LEAST_SHARE).min(LEAST_EXPECTED_BYTES),
            recent: AtomicU64::new(max_bytes.min(FIRST_EXPECTED_BYTES)),
            sizes: (0..REMEMBERED_KEYS).map(|_| AtomicU64::new(0)).collect(),
            hasher: RandomState::new(),
            limit: ReadLimit::default(),
        });
        Self { budget, large }
    }

    /// Notes the size of a value that was written or read, before any compression.
    pub(crate) fn note(&self, key: &Key, bytes: usize) {
        let Some(large) = &self.large else { return };
        let bytes = bytes as u64;
        if bytes > SMALL_BYTES {
            large.size_of(key).store(bytes, Relaxed);
        }
        let recent = large.recent.load(Relaxed);
        let next = (recent - recent / DECAY_SHARE).max(bytes).max(large.least);
        // A store to a line that all threads read would slow them, so the usual read makes none.
        if next != recent {
            large.recent.store(next, Relaxed);
        }
    }

    /// Runs `read`, which is for `key`, once there is memory for its value.
    pub(crate) async fn admit<F: Future<Output = writeonce_core::Result<Option<Bytes>>>>(
        &self,
        key: &Key,
        read: impl FnOnce() -> F,
    ) -> Result<(Option<Bytes>, Reservation)> {
        let expected = self.large.as_ref().map(|large| (large, large.expected(key)));
        let Some((large, expected)) = expected.filter(|&(_, bytes)| bytes > SMALL_BYTES) else {
            return Ok((read().await?, Reservation::default()));
        };
        let admitted = async {
            let reservation = self.budget.for_request().reserve(COPIES * expected).await?;
            Ok((large.limit.run(expected, read()).await?, reservation))
        };
        // Boxed, so that the future of a small read stays small.
        Box::pin(admitted).await
    }

    /// Makes a reply's `body` count against the budget until it has been sent.
    pub(crate) fn track(&self, body: Bytes) -> Bytes {
        if body.len() as u64 > SMALL_BYTES { self.budget.for_request().track(body) } else { body }
    }
}

impl LargeValues {
    fn size_of(&self, key: &Key) -> &AtomicU64 {
        &self.sizes[self.hasher.hash_one(key) as usize % REMEMBERED_KEYS]
    }

    fn expected(&self, key: &Key) -> u64 {
        self.size_of(key).load(Relaxed).max(self.recent.load(Relaxed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: usize = 1 << 20;

    async fn reserved_for(reads: &Reads, key: &Key) -> u64 {
        reads.admit(key, || async { Ok(None) }).await.unwrap().1.len()
    }

    #[tokio::test]
    async fn a_read_expects_what_its_key_or_recent_values_had() {
        let reads = Reads::new(Budget::new(1 << 30), 8 * MIB);
        let [large, other] = ["large", "other"].map(|key| Key::new(key).unwrap());
        assert_eq!(reserved_for(&reads, &other).await, 16 << 20);
        (0..100).for_each(|_| reads.note(&other, 100));
        assert_eq!(reserved_for(&reads, &other).await, 2 * LEAST_EXPECTED_BYTES);

        reads.note(&large, 3 * MIB);
        assert_eq!(reserved_for(&reads, &other).await, 6 << 20);
        (0..100).for_each(|_| reads.note(&other, 100));
        assert_eq!(reserved_for(&reads, &large).await, 6 << 20);
    }

    #[tokio::test]
    async fn small_values_need_no_budget() {
        let reads = Reads::new(Budget::new(0), 10_240);
        assert_eq!(reserved_for(&reads, &Key::new("k").unwrap()).await, 0);
    }
}

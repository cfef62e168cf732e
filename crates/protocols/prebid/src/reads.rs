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
    /// Apart, so that many small values do not push out a large one.
    large_sizes: SizeTable,
    small_sizes: SizeTable,
    limit: ReadLimit,
}

/// The sizes of recent values, by the hash of their keys. A newer key may take an older one's place.
#[derive(Debug)]
struct SizeTable {
    /// The upper half of the hash, and then the size.
    slots: Box<[AtomicU64]>,
    hasher: RandomState,
}

impl SizeTable {
    const SIZE_MASK: u64 = u32::MAX as u64;

    fn new() -> Self {
        let slots = (0..REMEMBERED_KEYS).map(|_| AtomicU64::new(0)).collect();
        Self { slots, hasher: RandomState::new() }
    }

    fn slot_and_tag(&self, key: &Key) -> (&AtomicU64, u64) {
        let hash = self.hasher.hash_one(key);
        (&self.slots[hash as usize % REMEMBERED_KEYS], hash & !Self::SIZE_MASK)
    }

    fn insert(&self, key: &Key, bytes: u64) {
        let (slot, tag) = self.slot_and_tag(key);
        slot.store(tag | bytes.min(Self::SIZE_MASK), Relaxed);
    }

    fn get(&self, key: &Key) -> Option<u64> {
        let (slot, tag) = self.slot_and_tag(key);
        let found = slot.load(Relaxed);
        (found & !Self::SIZE_MASK == tag).then_some(found & Self::SIZE_MASK)
    }
}

impl Reads {
    pub(crate) fn new(budget: Budget, max_value_bytes: usize) -> Self {
        let max_bytes = max_value_bytes as u64;
        let large = (max_bytes > SMALL_BYTES).then(|| LargeValues {
            least: (max_bytes / LEAST_SHARE).min(LEAST_EXPECTED_BYTES),
            recent: AtomicU64::new(max_bytes.min(FIRST_EXPECTED_BYTES)),
            large_sizes: SizeTable::new(),
            small_sizes: SizeTable::new(),
            limit: ReadLimit::default(),
        });
        Self { budget, large }
    }

    /// Notes the size of a value that was written or read, before any compression. A miss has none.
    pub(crate) fn note(&self, key: &Key, bytes: usize) {
        let Some(large) = &self.large else { return };
        let bytes = bytes as u64;
        let recent = large.recent.load(Relaxed);
        if bytes > SMALL_BYTES {
            large.large_sizes.insert(key, bytes);
        } else if bytes > 0 && recent > SMALL_BYTES {
            large.small_sizes.insert(key, bytes);
        }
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
    fn expected(&self, key: &Key) -> u64 {
        let known = self.large_sizes.get(key).or_else(|| self.small_sizes.get(key));
        known.unwrap_or_else(|| self.recent.load(Relaxed))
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
        let [large, small, unknown] = ["large", "small", "?"].map(|key| Key::new(key).unwrap());
        assert_eq!(reserved_for(&reads, &unknown).await, 16 << 20);
        (0..100).for_each(|_| reads.note(&small, 100));
        assert_eq!(reserved_for(&reads, &unknown).await, 2 * LEAST_EXPECTED_BYTES);

        reads.note(&large, 3 * MIB);
        assert_eq!(reserved_for(&reads, &unknown).await, 6 << 20);
        assert_eq!(reserved_for(&reads, &small).await, 0);
        (0..100).for_each(|_| reads.note(&small, 100));
        assert_eq!(reserved_for(&reads, &large).await, 6 << 20);
    }

    #[tokio::test]
    async fn small_values_need_no_budget() {
        let reads = Reads::new(Budget::new(0), 10_240);
        assert_eq!(reserved_for(&reads, &Key::new("k").unwrap()).await, 0);
    }
}

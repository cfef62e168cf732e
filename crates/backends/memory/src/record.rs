use std::sync::Arc;

use writeonce_core::{Bytes, Entry};

/// What an entry costs in its shard's slab and hash table, with their spare room.
const INDEX_BYTES: u64 = 80;
/// The two counters at the start of an `Arc`'s allocation.
const ARC_HEADER_BYTES: u64 = 16;

/// A key and its value, copied into one allocation of their own. The caller's `Bytes` may be a
/// slice of a much larger read buffer, which keeping it would pin.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    bytes: Arc<[u8]>,
}

/// The key's length leads the record in this many bytes.
const LENGTH_BYTES: usize = size_of::<u32>();
pub(crate) const MAX_KEY_BYTES: usize = u32::MAX as usize;

impl Record {
    /// The key must be at most `MAX_KEY_BYTES` long.
    pub(crate) fn new(entry: &Entry) -> Self {
        let key = entry.key.as_bytes();
        let mut bytes: Arc<[u8]> = std::iter::repeat_n(0, Self::length_for(entry)).collect();
        let (length, rest) = Arc::make_mut(&mut bytes).split_at_mut(LENGTH_BYTES);
        length.copy_from_slice(&(key.len() as u32).to_ne_bytes());
        rest[..key.len()].copy_from_slice(key);
        rest[key.len()..].copy_from_slice(&entry.value);
        Self { bytes }
    }

    fn length_for(entry: &Entry) -> usize {
        LENGTH_BYTES + entry.key.as_bytes().len() + entry.value.len()
    }

    fn key_end(&self) -> usize {
        let length = self.bytes.first_chunk().copied().unwrap_or_default();
        LENGTH_BYTES + u32::from_ne_bytes(length) as usize
    }

    pub(crate) fn key(&self) -> &[u8] {
        &self.bytes[LENGTH_BYTES..self.key_end()]
    }

    pub(crate) fn into_value(self) -> Bytes {
        Bytes::from_owner(Value(self))
    }

    /// What this record counts against the budget.
    pub(crate) fn charge(&self) -> u64 {
        charge(self.bytes.len())
    }

    /// What a record of `entry` would count against the budget.
    pub(crate) fn charge_for(entry: &Entry) -> u64 {
        charge(Self::length_for(entry))
    }
}

struct Value(Record);

impl AsRef<[u8]> for Value {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes[self.0.key_end()..]
    }
}

/// Allocators round a request up to a size class: mimalloc and jemalloc have four to each power of
/// two. Charging the class keeps the budget true for sizes just past a boundary.
fn charge(length: usize) -> u64 {
    let size = length as u64 + ARC_HEADER_BYTES;
    let step = (size.next_power_of_two() / 8).max(16);
    size.next_multiple_of(step) + INDEX_BYTES
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_charge_is_the_size_class_plus_the_index() {
        for (allocation, class) in [(17, 32), (128, 128), (129, 160), (4096, 4096), (4097, 5120)] {
            assert_eq!(charge(allocation - 16), class + 80);
        }
    }
}

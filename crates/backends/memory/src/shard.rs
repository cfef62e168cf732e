//! One share of the entries: a hash table for lookups, and their order by last write or touch
//! and by deadline.
//!
//! Entries with the same TTL expire in the order they were written. So one queue per TTL gives
//! both orders for two links an entry: the oldest entry and the next to expire are each at the
//! front of some queue, and only the fronts need sorting. A touched entry that would break its
//! queue's order is a queue of its own.

use std::collections::{BTreeMap, BTreeSet, btree_map};

use hashbrown::HashTable;
use writeonce_core::Ttl;

use crate::record::Record;

/// Nanoseconds on the store's clock.
pub(crate) type Time = u64;
/// The deadline of an entry that never expires, and the front of an empty shard in either order.
pub(crate) const NEVER: u64 = u64::MAX;

/// A position in the slab.
pub(crate) type Index = u32;
const NO_LINK: Index = Index::MAX;

/// A slab smaller than this is not worth rebuilding.
const MIN_SLOTS_TO_SHRINK: usize = 256;

#[derive(Debug)]
pub(crate) struct Item {
    pub(crate) record: Record,
    /// The time of its write or its last touch, raised so that no two entries of the store share it.
    pub(crate) sequence: u64,
    pub(crate) deadline: Time,
    pub(crate) ttl: Ttl,
    /// Of its key. Kept here, so that growing, shrinking and removing never fetch a record.
    pub(crate) hash: u32,
}

#[derive(Debug)]
struct Slot {
    /// `None` in a free slot, whose `newer` is the next free one.
    item: Option<Item>,
    older: Index,
    newer: Index,
}

#[derive(Debug)]
pub(crate) struct Shard {
    table: HashTable<Index>,
    slots: Vec<Slot>,
    first_free: Index,
    /// The back of each TTL's queue.
    newest: BTreeMap<Ttl, Index>,
    fronts_by_sequence: BTreeSet<(u64, Index)>,
    fronts_by_deadline: BTreeSet<(Time, Index)>,
}

fn item_at(slots: &[Slot], index: Index) -> &Item {
    slots[index as usize].item.as_ref().expect("the table and the queues hold used slots only")
}

/// The table takes a position from the low bits and a tag from the top ones.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Shard {
    pub(crate) fn new() -> Self {
        Self {
            table: HashTable::new(),
            slots: Vec::new(),
            first_free: NO_LINK,
            newest: BTreeMap::new(),
            fronts_by_sequence: BTreeSet::new(),
            fronts_by_deadline: BTreeSet::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.table.len()
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &Item> {
        self.slots.iter().filter_map(|slot| slot.item.as_ref())
    }

    pub(crate) fn find(&self, hash: u32, key: &[u8]) -> Option<(Index, &Item)> {
        let has_key = |item: &Item| item.hash == hash && item.record.key() == key;
        let index = *self.table.find(spread(hash), |&at| has_key(item_at(&self.slots, at)))?;
        Some((index, item_at(&self.slots, index)))
    }

    /// The sequence number and position of the entry that was written or touched longest ago.
    pub(crate) fn oldest(&self) -> Option<(u64, Index)> {
        self.fronts_by_sequence.first().copied()
    }

    /// The deadline and position of the entry that expires first.
    pub(crate) fn next_to_expire(&self) -> Option<(Time, Index)> {
        self.fronts_by_deadline.first().copied()
    }

    /// How many items are queues of their own, beside those of the TTLs.
    pub(crate) fn lone_items(&self) -> usize {
        self.fronts_by_sequence.len() - self.newest.len()
    }

    /// Adds an item whose key is absent.
    pub(crate) fn insert(&mut self, item: Item) {
        let hash = spread(item.hash);
        let index = match self.first_free {
            NO_LINK => self.grow(),
            free => {
                self.first_free = self.slots[free as usize].newer;
                free
            }
        };
        let back = self.newest.entry(item.ttl).or_insert(NO_LINK);
        let follows = |last: &Item| last.sequence < item.sequence && last.deadline <= item.deadline;
        let joins_queue = *back == NO_LINK || follows(item_at(&self.slots, *back));
        let older = if joins_queue { std::mem::replace(back, index) } else { NO_LINK };
        self.slots[index as usize] = Slot { item: Some(item), older, newer: NO_LINK };
        match older {
            NO_LINK => self.add_front(index),
            _ => self.slots[older as usize].newer = index,
        }
        let rehash = |&at: &Index| spread(item_at(&self.slots, at).hash);
        self.table.insert_unique(hash, index, rehash);
    }

    /// Adds a slot. The slab grows by an eighth, since doubling would leave too much unused.
    fn grow(&mut self) -> Index {
        if self.slots.len() == self.slots.capacity() {
            self.slots.reserve_exact(self.slots.len() / 8 + 4);
        }
        self.slots.push(Slot { item: None, older: NO_LINK, newer: NO_LINK });
        (self.slots.len() - 1) as Index
    }

    fn add_front(&mut self, index: Index) {
        let item = item_at(&self.slots, index);
        self.fronts_by_sequence.insert((item.sequence, index));
        self.fronts_by_deadline.insert((item.deadline, index));
    }

    /// Removes the item at `index`. Every other position is void afterwards.
    pub(crate) fn remove(&mut self, index: Index) -> Item {
        let free = Slot { item: None, older: NO_LINK, newer: self.first_free };
        let Slot { item, older, newer } = std::mem::replace(&mut self.slots[index as usize], free);
        let item = item.expect("only a used slot is removed");
        self.first_free = index;
        if let Ok(found) = self.table.find_entry(spread(item.hash), |&at| at == index) {
            found.remove();
        }

        match (older, newer) {
            (NO_LINK, NO_LINK) => {
                if let btree_map::Entry::Occupied(back) = self.newest.entry(item.ttl)
                    && *back.get() == index
                {
                    back.remove();
                }
            }
            (_, NO_LINK) => drop(self.newest.insert(item.ttl, older)),
            _ => self.slots[newer as usize].older = older,
        }
        if older == NO_LINK {
            self.fronts_by_sequence.remove(&(item.sequence, index));
            self.fronts_by_deadline.remove(&(item.deadline, index));
            if newer != NO_LINK {
                self.add_front(newer);
            }
        } else {
            self.slots[older as usize].newer = newer;
        }

        if self.slots.len() >= MIN_SLOTS_TO_SHRINK && self.len() < self.slots.len() / 4 * 3 {
            self.shrink();
        }
        item
    }

    /// Rebuilds the slab and the table at the size that is in use. Their spare room is outside the
    /// budget, so it must not outlast the entries that it was made for.
    fn shrink(&mut self) {
        let mut old = std::mem::replace(self, Self::new());
        self.slots.reserve_exact(old.len());
        self.table = HashTable::with_capacity(old.len());
        for (_, mut index) in old.fronts_by_sequence {
            while let Some(Slot { item, newer, .. }) = old.slots.get_mut(index as usize)
                && let Some(item) = item.take()
            {
                self.insert(item);
                index = *newer;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use writeonce_core::{Entry, Key};

    use super::*;

    #[test]
    fn a_slot_takes_48_bytes() {
        assert_eq!(size_of::<Slot>(), 48);
    }

    #[test]
    fn the_slab_shrinks_with_its_entries_and_keeps_their_order() {
        let mut shard = Shard::new();
        for sequence in 0..10_000 {
            let ttl = Ttl::from_secs(1 + sequence % 3).unwrap();
            let record = Record::new(&Entry::new(Key::new(sequence.to_string()).unwrap(), "", ttl));
            let hash = (sequence as u32).wrapping_mul(0x9e37_79b9);
            shard.insert(Item { record, sequence, deadline: sequence, ttl, hash });
        }
        for sequence in 0..10_000 {
            let (_, index) = shard.oldest().unwrap();
            assert_eq!(shard.remove(index).sequence, sequence);
        }
        assert!(shard.slots.capacity() < MIN_SLOTS_TO_SHRINK);
        assert_eq!((shard.oldest(), shard.next_to_expire()), (None, None));
    }
}

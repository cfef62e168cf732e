//! All the shards under one budget.
//!
//! Each shard publishes its oldest entry and its next deadline, so a writer that needs room finds
//! the right victim of the whole store without locking the other shards. No call holds two locks.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::Mutex;
use writeonce_core::{Bytes, Clock, Entry, Key, PutOutcome, Usage, WriteMode};

use crate::MemoryConfig;
use crate::record::Record;
use crate::shard::{Index, Item, NEVER, Shard, Time};

pub(crate) const SHARD_COUNT: usize = 64;
/// What an item that is a queue of its own takes in the two sets of fronts.
const LONE_ITEM_BYTES: u64 = 64;

pub(crate) struct Shards {
    shards: Box<[Mutex<Shard>]>,
    /// Per shard, the sequence number of its oldest entry. Written under that shard's lock.
    oldest: [AtomicU64; SHARD_COUNT],
    /// Per shard, its earliest deadline. Written under that shard's lock.
    next_deadline: [AtomicU64; SHARD_COUNT],
    /// Keyed, since callers choose keys and could otherwise make them collide.
    hasher: RandomState,
    clock: Arc<dyn Clock>,
    pub(crate) max_bytes: u64,
    used_bytes: AtomicU64,
    next_sequence: AtomicU64,
    evictions: AtomicU64,
    expirations: AtomicU64,
    /// In nanoseconds.
    last_eviction_age: AtomicU64,
}

impl Shards {
    pub(crate) fn new(config: MemoryConfig) -> Self {
        Self {
            shards: (0..SHARD_COUNT).map(|_| Mutex::new(Shard::new())).collect(),
            oldest: [const { AtomicU64::new(NEVER) }; SHARD_COUNT],
            next_deadline: [const { AtomicU64::new(NEVER) }; SHARD_COUNT],
            hasher: RandomState::new(),
            clock: config.clock,
            max_bytes: config.max_bytes,
            used_bytes: AtomicU64::new(0),
            next_sequence: AtomicU64::new(0),
            evictions: AtomicU64::new(0),
            expirations: AtomicU64::new(0),
            last_eviction_age: AtomicU64::new(NEVER),
        }
    }

    fn now(&self) -> Time {
        self.clock.now().as_nanos().try_into().unwrap_or(NEVER - 1)
    }

    /// A key's hash and its shard, which is chosen by bits that the shard's table does not use.
    fn locate(&self, key: &Key) -> (u32, usize) {
        let hash = self.hasher.hash_one(key.as_bytes());
        (hash as u32, (hash >> 40) as usize % SHARD_COUNT)
    }

    /// Runs a change on one shard, and publishes the shard's new fronts.
    fn change<T>(&self, number: usize, change: impl FnOnce(&mut Shard) -> T) -> T {
        let mut shard = self.shards[number].lock();
        let lone_before = shard.lone_items() as u64;
        let result = change(&mut shard);
        let more_lone = (shard.lone_items() as u64).wrapping_sub(lone_before);
        if more_lone != 0 {
            self.used_bytes.fetch_add(more_lone.wrapping_mul(LONE_ITEM_BYTES), Relaxed);
        }
        for (cell, front) in [
            (&self.oldest[number], shard.oldest()),
            (&self.next_deadline[number], shard.next_to_expire()),
        ] {
            let front = front.map_or(NEVER, |(rank, _)| rank);
            // Most changes leave the fronts alone, and a store would take the line from other cores.
            if cell.load(Relaxed) != front {
                cell.store(front, Relaxed);
            }
        }
        result
    }

    /// Removes an entry, and tells whether it was still live.
    fn remove(&self, shard: &mut Shard, index: Index, now: Time) -> bool {
        let item = shard.remove(index);
        self.used_bytes.fetch_sub(item.record.charge(), Relaxed);
        if item.deadline <= now {
            self.expirations.fetch_add(1, Relaxed);
        }
        item.deadline > now
    }

    pub(crate) fn get(&self, key: &Key) -> Option<Bytes> {
        let (hash, number) = self.locate(key);
        let now = self.now();
        let shard = self.shards[number].lock();
        let (_, item) = shard.find(hash, key.as_bytes()).filter(|(_, item)| item.deadline > now)?;
        let record = item.record.clone();
        drop(shard);
        Some(record.into_value())
    }

    /// Writes an entry that fits the budget, and makes room for it.
    pub(crate) fn put(&self, entry: &Entry, mode: WriteMode) -> PutOutcome {
        let (hash, number) = self.locate(&entry.key);
        let record = Record::new(entry);
        let written = self.change(number, |shard| {
            // Read under the lock, so that both rise along each of the shard's queues.
            let now = self.now();
            let sequence = self.sequence_at(now);
            if let Some((index, old)) = shard.find(hash, record.key()) {
                if mode == WriteMode::Create && old.deadline > now {
                    return None;
                }
                self.remove(shard, index, now);
            }
            let lifetime = entry.ttl.as_secs().map_or(NEVER, |s| u64::from(s) * 1_000_000_000);
            let deadline = now.saturating_add(lifetime);
            self.used_bytes.fetch_add(record.charge(), Relaxed);
            shard.insert(Item { record, sequence, deadline, ttl: entry.ttl, hash });
            Some((now, sequence))
        });
        let Some((now, sequence)) = written else { return PutOutcome::AlreadyExists };
        while self.used_bytes.load(Relaxed) > self.max_bytes
            && (self.expire_one(now) || self.evict_one(now, sequence))
        {}
        PutOutcome::Stored
    }

    /// Makes an entry the last to be evicted, and tells whether there is one. It evicts nothing: the
    /// next write makes room for what the touch has added.
    pub(crate) fn touch(&self, key: &Key) -> bool {
        let (hash, number) = self.locate(key);
        self.change(number, |shard| {
            let now = self.now();
            let found = shard.find(hash, key.as_bytes()).filter(|(_, item)| item.deadline > now);
            let Some((index, _)) = found else { return false };
            let item = shard.remove(index);
            shard.insert(Item { sequence: self.sequence_at(now), ..item });
            true
        })
    }

    fn sequence_at(&self, now: Time) -> u64 {
        let advance = |next: u64| Some(next.max(now).saturating_add(1));
        self.next_sequence.fetch_update(Relaxed, Relaxed, advance).unwrap_or_default().max(now)
    }

    /// Tries to free an expired entry. False if there is none.
    fn expire_one(&self, now: Time) -> bool {
        let due = self.next_deadline.iter().position(|deadline| deadline.load(Relaxed) <= now);
        due.map(|number| self.expire(number, now, 1)).is_some()
    }

    /// Tries to drop the oldest entry. False if none is older than the write that asks for room:
    /// the excess is then that of newer writes, which make their own room.
    fn evict_one(&self, now: Time, writer: u64) -> bool {
        let fronts = self.oldest.iter().map(|sequence| sequence.load(Relaxed)).zip(0..);
        let Some((sequence, number)) = fronts.min().filter(|&(sequence, _)| sequence < writer)
        else {
            return false;
        };
        self.change(number, |shard| {
            // If another writer took that entry first, the caller looks again.
            if let Some((_, index)) = shard.oldest().filter(|&(oldest, _)| oldest == sequence)
                && self.remove(shard, index, now)
            {
                self.evictions.fetch_add(1, Relaxed);
                self.last_eviction_age.store(now.saturating_sub(sequence), Relaxed);
            }
        });
        true
    }

    fn expire(&self, number: usize, now: Time, at_most: usize) {
        self.change(number, |shard| {
            for _ in 0..at_most {
                match shard.next_to_expire() {
                    Some((deadline, index)) if deadline <= now => self.remove(shard, index, now),
                    _ => break,
                };
            }
        });
    }

    /// Frees up to `at_most` expired entries of one shard. False if it had none.
    pub(crate) fn sweep(&self, number: usize, at_most: usize) -> bool {
        let now = self.now();
        let due = self.next_deadline[number].load(Relaxed) <= now;
        if due {
            self.expire(number, now, at_most);
        }
        due
    }

    pub(crate) fn delete(&self, key: &Key) -> bool {
        let (hash, number) = self.locate(key);
        self.change(number, |shard| {
            let found = shard.find(hash, key.as_bytes()).map(|(index, _)| index);
            found.is_some_and(|index| self.remove(shard, index, self.now()))
        })
    }

    /// The live keys of one shard that start with `prefix`.
    pub(crate) fn keys(&self, number: usize, prefix: &str) -> Vec<Key> {
        let shard = self.shards[number].lock();
        let now = self.now();
        let live = shard.items().filter(|item| item.deadline > now).map(|item| item.record.key());
        live.filter(|key| key.starts_with(prefix.as_bytes()))
            .filter_map(|key| Key::new(std::str::from_utf8(key).ok()?).ok())
            .collect()
    }

    pub(crate) fn usage(&self) -> Usage {
        let mut usage = Usage::default();
        usage.entries = self.shards.iter().map(|shard| shard.lock().len() as u64).sum();
        usage.bytes = self.used_bytes.load(Relaxed);
        usage.max_bytes = Some(self.max_bytes);
        usage.evictions = self.evictions.load(Relaxed);
        usage.expirations = self.expirations.load(Relaxed);
        let age = self.last_eviction_age.load(Relaxed);
        usage.last_eviction_age = (age != NEVER).then(|| Duration::from_nanos(age));
        usage
    }
}

//! What the store holds: by key, by last use and by expiry. Nothing here does I/O.

mod keys;
mod slab;

use std::collections::BTreeSet;

use writeonce_core::artifact::{Count, Tally};

use self::keys::Keys;
pub(crate) use self::keys::{Digest, Salt};
use self::slab::Slab;
use crate::directory::Name;
use crate::format::Summary;

const NONE: u32 = u32::MAX;

/// An artifact as it was when it was looked up. It may be renamed or gone by the time it is used.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Found {
    slot: u32,
    pub(crate) name: Name,
    pub(crate) summary: Summary,
    /// The tick of its last use.
    pub(crate) used: u64,
}

impl Found {
    pub(crate) fn renamed(self, name: Name) -> Self {
        Self { name, ..self }
    }
}

#[derive(Default)]
struct Entry {
    summary: Summary,
    id: u64,
    used: u64,
    older: u32,
    newer: u32,
    first_key: u32,
    removed_keys: u16,
    occupied: bool,
}

pub(crate) struct Index {
    entries: Slab<Entry>,
    keys: Keys,
    oldest: u32,
    newest: u32,
    /// The two halves of a deadline, and the slot: a `u64` would be padded.
    deadlines: BTreeSet<[u32; 3]>,
    counts: Vec<Count>,
    /// Above every sequence number and every tick of use.
    next_tick: u64,
}

impl Default for Index {
    fn default() -> Self {
        Self {
            entries: Slab::default(),
            keys: Keys::default(),
            oldest: NONE,
            newest: NONE,
            deadlines: BTreeSet::new(),
            counts: vec![Count::default(); 256],
            next_tick: 0,
        }
    }
}

fn deadline(time: u64, slot: u32) -> [u32; 3] {
    [(time >> 32) as u32, time as u32, slot]
}

impl Index {
    pub(crate) fn artifact_count(&self) -> u64 {
        self.entries.len()
    }

    pub(crate) fn key_count(&self) -> u64 {
        self.keys.len()
    }

    /// Every artifact is [`at`](Self::at) a slot below this.
    pub(crate) fn slots(&self) -> u32 {
        self.entries.end()
    }

    pub(crate) fn at(&self, slot: u32) -> Option<Found> {
        let entry = (slot < self.slots()).then(|| &self.entries[slot])?;
        let name = Name { id: entry.id, removed_keys: entry.removed_keys };
        entry.occupied.then_some(Found { slot, name, summary: entry.summary, used: entry.used })
    }

    /// The same artifact as it is now, unless it is gone.
    pub(crate) fn refresh(&self, found: &Found) -> Option<Found> {
        self.at(found.slot).filter(|now| now.name.id == found.name.id)
    }

    /// The artifact that a key names, expired or not.
    pub(crate) fn find(&self, digest: Digest) -> Option<Found> {
        self.at(self.keys.owner(digest)?)
    }

    pub(crate) fn find_live(&self, digest: Digest, now: u64) -> Option<Found> {
        self.find(digest).filter(|found| !found.summary.is_expired(now))
    }

    pub(crate) fn least_recent(&self) -> Option<Found> {
        self.at(self.oldest)
    }

    pub(crate) fn most_recent(&self) -> Option<Found> {
        self.at(self.newest)
    }

    pub(crate) fn expired(&self, now: u64) -> impl Iterator<Item = Found> {
        self.deadlines.range(..=deadline(now, NONE)).filter_map(|&[_, _, slot]| self.at(slot))
    }

    /// The time, raised so that it is above every earlier tick.
    pub(crate) fn tick(&mut self, now: u64) -> u64 {
        let tick = self.next_tick.max(now);
        self.next_tick = tick.saturating_add(1);
        tick
    }

    /// Counts the live artifacts. Only those that are expired and not yet freed cost any time.
    pub(crate) fn tally(&self, now: u64) -> Tally {
        let mut counts = self.counts.clone();
        for found in self.expired(now) {
            let count = &mut counts[usize::from(found.summary.kind)];
            count.keys -= self.keys_of(&found).count() as u64;
            count.bytes -= found.summary.size;
        }
        let mut tally = Tally::default();
        (0..=u8::MAX).zip(counts).for_each(|(kind, count)| tally.add(kind, count));
        tally
    }

    pub(crate) fn data_bytes(&self) -> u64 {
        self.counts.iter().map(|count| count.bytes).sum()
    }

    /// Adds an artifact as the most recent. It gets each key that no later artifact has, and
    /// `displaced` is told of those that it took a key from.
    pub(crate) fn insert(
        &mut self,
        (name, summary, used): (Name, Summary, u64),
        digests: impl IntoIterator<Item = Digest>,
        mut displaced: impl FnMut(Found),
    ) -> Found {
        let Name { id, removed_keys } = name;
        let older = NONE;
        let newer = NONE;
        let first_key = NONE;
        let entry =
            Entry { summary, id, used, older, newer, first_key, removed_keys, occupied: true };
        let slot = self.entries.insert(entry);
        self.link(slot);
        self.next_tick = self.next_tick.max(used.max(summary.sequence).saturating_add(1));
        self.deadlines.extend(summary.expires().map(|time| deadline(time, slot)));
        self.counts[usize::from(summary.kind)].bytes += summary.size;
        for digest in digests {
            if let Some(rival) = self.find(digest) {
                if rival.summary.sequence >= summary.sequence {
                    continue;
                }
                self.detach(&rival, digest);
                displaced(rival);
            }
            self.keys.attach(digest, slot, &mut self.entries[slot].first_key);
            self.counts[usize::from(summary.kind)].keys += 1;
        }
        Found { slot, name, summary, used }
    }

    /// Puts the artifacts in the order of their ticks, after they were inserted in any order.
    pub(crate) fn sort_by_use(&mut self) {
        let mut order = Vec::with_capacity(self.artifact_count() as usize);
        order.extend((0..self.slots()).filter_map(|slot| Some((self.at(slot)?.used, slot))));
        order.sort_unstable();
        self.oldest = NONE;
        self.newest = NONE;
        order.into_iter().for_each(|(_, slot)| self.link(slot));
    }

    fn link(&mut self, slot: u32) {
        let older = std::mem::replace(&mut self.newest, slot);
        self.entries[slot].older = older;
        self.entries[slot].newer = NONE;
        *(if older == NONE { &mut self.oldest } else { &mut self.entries[older].newer }) = slot;
    }

    fn unlink(&mut self, slot: u32) {
        let Entry { older, newer, .. } = self.entries[slot];
        *(if older == NONE { &mut self.oldest } else { &mut self.entries[older].newer }) = newer;
        *(if newer == NONE { &mut self.newest } else { &mut self.entries[newer].older }) = older;
    }
}

/// These take an artifact that is known to be there still.
impl Index {
    pub(crate) fn keys_of(&self, found: &Found) -> impl Iterator<Item = Digest> + Clone {
        self.keys.chain(self.entries[found.slot].first_key)
    }

    pub(crate) fn touch(&mut self, found: &Found, now: u64) {
        self.entries[found.slot].used = self.tick(now);
        self.unlink(found.slot);
        self.link(found.slot);
    }

    pub(crate) fn rename(&mut self, found: &Found, name: Name) {
        self.entries[found.slot].removed_keys = name.removed_keys;
    }

    pub(crate) fn detach(&mut self, found: &Found, digest: Digest) {
        if self.keys.detach(digest, &mut self.entries[found.slot].first_key) {
            self.counts[usize::from(found.summary.kind)].keys -= 1;
        }
    }

    /// Forgets an artifact, and counts what went with it.
    pub(crate) fn remove(&mut self, found: &Found) -> Count {
        let digests: Vec<_> = self.keys_of(found).collect();
        digests.iter().for_each(|&digest| self.detach(found, digest));
        self.unlink(found.slot);
        let summary = self.entries.remove(found.slot).summary;
        if let Some(time) = summary.expires() {
            self.deadlines.remove(&deadline(time, found.slot));
        }
        self.counts[usize::from(summary.kind)].bytes -= summary.size;
        Count { keys: digests.len() as u64, bytes: summary.size }
    }
}

//! What the shared store lately said that each key holds.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::artifact::ArtifactInfo;
use crate::{Clock, Key};

/// Look-ups are kept in two generations of this size, and the older is dropped whole.
const GENERATION_BYTES: usize = 16 << 20;
/// About what a look-up takes besides its key and metadata.
const LOOKUP_BYTES: usize = 320;
const MAX_METADATA_BYTES: usize = 256 << 10;

/// A point in this process's order of events.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    turn: u64,
    time: Duration,
}

impl Moment {
    pub(super) fn is_after(self, other: Self) -> bool {
        self.turn > other.turn
    }
}

struct CachedLookup {
    /// When the question was sent. The answer may be as old as that, however late it came.
    asked: Moment,
    /// `None` only keeps an older answer from being cached.
    info: Option<ArtifactInfo>,
    /// The id in the latest answer, unless that was a miss or a change, and the turn when it came.
    latest: (Option<Option<u128>>, u64),
    /// The turn when the last answer came that said otherwise.
    contradicted: u64,
}

#[derive(Default)]
struct Generations {
    young: HashMap<Key, CachedLookup>,
    old: HashMap<Key, CachedLookup>,
    young_bytes: usize,
    young_since: u64,
    /// A look-up that would have overruled an answer from before this turn may have been dropped.
    floor: u64,
}

impl Generations {
    fn get(&self, key: &Key) -> Option<&CachedLookup> {
        self.young.get(key).or_else(|| self.old.get(key))
    }
}

pub(super) struct LookupCache {
    clock: Box<dyn Clock>,
    max_stale: Duration,
    turns: AtomicU64,
    generations: Mutex<Generations>,
}

impl LookupCache {
    pub(super) fn new(clock: impl Clock, max_stale: Duration) -> Self {
        let (turns, generations) = Default::default();
        Self { clock: Box::new(clock), max_stale, turns, generations }
    }

    pub(super) fn moment(&self) -> Moment {
        Moment { time: self.clock.now(), turn: self.turns.fetch_add(1, Ordering::SeqCst) }
    }

    /// What `key` held no longer than `max_stale` ago, unless that has expired.
    pub(super) fn get(&self, key: &Key) -> Option<ArtifactInfo> {
        let generations = self.generations.lock();
        let now = self.clock.now();
        let CachedLookup { asked, info, .. } = generations.get(key)?;
        let is_live = |info: &&ArtifactInfo| info.expires.is_none_or(|at| now < at);
        // The clock may have been set back.
        let is_recent = now.checked_sub(asked.time).is_some_and(|age| age < self.max_stale);
        info.as_ref().filter(is_live).filter(|_| is_recent).cloned()
    }

    pub(super) fn record(&self, key: &Key, asked: Moment, info: Option<&ArtifactInfo>) {
        if self.max_stale.is_zero() {
            return;
        }
        let id = info.map(|info| info.id);
        // The metadata may be a slice of a much larger buffer.
        let info = info.filter(|info| info.metadata.len() <= MAX_METADATA_BYTES).map(|info| {
            ArtifactInfo { metadata: Bytes::copy_from_slice(&info.metadata), ..info.clone() }
        });
        let metadata_bytes = info.as_ref().map_or(0, |info| info.metadata.len());
        let mut lookup_cache = self.generations.lock();
        // Of two questions that overlap, either may have seen the later state, whichever was sent
        // or answered first. So an answer is served only if it was asked for after all that differ.
        let contradicted = lookup_cache.get(key).map_or(0, |cached| match cached.latest {
            (same, _) if same == id => cached.contradicted,
            (_, came) => came,
        });
        // The floor only bars what could be served. A late miss must still overrule an older answer.
        let info = info.filter(|_| asked.turn >= lookup_cache.floor.max(contradicted));
        let latest = (id, self.turns.fetch_add(1, Ordering::SeqCst));
        lookup_cache.young.insert(key.clone(), CachedLookup { asked, info, latest, contradicted });
        lookup_cache.young_bytes += LOOKUP_BYTES + key.as_bytes().len() + metadata_bytes;
        if lookup_cache.young_bytes > GENERATION_BYTES {
            let young = std::mem::take(&mut lookup_cache.young);
            let dropped = std::mem::replace(&mut lookup_cache.old, young);
            lookup_cache.floor = lookup_cache.young_since;
            lookup_cache.young_bytes = 0;
            lookup_cache.young_since = self.moment().turn;
            drop(lookup_cache);
            drop(dropped);
        }
    }

    pub(super) fn forget(&self, key: &Key) {
        self.record(key, self.moment(), None);
    }

    /// Forgets these keys, or else all, when the guard is dropped: a call that fails or is dropped
    /// may have changed them too.
    pub(super) fn changing(&self, keys: Option<Vec<Key>>) -> ChangeGuard<'_> {
        ChangeGuard { lookup_cache: self, keys }
    }
}

pub(super) struct ChangeGuard<'a> {
    lookup_cache: &'a LookupCache,
    keys: Option<Vec<Key>>,
}

impl Drop for ChangeGuard<'_> {
    fn drop(&mut self) {
        match &self.keys {
            Some(keys) => keys.iter().for_each(|key| self.lookup_cache.forget(key)),
            None => {
                let mut lookup_cache = self.lookup_cache.generations.lock();
                let floor = self.lookup_cache.moment().turn;
                *lookup_cache = Generations { floor, young_since: floor, ..Generations::default() };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ManualClock;

    const MINUTE: Duration = Duration::from_secs(60);

    fn key(number: usize) -> Key {
        Key::new(number.to_string()).unwrap()
    }

    fn info() -> ArtifactInfo {
        ArtifactInfo::new(1, vec![0; MAX_METADATA_BYTES].into(), Duration::ZERO)
    }

    #[test]
    fn staleness_counts_from_the_question() {
        let clock = ManualClock::default();
        let lookup_cache = LookupCache::new(clock.clone(), MINUTE);
        let asked = lookup_cache.moment();
        clock.advance(MINUTE / 2);
        lookup_cache.record(&key(0), asked, Some(&info()));
        assert!(lookup_cache.get(&key(0)).is_some());
        clock.advance(MINUTE / 2);
        assert!(lookup_cache.get(&key(0)).is_none());
    }

    #[test]
    fn an_answer_from_before_a_change_is_never_cached() {
        for (keys, others) in [(Some(vec![key(0)]), 0), (None, 0), (Some(vec![key(0)]), 200)] {
            let lookup_cache = LookupCache::new(ManualClock::default(), MINUTE);
            let asked = lookup_cache.moment();
            drop(lookup_cache.changing(keys));
            (1..=others).for_each(|other| {
                lookup_cache.record(&key(other), lookup_cache.moment(), Some(&info()))
            });
            lookup_cache.record(&key(0), asked, Some(&info()));
            assert!(lookup_cache.get(&key(0)).is_none());
            lookup_cache.record(&key(0), lookup_cache.moment(), Some(&info()));
            assert!(lookup_cache.get(&key(0)).is_some());
            let generations = lookup_cache.generations.lock();
            assert!(generations.young.len() + generations.old.len() <= 128);
        }
    }
}

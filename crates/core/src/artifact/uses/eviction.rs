//! Choosing victims by last use, while uses go on.

use std::collections::{HashSet, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::Instant;

use super::{FLUSH_INTERVAL, UseLog, Uses, format, merge, nanos, short_id};
use crate::Result;

const CONCURRENCY: usize = 8;
/// Victims are named so few at a time, since one may be used while others are being removed.
const BATCH: usize = 64;
/// How often in a row other collections may replace the logs while they are read.
const ATTEMPTS: usize = 8;
/// Looking for new logs takes at most one part in this many of an eviction's time.
const READING_SHARE: u32 = 10;

/// A live artifact.
#[derive(Debug)]
pub struct Candidate<T> {
    /// Its [id](crate::artifact::ArtifactInfo::id).
    pub id: u128,
    /// When it was committed.
    pub created: Duration,
    /// The length of its data.
    pub size: u64,
    /// What its store needs to remove it.
    pub item: T,
}

/// An eviction under way.
#[derive(Debug)]
pub struct Eviction<T> {
    log: UseLog,
    uses: Uses,
    /// The logs that `uses` holds.
    names: HashSet<String>,
    next_reading: Instant,
    /// Each with its last use when the eviction began, from the least recently used.
    queue: VecDeque<(u64, Candidate<T>)>,
    /// Those that were used since. They go last.
    spared: VecDeque<Candidate<T>>,
    excess_bytes: u128,
    last_victims_use: Option<Duration>,
}

impl UseLog {
    /// Starts to bring `candidates`, which are all the live artifacts, down to `target_bytes`. Call
    /// it without a target too, so that the logs do not pile up.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn evict<T>(
        &self,
        candidates: Vec<Candidate<T>>,
        target_bytes: Option<u64>,
    ) -> Result<Eviction<T>> {
        self.0.is_published.fetch_or(target_bytes.is_some(), Relaxed);
        let bytes: u128 = candidates.iter().map(|candidate| u128::from(candidate.size)).sum();
        let mut eviction = Eviction {
            log: self.clone(),
            uses: Uses::new(),
            names: HashSet::new(),
            next_reading: Instant::now(),
            queue: VecDeque::new(),
            spared: VecDeque::new(),
            excess_bytes: target_bytes.map_or(0, |target| bytes.saturating_sub(target.into())),
            last_victims_use: None,
        };
        eviction.read_logs().await?;
        let mut queue: Vec<_> =
            candidates.into_iter().map(|it| (eviction.last_use(&it), it)).collect();
        queue.sort_by_key(|(used, candidate)| (*used, candidate.created));
        eviction.queue = queue.into();
        Ok(eviction)
    }
}

impl<T> Eviction<T> {
    /// The next artifacts to remove. There are none once the target is reached.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn next_victims(&mut self) -> Result<Vec<Candidate<T>>> {
        if self.excess_bytes > 0 && Instant::now() >= self.next_reading {
            self.read_logs().await?;
        }
        let mut victims = Vec::new();
        while self.excess_bytes > 0 && victims.len() < BATCH {
            let victim = match self.queue.pop_front() {
                Some((used, candidate)) if self.last_use(&candidate) > used => {
                    self.spared.push_back(candidate);
                    continue;
                }
                Some((_, candidate)) => candidate,
                None if let Some(candidate) = self.spared.pop_front() => candidate,
                None => break,
            };
            self.excess_bytes = self.excess_bytes.saturating_sub(victim.size.into());
            self.last_victims_use = Some(Duration::from_nanos(self.last_use(&victim)));
            victims.push(victim);
        }
        Ok(victims)
    }

    /// When the latest victim was last used.
    pub fn last_victims_use(&self) -> Option<Duration> {
        self.last_victims_use
    }

    /// Replaces the logs that were read by one for the artifacts that are kept, and gives those. If
    /// the store fails, the old logs stay for the next collection.
    pub async fn finish(self) -> Vec<Candidate<T>> {
        let Self { log, uses, names, queue, spared, .. } = self;
        let kept: Vec<_> = queue.into_iter().map(|(_, it)| it).chain(spared).collect();
        let ids = kept.iter().map(|candidate| short_id(candidate.id));
        let live: Vec<_> = ids.filter_map(|id| Some((id, *uses.get(&id)?))).collect();
        if (log.0.is_published.load(Relaxed) || !names.is_empty()) && log.write(&live).await.is_ok()
        {
            let is_newer = |id: &u64, time: &mut u64| uses.get(id).is_none_or(|read| *time > *read);
            log.0.state.lock().pending.retain(is_newer);
            let deletions: Vec<_> = names.iter().map(|name| log.0.store.delete(name)).collect();
            stream::iter(deletions).buffer_unordered(CONCURRENCY).count().await;
        }
        kept
    }

    fn last_use(&self, candidate: &Candidate<T>) -> u64 {
        let state = self.log.0.state.lock();
        let tables = [&self.uses, &state.pending, &state.flushed];
        let uses = tables.into_iter().filter_map(|uses| uses.get(&short_id(candidate.id)));
        uses.copied().fold(nanos(candidate.created), u64::max)
    }

    /// Adds this process's pending uses, and the logs that are new.
    async fn read_logs(&mut self) -> Result<()> {
        let began = Instant::now();
        let shared = self.log.0.clone();
        {
            // A use that is being flushed is neither pending nor in a log yet.
            let _no_flush = shared.flushing.lock().await;
            merge(&mut self.uses, shared.state.lock().pending.clone());
        }
        for _ in 0..ATTEMPTS {
            let mut names = shared.store.list().await?;
            names.retain(|name| !self.names.contains(name));
            let store = &shared.store;
            let read = |name: String| async move { store.read(&name).await.map(|log| (name, log)) };
            let mut logs = stream::iter(names).map(read).buffer_unordered(CONCURRENCY);
            // Another collection deletes a log only after it has written what takes its place.
            let mut was_replaced = false;
            while let Some((name, log)) = logs.try_next().await? {
                was_replaced |= log.is_none();
                if let Some(uses) = log.and_then(|log| format::decode(&log)) {
                    merge(&mut self.uses, uses);
                    self.names.insert(name);
                }
            }
            if !was_replaced {
                break;
            }
        }
        self.next_reading = Instant::now() + FLUSH_INTERVAL.max(began.elapsed() * READING_SHARE);
        Ok(())
    }
}

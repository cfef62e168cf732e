//! A plain artifact store in a map, into which one fault at a time can be switched.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::yield_now;
use writeonce_conformance::{ArtifactSuite, Damage, Harm};
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactReader, ArtifactStore, ArtifactWriter, Commit, Count, GcPolicy,
    Tally,
};
use writeonce_core::{
    Bytes, Clock, Error, Key, ManualClock, PutOutcome, Result, Usage, WriteMode, async_trait,
};

const BUDGET: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    None,
    NeverReady,
    TouchSkipsMisses,
    CacheMisses,
    EmptyIsMiss,
    CutMetadata,
    ForgetKind,
    IgnoreSeek,
    HoldPieces,
    OnePiece,
    UploadsShareABuffer,
    LeakAbandoned,
    IgnoreAnnouncedSize,
    SkipCheck,
    ClaimEvicts,
    CommitAfterDroppedWrite,
    DroppedReadSkips,
    CutLongKeys,
    RemoveTakesAllKeys,
    CopyPerKey,
    LeakReplaced,
    RemoveAlwaysTrue,
    CheckThenWrite,
    CreateOverwrites,
    ReplaceDeletesFirst,
    ReadFollowsKey,
    NeverExpires,
    TtlFromBegin,
    ReadExtends,
    LongTtlIsADate,
    Unverified,
    DamageEndsQuietly,
    DamageKeepsKey,
    TallyCountsPerKey,
    CollectNewest,
    CollectKillsUploads,
    DiscardWhenFull,
    FailureIsMiss,
}

#[derive(Clone)]
struct Stored {
    info: ArtifactInfo,
    data: Bytes,
    upload: u64,
    damaged: bool,
}

#[derive(Default)]
struct State {
    keys: BTreeMap<String, Stored>,
    uploads: BTreeMap<u64, Vec<u8>>,
    uploads_begun: u64,
    leaked: u64,
    missed: Vec<Key>,
    down: bool,
}

// The tests run on one thread, so whatever has no `await` inside it is atomic.
#[derive(Clone)]
pub(crate) struct Faulty {
    fault: Fault,
    pub(crate) clock: ManualClock,
    state: Arc<Mutex<State>>,
}

impl fmt::Debug for Faulty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fault.fmt(f)
    }
}

impl Faulty {
    pub(crate) fn new(fault: Fault) -> Self {
        Self { fault, clock: ManualClock::default(), state: Arc::default() }
    }

    pub(crate) fn suite(&self) -> ArtifactSuite {
        let damaged = self.clone();
        let state = self.state.clone();
        ArtifactSuite::new(self.clone())
            .with_clock(self.clock.clone())
            .exclusive()
            .with_damage(move |damage| {
                damaged.damage(&damage);
                async {}
            })
            .with_outage(async move { state.lock().down = true })
    }

    fn damage(&self, damage: &Damage) {
        let mut state = self.state.lock();
        let stored = state.keys.get_mut(damage.key.as_str()).unwrap();
        let mut data = stored.data.to_vec();
        let middle = stored.data.len() / 2;
        assert!(data[middle..].starts_with(&damage.marker));
        match damage.harm {
            Harm::Flip => data[middle] ^= 1,
            Harm::Truncate => data.truncate(middle),
            Harm::Lose => data.clear(),
        }
        stored.data = data.into();
        stored.damaged = true;
    }

    fn has(&self, fault: Fault) -> bool {
        self.fault == fault
    }

    /// The state without what has expired.
    fn reach(&self) -> Result<parking_lot::MutexGuard<'_, State>> {
        let mut state = self.state.lock();
        let now = self.clock.now();
        if !self.has(Fault::NeverExpires) {
            state.keys.retain(|_, stored| stored.info.expires.is_none_or(|end| end > now));
        }
        if state.down { Err(Error::unavailable("down")) } else { Ok(state) }
    }

    fn name(&self, key: &Key) -> String {
        key.as_str().chars().take(if self.has(Fault::CutLongKeys) { 255 } else { 9999 }).collect()
    }

    fn find(&self, key: &Key) -> Result<Option<Stored>> {
        let mut state = match self.reach() {
            Err(_) if self.has(Fault::FailureIsMiss) => return Ok(None),
            state => state?,
        };
        let found = state.keys.get(&self.name(key)).cloned();
        if self.has(Fault::CacheMisses) && (found.is_none() || state.missed.contains(key)) {
            state.missed.push(key.clone());
            return Ok(None);
        }
        Ok(found.filter(|stored| !(self.has(Fault::EmptyIsMiss) && stored.data.is_empty())))
    }

    fn count<'a>(&self, all: impl Iterator<Item = &'a Stored>, per_key: bool) -> Tally {
        let mut tally = Tally::default();
        let mut seen = HashSet::new();
        for stored in all {
            let bytes = if seen.insert(stored.upload) || per_key { stored.info.size } else { 0 };
            tally.add(stored.info.kind, Count { keys: 1, bytes });
        }
        tally
    }
}

#[async_trait]
impl ArtifactStore for Faulty {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        let mut state = self.reach()?;
        match size {
            Some(size) if size > BUDGET => return Err(Error::TooLarge { size, limit: None }),
            Some(size) if size > BUDGET / 4 && self.has(Fault::ClaimEvicts) => state.keys.clear(),
            _ => {}
        }
        state.uploads_begun += 1;
        let store = self.clone();
        let upload = state.uploads_begun;
        let began = self.clock.now();
        let buffer = if self.has(Fault::UploadsShareABuffer) { 0 } else { upload };
        Ok(Box::new(Writer { store, upload, buffer, size, began, held: Vec::new(), broken: false }))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        let Some(stored) = self.find(key)? else { return Ok(None) };
        if self.has(Fault::ReadExtends) {
            let end = self.clock.now() + Duration::from_secs(600);
            self.reach()?.keys.entry(self.name(key)).and_modify(|s| s.info.expires = Some(end));
        }
        let store = self.clone();
        let key = key.clone();
        let info = stored.info.clone();
        Ok(Some(Artifact::new(info, Reader { store, key, stored, offset: 0 })))
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        Ok(self.find(key)?.map(|stored| stored.info))
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let mut state = self.reach()?;
        let removed = state.keys.remove(&self.name(key));
        if let Some(removed) = removed.as_ref().filter(|_| self.has(Fault::RemoveTakesAllKeys)) {
            state.keys.retain(|_, stored| stored.upload != removed.upload);
        }
        Ok(removed.is_some() || self.has(Fault::RemoveAlwaysTrue))
    }

    async fn tally(&self) -> Result<Tally> {
        Ok(self.count(self.reach()?.keys.values(), self.has(Fault::TallyCountsPerKey)))
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        let mut state = self.reach()?;
        let mut removed = Vec::new();
        if self.has(Fault::CollectKillsUploads) {
            state.uploads.clear();
        }
        let mut by_age: Vec<_> = state.keys.clone().into_iter().collect();
        by_age.sort_by_key(|(_, stored)| stored.info.created);
        if self.has(Fault::CollectNewest) {
            by_age.reverse();
        }
        for (name, stored) in by_age {
            let excess = |target| self.count(state.keys.values(), false).total().bytes > target;
            if policy.max_age.is_some_and(|age| stored.info.created + age <= self.clock.now())
                || policy.target_bytes.is_some_and(excess)
            {
                removed.extend(state.keys.remove(&name));
            }
        }
        Ok(self.count(removed.iter(), false))
    }

    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let mut found = Vec::new();
        for key in keys {
            found.push(self.touch(key).await?);
        }
        found.retain(|info| info.is_some() || !self.has(Fault::TouchSkipsMisses));
        Ok(found)
    }

    async fn ready(&self) -> Result<()> {
        if self.has(Fault::NeverReady) { Err(Error::backend("no")) } else { self.reach().map(drop) }
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        let state = self.reach()?;
        let mut usage = Usage::default();
        usage.max_bytes = Some(BUDGET);
        usage.bytes = self.count(state.keys.values(), self.has(Fault::CopyPerKey)).total().bytes
            + state.uploads.values().map(|data| data.len() as u64).sum::<u64>()
            + state.leaked;
        Ok(Some(usage))
    }
}

struct Writer {
    store: Faulty,
    upload: u64,
    buffer: u64,
    size: Option<u64>,
    began: Duration,
    held: Vec<Bytes>,
    broken: bool,
}

impl Writer {
    fn finish(&self, commit: &Commit) -> Result<Stored> {
        let store = &self.store;
        if !store.has(Fault::SkipCheck) {
            commit.check()?;
        }
        let data =
            Bytes::from(store.reach()?.uploads.get(&self.buffer).cloned().unwrap_or_default());
        let size = data.len() as u64;
        if self.size.is_some_and(|claim| claim != size) && !store.has(Fault::IgnoreAnnouncedSize)
            || self.broken && !store.has(Fault::CommitAfterDroppedWrite)
        {
            return Err(Error::invalid_value("incomplete"));
        }
        let mut info = ArtifactInfo::new(size, commit.metadata.clone(), store.clock.now());
        info.kind = if store.has(Fault::ForgetKind) { 0 } else { commit.kind };
        info.metadata.truncate(if store.has(Fault::CutMetadata) { 65_535 } else { usize::MAX });
        info.expires = commit.ttl.as_duration().map(|ttl| match store.fault {
            Fault::TtlFromBegin => self.began + ttl,
            Fault::LongTtlIsADate if ttl.as_secs() > 30 * 86_400 => ttl,
            _ => info.created + ttl,
        });
        Ok(Stored { info, data, upload: self.upload, damaged: false })
    }
}

#[async_trait]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        let was_broken = std::mem::replace(&mut self.broken, true);
        yield_now().await;
        self.store.reach()?.uploads.entry(self.buffer).or_default().extend_from_slice(&piece);
        self.held.extend(self.store.has(Fault::HoldPieces).then_some(piece));
        self.broken = was_broken;
        Ok(())
    }

    async fn commit(self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        let store = &self.store;
        let stored = self.finish(&commit)?;
        let names: Vec<_> = commit.keys.iter().map(|key| store.name(key)).collect();
        let overwrites = commit.mode == WriteMode::Replace || store.has(Fault::CreateOverwrites);
        let takes: Vec<_> = {
            let state = store.reach()?;
            names.iter().map(|name| overwrites || !state.keys.contains_key(name)).collect()
        };
        if store.has(Fault::ReplaceDeletesFirst) && overwrites {
            store.reach()?.keys.retain(|name, _| !names.contains(name));
            yield_now().await;
        } else if store.has(Fault::CheckThenWrite) {
            yield_now().await;
        }
        let mut state = store.reach()?;
        state.uploads.remove(&self.buffer);
        let full = store.has(Fault::DiscardWhenFull) && state.keys.len() >= 12;
        for (name, _) in names.into_iter().zip(&takes).filter(|&(_, &takes)| takes && !full) {
            let old = state.keys.insert(name, stored.clone());
            state.leaked +=
                old.filter(|_| store.has(Fault::LeakReplaced)).map_or(0, |s| s.info.size);
        }
        let outcome = |takes| if takes { PutOutcome::Stored } else { PutOutcome::AlreadyExists };
        Ok(takes.into_iter().map(outcome).collect())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if !self.store.has(Fault::LeakAbandoned) {
            self.store.state.lock().uploads.remove(&self.buffer);
        }
    }
}

struct Reader {
    store: Faulty,
    key: Key,
    stored: Stored,
    offset: usize,
}

#[async_trait]
impl ArtifactReader for Reader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        let store = &self.store;
        if self.stored.damaged && !store.has(Fault::Unverified) {
            if !store.has(Fault::DamageKeepsKey) {
                store.remove(&self.key).await?;
            }
            let quietly = store.has(Fault::DamageEndsQuietly);
            return if quietly { Ok(None) } else { Err(Error::corrupt("damaged")) };
        }
        if store.has(Fault::ReadFollowsKey) {
            self.stored = store.find(&self.key)?.ok_or_else(|| Error::corrupt("gone"))?;
        }
        let mut piece = self.stored.data.slice(self.offset.min(self.stored.data.len())..);
        piece.truncate(if store.has(Fault::OnePiece) { usize::MAX } else { 1 << 19 });
        let next = self.offset + piece.len();
        if store.has(Fault::DroppedReadSkips) {
            self.offset = next;
        }
        yield_now().await;
        self.offset = next;
        Ok(Some(piece).filter(|piece| !piece.is_empty()))
    }

    fn seek(&mut self, offset: u64) {
        if !self.store.has(Fault::IgnoreSeek) {
            self.offset = offset as usize;
        }
    }
}

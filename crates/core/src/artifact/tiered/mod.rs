//! Local copies in front of a shared store.
//!
//! Only the shared store knows what a key holds. The local one holds data alone, under the id of
//! its upload, so a copy never changes and is never out of date. Only the cached look-up of which
//! upload a key has can be, and that lasts for a set time.

mod copies;
mod lookup;
mod lookup_cache;
mod reader;
mod single_flight;
mod use_reports;
mod writer;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;

use self::copies::Copies;
use self::lookup::Lookup;
use self::lookup_cache::LookupCache;
use self::reader::Source;
use self::single_flight::SingleFlight;
use self::use_reports::UseReports;
use self::writer::Writer;
use super::{Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, GcPolicy, Tally};
use crate::{Clock, Key, Result, Usage, WallClock};

/// Keeps copies of a shared store's artifacts in a local one, such as a disk. Clones share
/// everything.
///
/// - A write goes to both, and counts once the shared store has it. That store decides every race.
/// - A read copies what the local store lacks as it streams. Callers that lack the same data at the
///   same time share one fetch.
/// - [`open`](ArtifactStore::open) and [`touch_many`](ArtifactStore::touch_many) may give an
///   artifact that *another process* replaced or removed up to `max_stale` ago, and never an expired
///   one. A miss is always current, and so are [`inspect`](ArtifactStore::inspect) and
///   [`touch`](ArtifactStore::touch).
/// - The shared store [learns](ArtifactStore::record_uses) of those uses too, in one batch a second.
/// - A failure of the shared store is an error. One of the local store is only
///   [counted](Self::counts).
/// - Counts, collections and occupancy are those of the shared store.
///
/// The local store must be for this alone, and must evict when it is full: copies have no TTL.
#[derive(Clone)]
pub struct Tiered(Arc<Tiers>);

struct Tiers {
    shared: Box<dyn ArtifactStore>,
    copies: Copies,
    lookup_cache: LookupCache,
    use_reports: Mutex<UseReports>,
    lookups: SingleFlight<Key, Lookup>,
    sources: SingleFlight<u128, Source>,
    shared_lookups: AtomicU64,
    shared_bytes: AtomicU64,
}

/// What a [`Tiered`] store has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TierCounts {
    /// Times that the shared store was asked to open a key.
    pub shared_lookups: u64,
    /// Bytes of data that were fetched from it.
    pub shared_bytes: u64,
    /// Bytes that readers got from local copies.
    pub local_bytes: u64,
    /// Calls on the local store that failed.
    pub local_failures: u64,
}

impl Tiered {
    /// Puts `local` in front of `shared`. With a `max_stale` of zero, every `open` asks the shared
    /// store what the key holds, and only the data comes from the local one.
    pub fn new(local: impl ArtifactStore, shared: impl ArtifactStore, max_stale: Duration) -> Self {
        Self::new_on_clock(local, shared, max_stale, WallClock)
    }

    /// [`new`](Self::new), telling the time by `clock`, which should be the shared store's.
    pub fn new_on_clock(
        local: impl ArtifactStore,
        shared: impl ArtifactStore,
        max_stale: Duration,
        clock: impl Clock,
    ) -> Self {
        Self(Arc::new(Tiers {
            shared: Box::new(shared),
            copies: Copies::new(local),
            lookup_cache: LookupCache::new(clock, max_stale),
            use_reports: Mutex::default(),
            lookups: SingleFlight::default(),
            sources: SingleFlight::default(),
            shared_lookups: AtomicU64::new(0),
            shared_bytes: AtomicU64::new(0),
        }))
    }

    /// The local store, to ask how full it is.
    pub fn local(&self) -> &dyn ArtifactStore {
        &*self.0.copies.store
    }

    /// How much each tier has served.
    pub fn counts(&self) -> TierCounts {
        let Tiers { copies, shared_lookups, shared_bytes, .. } = &*self.0;
        TierCounts {
            shared_lookups: shared_lookups.load(Ordering::Relaxed),
            shared_bytes: shared_bytes.load(Ordering::Relaxed),
            local_bytes: copies.read_bytes.load(Ordering::Relaxed),
            local_failures: copies.failures.load(Ordering::Relaxed),
        }
    }
}

impl fmt::Debug for Tiered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tiered")
            .field("local", &self.0.copies.store)
            .field("shared", &self.0.shared)
            .finish_non_exhaustive()
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl ArtifactStore for Tiered {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        Ok(Box::new(Writer::new(self.0.clone(), self.0.shared.begin(size).await?)))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.0.open(key).await
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.0.describe(key, self.0.shared.inspect(key)).await
    }

    async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.0.describe(key, self.0.shared.touch(key)).await
    }

    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        self.0.touch_many(keys).await
    }

    async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        self.0.shared.record_uses(used).await
    }

    async fn verify(&self, key: &Key) -> Result<bool> {
        let is_intact = self.0.shared.verify(key).await?;
        if !is_intact {
            self.0.lookup_cache.forget(key);
        }
        Ok(is_intact)
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let _changing = self.0.lookup_cache.changing(Some(vec![key.clone()]));
        self.0.shared.remove(key).await
    }

    async fn tally(&self) -> Result<Tally> {
        self.0.shared.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        let _changing = self.0.lookup_cache.changing(None);
        // A copy is no older than its upload, so these are of artifacts that go too.
        self.0.copies.collect(policy.max_age).await;
        self.0.shared.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.0.shared.ready().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        self.0.shared.occupancy().await
    }

    async fn close(&self) -> Result<()> {
        let local = self.0.copies.store.close().await;
        let shared = self.0.shared.close().await;
        shared.and(local)
    }
}

//! Artifacts over any [`Store`]. `docs/formats/chunked.md` describes the records.

#[cfg(feature = "_fuzz")]
pub mod fuzz;
mod head;
mod lifetimes;
mod links;
mod names;
mod pins;
mod presence;
mod reader;
mod records;
mod release;
mod scan;
mod staging;
mod use_logs;
mod writer;

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;

use self::lifetimes::Lifetimes;
use self::links::Which;
use self::names::Slot;
use self::pins::Pins;
use self::records::Records;
use self::writer::Writer;
use super::uses::UseLog;
use super::{Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, GcPolicy, Tally, tasks};
use crate::{Clock, Error, Key, Result, Store, Usage, WallClock};

/// With its name and checksum, such a chunk still fits a size class of 512 KiB.
const DEFAULT_CHUNK_BYTES: usize = 511 << 10;
const MIN_CHUNK_BYTES: usize = 64;
const MAX_CHUNK_BYTES: usize = 2 << 20;
/// How much data a writer sends, or a reader fetches, at once.
const WINDOW_BYTES: usize = 2 << 20;
/// The most calls to the store that one operation has in flight.
const CONCURRENCY: usize = 8;

/// Makes any [`Store`] an [`ArtifactStore`], by cutting data into checksummed chunks and writing a
/// head record for each key last. A small artifact is just its head: one call stores or reads it.
///
/// ```
/// use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit};
/// use writeonce_core::{Key, Result, Store};
///
/// async fn round_trip(store: impl Store) -> Result<()> {
///     let artifacts = Chunked::new(store);
///     let key = Key::new("libfoo.a")?;
///     artifacts.store_bytes(vec![7; 10 << 20].into(), Commit::new([key.clone()])).await?;
///     if let Some(mut artifact) = artifacts.open(&key).await? {
///         while let Some(piece) = artifact.reader.read().await? {
///             println!("{} bytes", piece.len());
///         }
///     }
///     Ok(())
/// }
/// ```
///
/// - Any number of processes may share the store, with each other and with other data: only keys
///   that start with `writeonce:a1:` are touched.
/// - Make one per store and process, and clone it. A download outlives the replacement or removal
///   of its key through any clone; through another instance, it may fail.
/// - On a store with a [cheap touch](crate::Capabilities::cheap_touch), each use of an artifact
///   reaches all its chunks, and one that has lost a chunk is a miss. On another, only the loss of
///   the first chunk shows before the download.
/// - On a store that lists its keys, call [`collect`](ArtifactStore::collect) now and then. It
///   frees what a killed process left behind.
/// - A store has no conditional delete. So a collection, or a read that drops a damaged artifact,
///   can take the key's next artifact instead: if the old one expires or is evicted during that one
///   delete, or if a call holds the key's lock for over five seconds. The key is then a miss.
/// - An upload that pauses for over ten minutes may fail.
/// - Work runs as tasks on the caller's tokio runtime, which needs its time driver.
#[derive(Clone)]
pub struct Chunked {
    inner: Inner,
}

/// What every operation works with.
#[derive(Clone)]
struct Inner {
    records: Records,
    clock: Arc<dyn Clock>,
    chunk_bytes: usize,
    lifetimes: Arc<Lifetimes>,
    pins: Pins,
    /// What [`GcPolicy::target_bytes`] evicts by.
    uses: UseLog,
    /// What the collections have evicted for their targets, once one has.
    evicted: Arc<Mutex<Option<Usage>>>,
}

impl Chunked {
    /// Keeps artifacts in `store`.
    pub fn new(store: impl Store) -> Self {
        let store = Arc::new(store);
        let records = Records::new(store.clone());
        let inner = Inner {
            uses: UseLog::new(records.clone(), false),
            evicted: Arc::default(),
            records,
            clock: Arc::new(WallClock),
            chunk_bytes: 0,
            lifetimes: Arc::new(Lifetimes::new(store.capabilities())),
            pins: Pins::default(),
        };
        Self { inner }.with_chunk_bytes(DEFAULT_CHUNK_BYTES)
    }

    /// Tells the time by `clock`, which should be the one that the store counts TTLs by. The default
    /// is the time of day.
    #[must_use]
    pub fn with_clock(mut self, clock: impl Clock) -> Self {
        self.inner.clock = Arc::new(clock);
        self
    }

    /// Sets the size of new chunks, instead of 511 KiB. It is kept within 64 bytes to 2 MiB, and
    /// within the store's largest value. Chunks of any size stay readable.
    #[must_use]
    pub fn with_chunk_bytes(mut self, bytes: usize) -> Self {
        let bytes = bytes.clamp(MIN_CHUNK_BYTES, MAX_CHUNK_BYTES);
        self.inner.chunk_bytes = bytes.min(self.inner.records.largest_payload());
        self
    }
}

impl fmt::Debug for Chunked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunked")
            .field("store", &self.inner.records.store)
            .field("chunk_bytes", &self.inner.chunk_bytes)
            .finish_non_exhaustive()
    }
}

/// How many chunks of this size are moved at once.
fn window(chunk_bytes: usize) -> usize {
    (WINDOW_BYTES / chunk_bytes).clamp(1, CONCURRENCY)
}

#[async_trait]
impl ArtifactStore for Chunked {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        if self.inner.chunk_bytes < MIN_CHUNK_BYTES {
            return Err(Error::Unsupported("keep values large enough for chunks"));
        }
        Ok(Box::new(Writer::begin(self.inner.clone(), size).await?))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.inner.open(Slot::of(key)).await
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.inner.inspect(Slot::of(key)).await
    }

    async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.inner.touch(Slot::of(key)).await
    }

    async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        self.inner.record_uses(used).await
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        Ok(self.inner.remove(vec![Slot::of(key)], Which::Any).await? > 0)
    }

    async fn tally(&self) -> Result<Tally> {
        self.inner.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.inner.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.inner.records.store.ping().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        let own = self.inner.records.store.usage().await?;
        let evicted = *self.inner.evicted.lock();
        let (Some(mut usage), Some(evicted)) = (own, evicted) else { return Ok(own.or(evicted)) };
        usage.evictions += evicted.evictions;
        usage.last_eviction_age = evicted.last_eviction_age.or(usage.last_eviction_age);
        Ok(Some(usage))
    }

    async fn close(&self) -> Result<()> {
        // Without them, some artifacts only look older than they are.
        let _ = self.inner.uses.flush().await;
        self.inner.records.store.close().await
    }
}

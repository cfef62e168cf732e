//! The one store behind both protocols.

mod blobs;
mod bridge;
mod lifetime;
mod records;
mod room;
mod staging;

use tokio::sync::Mutex;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, ArtifactWriter, Commit, GcPolicy};
use writeonce_core::{Bytes, Error, Key, PutOutcome, Result, WriteMode};
use writeonce_server::Throttle;

pub(crate) use self::blobs::{Chunk, ChunkError};
pub(crate) use self::records::{Digest, Kind, Totals};
use self::records::{decode_entry, encode_entry, entry_key};
use self::room::Room;
use self::staging::Staging;
use crate::RninjaConfig;
use crate::nng::message::Entry;
use crate::stats::Stats;

pub(crate) struct Cache {
    pub(crate) store: Box<dyn ArtifactStore>,
    pub(crate) config: RninjaConfig,
    pub(crate) stats: Stats,
    room: Option<Room>,
    staging: Staging,
    /// On some stores each of these holds a list of every key, so they go one at a time.
    counting: Mutex<()>,
    collecting: Mutex<()>,
    retiring: Mutex<()>,
    failures: Throttle,
}

impl Cache {
    pub(crate) fn new(store: impl ArtifactStore, config: RninjaConfig) -> Self {
        Self {
            store: Box::new(store),
            stats: Stats::new(config.clock.clone()),
            room: config.max_size.map(Room::new),
            staging: Staging::new(config.clock.clone()),
            counting: Mutex::new(()),
            collecting: Mutex::new(()),
            retiring: Mutex::new(()),
            failures: Throttle::default(),
            config,
        }
    }

    /// Logs a failure that was the store's own. Clients are not told its cause.
    pub(crate) fn log(&self, what: &str, error: &Error) {
        if !error.is_callers_fault() {
            self.failures.error(what, error);
        }
    }

    /// Starts the upload of an artifact or a blob.
    pub(crate) async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        self.check_size(size.unwrap_or(0))?;
        self.store.begin(size).await
    }

    pub(crate) fn check_size(&self, size: u64) -> Result<()> {
        let limit = self.config.entry_limit();
        if size > limit { Err(Error::TooLarge { size, limit: Some(limit) }) } else { Ok(()) }
    }

    /// Ends an upload of `size` bytes, and tells whether its name was free.
    pub(crate) async fn create(
        &self,
        writer: Box<dyn ArtifactWriter>,
        size: u64,
        kind: Kind,
        name: &Digest,
    ) -> Result<bool> {
        let key = kind.key(name);
        let _reserved = match &self.room {
            Some(room) => match room.reserve(&*self.store, &key, size).await? {
                None => return Ok(false),
                reserved => reserved,
            },
            None => None,
        };
        Ok(writer.commit(self.commit(kind, key)).await? == [PutOutcome::Stored])
    }

    fn commit(&self, kind: Kind, key: Key) -> Commit {
        Commit::new([key]).with_kind(kind as u8).with_ttl(self.config.ttl)
    }

    pub(crate) async fn put_entry(&self, key: &str, entry: &Entry) -> Result<()> {
        let commit = self.commit(Kind::Entry, entry_key(key)).with_mode(WriteMode::Replace);
        let commit = commit.with_metadata(encode_entry(entry));
        self.store.store_bytes(Bytes::new(), commit).await.map(drop)
    }

    /// Reads an entry, which counts as a use of it.
    pub(crate) async fn entry(&self, key: &str) -> Result<Option<Entry>> {
        let record = self.open_record(&entry_key(key)).await?;
        record.map(|record| decode_entry(&record.info.metadata)).transpose()
    }

    pub(crate) async fn has_entry(&self, key: &str) -> Result<bool> {
        Ok(self.inspect_record(&entry_key(key)).await?.is_some())
    }

    pub(crate) async fn totals(&self) -> Result<Totals> {
        let _alone = self.counting.lock().await;
        self.store.tally().await.map(Totals::from)
    }

    /// The configured size, or else the store's own budget.
    pub(crate) async fn max_size(&self) -> Result<Option<u64>> {
        match self.config.max_size {
            None => Ok(self.store.occupancy().await?.and_then(|usage| usage.max_bytes)),
            size => Ok(size),
        }
    }

    /// What `policy` leaves out is taken from the configuration.
    pub(crate) async fn collect(&self, mut policy: GcPolicy) -> Result<Totals> {
        policy.max_age = policy.max_age.or(self.config.ttl.as_duration());
        policy.target_bytes = policy.target_bytes.or(self.config.max_size);
        self.staging.drop_expired();
        let _alone = self.collecting.lock().await;
        self.room.iter().for_each(Room::forget);
        self.store.collect(policy).await.map(Totals::from)
    }

    pub(crate) async fn clear(&self) -> Result<Totals> {
        self.staging.drop_idle();
        self.collect(GcPolicy::EVERYTHING).await
    }
}

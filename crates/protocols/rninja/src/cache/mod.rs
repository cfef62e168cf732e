//! The one store behind both protocols.

mod blobs;
mod bridge;
mod lifetime;
mod records;
mod size_limit;
mod staging;

use std::sync::Arc;

use tokio::sync::Mutex;
use writeonce_core::artifact::{ArtifactStore, Commit, GcPolicy};
use writeonce_core::{Key, PutOutcome, WriteMode};
use writeonce_requests::memory::RequestMemory;
use writeonce_requests::{Checksum, Policy, Receiver, Request, Result};

pub(crate) use self::blobs::{Chunk, ChunkError};
pub(crate) use self::records::{Digest, Kind, Totals};
use self::records::{decode_entry, encode_entry, entry_key};
use self::size_limit::SizeLimit;
use self::staging::Staging;
use crate::RninjaConfig;
use crate::nng::message::Entry;
use crate::stats::Stats;

pub(crate) struct Cache {
    pub(crate) requests: writeonce_requests::Cache,
    pub(crate) config: RninjaConfig,
    pub(crate) stats: Arc<Stats>,
    size_limit: Option<SizeLimit>,
    staging: Staging,
    /// On some stores each of these holds a list of every key, so they go one at a time.
    counting: Mutex<()>,
    collecting: Mutex<()>,
    retiring: Mutex<()>,
}

/// One request of a client, by either protocol.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) cache: &'a Cache,
    pub(crate) request: &'a Request,
}

impl Call<'_> {
    /// Ends the upload of an artifact or a blob, and tells whether its name was free.
    pub(crate) async fn create(
        self,
        receiver: Receiver<impl Checksum>,
        kind: Kind,
        name: &Digest,
    ) -> Result<bool> {
        let key = kind.key(name);
        let _reserved = match &self.cache.size_limit {
            Some(limit) => {
                match limit.reserve(self.cache.store(), &key, receiver.received()).await? {
                    None => return Ok(false),
                    reserved => reserved,
                }
            }
            None => None,
        };
        Ok(receiver.commit(self.commit(kind, key)).await? == PutOutcome::Stored)
    }

    fn commit(self, kind: Kind, key: Key) -> Commit {
        self.request.note_key(&key);
        Commit::new([key]).with_kind(kind as u8).with_ttl(self.cache.config.ttl)
    }

    pub(crate) async fn put_entry(self, key: &str, entry: &Entry) -> Result<()> {
        let commit = self.commit(Kind::Entry, entry_key(key)).with_mode(WriteMode::Replace);
        let receiver = self.request.receive(Some(0), ()).await?;
        receiver.commit(commit.with_metadata(encode_entry(entry))).await.map(drop)
    }

    /// Reads an entry, which counts as a use of it.
    pub(crate) async fn entry(self, key: &str) -> Result<Option<Entry>> {
        let record = self.open_record(&entry_key(key)).await?;
        Ok(record.map(|record| decode_entry(&record.info.metadata)).transpose()?)
    }

    pub(crate) async fn has_entry(self, key: &str) -> Result<bool> {
        Ok(self.inspect_record(&entry_key(key)).await?.is_some())
    }
}

impl Cache {
    pub(crate) fn new(store: impl ArtifactStore, config: RninjaConfig, base: Policy) -> Self {
        let requests = writeonce_requests::Cache::new(store, config.policy(base));
        let stats = Arc::new(Stats::new(config.clock.clone(), requests.traffic()));
        let observer = stats.clone();
        requests.observe(move |record| observer.observe(record));
        Self {
            requests,
            stats,
            size_limit: config.max_size.map(SizeLimit::new),
            staging: Staging::new(config.clock.clone()),
            counting: Mutex::new(()),
            collecting: Mutex::new(()),
            retiring: Mutex::new(()),
            config,
        }
    }

    /// Starts a request. An unfinished blob has no connection that a listener could close, so one
    /// that has stalled is dropped here if its memory is needed.
    pub(crate) fn request(&self, memory: RequestMemory) -> Request {
        if memory.budget().is_short() {
            self.staging.drop_stalled();
        }
        self.requests.request_within("rninja", memory)
    }

    /// An account with the budget, for a REST request or an NNG connection.
    pub(crate) fn new_account(&self) -> RequestMemory {
        self.requests.policy().budget.for_request()
    }

    /// Runs `receiving`, during which the unfinished blobs of this account do not count as stalled.
    pub(crate) async fn keep_uploads<T>(
        &self,
        memory: &RequestMemory,
        receiving: impl Future<Output = T>,
    ) -> T {
        self.staging.keep(memory, receiving).await
    }

    pub(crate) fn store(&self) -> &dyn ArtifactStore {
        self.requests.store()
    }

    pub(crate) async fn totals(&self) -> writeonce_core::Result<Totals> {
        let _alone = self.counting.lock().await;
        self.store().tally().await.map(Totals::from)
    }

    /// The configured size, or else the store's own budget.
    pub(crate) async fn max_size(&self) -> writeonce_core::Result<Option<u64>> {
        match self.config.max_size {
            None => Ok(self.store().occupancy().await?.and_then(|usage| usage.max_bytes)),
            size => Ok(size),
        }
    }

    /// What `policy` leaves out is taken from the configuration.
    pub(crate) async fn collect(&self, mut policy: GcPolicy) -> writeonce_core::Result<Totals> {
        policy.max_age = policy.max_age.or(self.config.ttl.as_duration());
        policy.target_bytes = policy.target_bytes.or(self.config.max_size);
        self.staging.drop_expired();
        let _alone = self.collecting.lock().await;
        self.size_limit.iter().for_each(SizeLimit::forget);
        self.store().collect(policy).await.map(Totals::from)
    }

    pub(crate) async fn clear(&self) -> writeonce_core::Result<Totals> {
        self.staging.drop_idle();
        self.collect(GcPolicy::EVERYTHING).await
    }
}

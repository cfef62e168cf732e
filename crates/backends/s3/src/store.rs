use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::timeout;
use writeonce_core::artifact::uses::UseLog;
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, GcPolicy, Tally,
};
use writeonce_core::{Error, Key, Result, Usage, async_trait};

use crate::S3Config;
use crate::bucket::Bucket;
use crate::buffers::Buffers;
use crate::head::Form;
use crate::names::Slot;
use crate::parts::MAX_OBJECT_BYTES;
use crate::writer::Writer;

/// The most requests that one operation on several keys has in flight.
pub(crate) const CONCURRENCY: usize = 16;
/// Changes outlive their callers, and would pile up with their connections while the service stalls.
const MAX_CHANGES: u32 = 256;
const CLOSE_LIMIT: Duration = Duration::from_secs(3);

/// A store in a bucket, for values and artifacts alike: a value is an artifact with one key. Clones
/// share their connections.
///
/// It limits the time of its own requests. Work runs as tasks on the caller's tokio runtime, which
/// needs its time and I/O drivers.
#[derive(Clone)]
pub struct S3Store(pub(crate) Arc<Inner>);

/// What every operation works with.
pub(crate) struct Inner {
    pub(crate) bucket: Bucket,
    pub(crate) buffers: Buffers,
    pub(crate) config: S3Config,
    /// As of the last count or collection.
    pub(crate) usage: Mutex<Option<Usage>>,
    pub(crate) uses: UseLog,
    /// What a collection writes over a head before it deletes it.
    pub(crate) last_form: Form,
    /// Each change holds a permit, so that `close` can wait for them all.
    changes: Arc<Semaphore>,
}

impl Inner {
    pub(crate) fn now(&self) -> Duration {
        self.config.clock.now()
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.config.read_only {
            Err(Error::Unsupported("change, as it is read-only"))
        } else {
            Ok(())
        }
    }

    /// Runs `work` to its end even if the caller leaves, so that no change stays half made.
    pub(crate) fn uninterrupted<T, F>(&self, work: F) -> impl Future<Output = Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let changes = self.changes.clone();
        let time_limit = self.config.timeout;
        async move {
            let busy = |_| Error::unavailable("too many changes wait for the service");
            let under_way = timeout(time_limit, changes.acquire_owned()).await.map_err(busy)?;
            let under_way = under_way.map_err(Error::backend)?;
            tokio::spawn(work.inspect(move |_| drop(under_way))).await.map_err(Error::backend)?
        }
    }

    pub(crate) fn check_size(&self, size: u64) -> Result<()> {
        let limit = self.config.max_bytes.unwrap_or(u64::MAX).min(MAX_OBJECT_BYTES);
        if size > limit { Err(Error::TooLarge { size, limit: Some(limit) }) } else { Ok(()) }
    }
}

impl S3Store {
    /// Connects, and tests with an object of its own that the service honours conditional writes.
    ///
    /// # Errors
    /// [`Error::Config`] for a bad setting, missing credentials, or a service that ignores a
    /// condition. Another error if the bucket cannot be reached, read or written.
    pub async fn connect(config: S3Config) -> Result<Self> {
        let bucket = Bucket::new(&config)?;
        let buffers = Buffers::new(config.buffer_bytes);
        let changes = Arc::new(Semaphore::new(MAX_CHANGES as usize));
        let usage = Mutex::default();
        let last_form = Form::Condemned;
        let uses = UseLog::new(bucket.clone(), !config.read_only);
        let mut inner = Inner { bucket, buffers, config, usage, uses, last_form, changes };
        inner.probe().await?;
        Ok(Self(Arc::new(inner)))
    }
}

#[async_trait]
impl ArtifactStore for S3Store {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        Ok(Box::new(Writer::begin(self.0.clone(), size)?))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        let found = self.0.open(Slot::of(key)).await?;
        if let Some(id) = found.as_ref().and_then(|artifact| artifact.info.id) {
            self.0.uses.record(id, self.0.now());
        }
        Ok(found)
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        Ok(self.0.open(Slot::of(key)).await?.map(|artifact| artifact.info))
    }

    async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        for id in used.iter().filter_map(|(_, info)| info.id) {
            self.0.uses.record(id, self.0.now());
        }
        Ok(())
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let inner = self.0.clone();
        let slot = Slot::of(key);
        self.0
            .uninterrupted(async move {
                Ok(inner
                    .unlink(slot, Form::Removed, |seen| seen.is_live(inner.now()))
                    .await?
                    .is_some())
            })
            .await
    }

    async fn tally(&self) -> Result<Tally> {
        self.0.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.0.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.0.look(Slot([0; Slot::BYTES])).await.map(drop)
    }

    /// The keys and data that this process's last count or collection found, or `None` before it.
    async fn occupancy(&self) -> Result<Option<Usage>> {
        Ok(*self.0.usage.lock())
    }

    /// Gives the changes under way, and the last log of use, a few seconds.
    async fn close(&self) -> Result<()> {
        let ends =
            async { tokio::join!(self.0.changes.acquire_many(MAX_CHANGES), self.0.uses.flush()) };
        let _ = timeout(CLOSE_LIMIT, ends).await;
        Ok(())
    }
}

impl fmt::Debug for S3Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let S3Config { bucket, prefix, .. } = &self.0.config;
        f.debug_struct("S3Store")
            .field("bucket", bucket)
            .field("prefix", prefix)
            .finish_non_exhaustive()
    }
}

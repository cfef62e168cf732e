use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::Semaphore;
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, Commit, GcPolicy, MAX_KEY_BYTES, Tally,
};
use writeonce_core::{
    Bytes, Entry, Error, Key, PutOutcome, Result, Store, Usage, WriteMode, async_trait,
};

use crate::engine::{Engine, failure};
use crate::format::{FOOTER, body_len, nanos, tail_len};
use crate::janitor::{Chore, Janitor};
use crate::upload::Batch;
use crate::writer::Writer;
use crate::{DiskConfig, recovery};

/// Reads and writes each have this many blocking threads, so that neither can starve the other.
const THREADS: usize = 16;
/// How many artifacts [`ArtifactStore::collect`] looks at before others get the thread.
const COLLECT_BATCH: u32 = 1024;

/// A store in a directory, for values and artifacts alike: a value is an artifact with one key.
///
/// Clones share one store. Dropping the last one, readers and writers included, does what
/// [`close`](Self::close) does, but blocks its thread meanwhile and can only log a failure.
#[derive(Clone)]
pub struct DiskStore(Arc<Shared>);

struct Shared {
    engine: Arc<Engine>,
    janitor: Janitor,
    reads: Arc<Semaphore>,
    writes: Arc<Semaphore>,
    dir: PathBuf,
}

async fn blocking<T: Send + 'static>(
    job: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(job).await.map_err(Error::backend)?
}

impl DiskStore {
    /// Opens the store, or makes it in an empty or missing directory. It clears up after a crash,
    /// and evicts until the cap holds.
    ///
    /// # Errors
    /// [`Error::Config`], with nothing touched, if the directory is in use, holds something else
    /// or is of an unknown format version. The same if it cannot be read or written.
    pub async fn connect(config: DiskConfig) -> Result<Self> {
        blocking(move || {
            let engine = Arc::new(recovery::start(&config)?);
            let janitor = Janitor::start(engine.clone()).map_err(failure)?;
            let [reads, writes] = [THREADS; 2].map(|threads| Arc::new(Semaphore::new(threads)));
            Ok(Self(Arc::new(Shared { engine, janitor, reads, writes, dir: config.dir })))
        })
        .await
    }

    /// Finishes the changes under way, drops unfinished uploads, saves the index and frees the
    /// directory. Later calls on any clone fail with [`Error::Unavailable`].
    ///
    /// # Errors
    /// If the index cannot be saved. The store is closed all the same, and no artifact is lost.
    pub async fn close(&self) -> Result<()> {
        let store = self.clone();
        blocking(move || store.engine().close()).await
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.0.engine
    }

    pub(crate) fn leave(&self, chore: Chore) {
        self.0.janitor.leave(chore);
    }

    pub(crate) async fn read_job<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(&self.0.reads, job).await
    }

    pub(crate) async fn write_job<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.run(&self.0.writes, |engine| engine.enter().and_then(|_inside| job(engine))).await
    }

    /// A job runs to its end or not at all, whenever its caller gives up.
    async fn run<T: Send + 'static>(
        &self,
        threads: &Arc<Semaphore>,
        job: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let permit = threads.clone().acquire_owned().await.map_err(Error::unavailable)?;
        // This clone outlives the job's locks, so the store is never dropped while they are held.
        let store = self.clone();
        blocking(move || {
            let _permit = permit;
            job(store.engine())
        })
        .await
    }

    /// Removes what has expired or has reached `max_age`.
    async fn collect_old(&self, max_age: Option<u64>) -> Result<Tally> {
        let (now, slots) = (self.engine().now(), self.engine().state.lock().index.slots());
        let mut removed = Tally::default();
        for first in (0..slots).step_by(COLLECT_BATCH as usize) {
            let job = self.write_job(move |engine| {
                let state = engine.state.lock();
                let batch = (first..first.saturating_add(COLLECT_BATCH)).filter_map(|slot| {
                    let found = state.index.at(slot)?;
                    let age = now.saturating_sub(found.summary.created);
                    let old = max_age.is_some_and(|max_age| age >= max_age);
                    (old || found.summary.is_expired(now)).then_some(found)
                });
                let victims: Vec<_> = batch.collect();
                drop(state);
                engine.discard_all(&victims, &mut removed).map(|()| removed)
            });
            removed = job.await?;
        }
        Ok(removed)
    }

    async fn collect_down_to(&self, target: u64, mut removed: Tally) -> Result<Tally> {
        // Writers that outrun the collection must not keep it going for ever.
        let artifacts = self.engine().state.lock().index.artifact_count();
        for _ in 0..artifacts.div_ceil(COLLECT_BATCH.into()) {
            let job = self.write_job(move |engine| {
                for _ in 0..COLLECT_BATCH {
                    let state = engine.state.lock();
                    let over = state.index.data_bytes() > target;
                    let victim = state.index.least_recent().filter(|_| over);
                    drop(state);
                    let Some(victim) = victim else { return Ok((removed, true)) };
                    engine.discard_all(&[victim], &mut removed)?;
                }
                Ok((removed, false))
            });
            match job.await? {
                (all, true) => return Ok(all),
                (so_far, false) => removed = so_far,
            }
        }
        Ok(removed)
    }
}

#[async_trait]
impl ArtifactStore for DiskStore {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        self.engine().check_open()?;
        if let Some(size) = size {
            let shortest = body_len(size).saturating_add(FOOTER as u64);
            self.engine().state.lock().space.admit(size, shortest, 1)?;
        }
        Ok(Box::new(Writer::new(self.clone(), size)))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.open_artifact(key).await
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.inspect_artifact(key).await
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let digest = self.engine().salt.digest(key.as_bytes());
        self.write_job(move |engine| engine.remove(digest)).await
    }

    async fn tally(&self) -> Result<Tally> {
        self.engine().check_open()?;
        let now = self.engine().now();
        Ok(self.engine().state.lock().index.tally(now))
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        let mut removed = self.collect_old(policy.max_age.map(nanos)).await?;
        if let Some(target) = policy.target_bytes {
            removed = self.collect_down_to(target, removed).await?;
        }
        self.write_job(|engine| engine.directory.sync().map_err(failure)).await?;
        Ok(removed)
    }

    async fn ready(&self) -> Result<()> {
        self.engine().check_open()?;
        self.read_job(|engine| {
            let root = engine.directory.root.metadata().map_err(Error::unavailable)?;
            match std::os::unix::fs::MetadataExt::nlink(&root) {
                0 => Err(Error::unavailable("the disk store's directory was deleted")),
                _ => Ok(()),
            }
        })
        .await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        Ok(Some(self.engine().usage()))
    }
}

fn check_key(key: &Key) -> Result<()> {
    if key.as_bytes().len() > MAX_KEY_BYTES {
        return Err(Error::invalid_key(format!("a key has at most {MAX_KEY_BYTES} bytes")));
    }
    Ok(())
}

#[async_trait]
impl Store for DiskStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
        let Some(artifact) = self.open_artifact(key).await? else { return Ok(None) };
        artifact.into_bytes().await.map(Some)
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.write_job(move |engine| put(engine, entry, mode)).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        check_key(key)?;
        self.remove(key).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        check_key(&entry.key)?;
        let size = entry.value.len() as u64;
        let file_len = body_len(size) + tail_len(0, [&entry.key].into_iter());
        self.engine().state.lock().space.admit(size, file_len, 1)
    }

    async fn ping(&self) -> Result<()> {
        self.ready().await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.occupancy().await
    }
}

fn put(engine: &Engine, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
    let batch = Batch { id: None, offset: 0, pieces: vec![entry.value] };
    let commit = Commit::new([entry.key]).with_ttl(entry.ttl).with_mode(mode);
    Ok(engine.commit(&batch, &commit)?[0])
}

impl fmt::Debug for DiskStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DiskStore").field("dir", &self.0.dir).finish_non_exhaustive()
    }
}

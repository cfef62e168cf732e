use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use writeonce_core::{Error, Result};

use crate::batcher::WriteBatcher;
use crate::engine::{Engine, failure};
use crate::maintenance::{Maintenance, Task};
use crate::scrub::Scrubber;
use crate::{DiskConfig, recovery};

/// Reads and writes each have this many blocking threads, so that neither can starve the other.
const THREADS: usize = 16;

/// A store in a directory, for values and artifacts alike: a value is an artifact with one key.
///
/// Clones share one store. Dropping the last one, readers and writers included, does what
/// [`close`](Self::close) does, but blocks its thread meanwhile and can only log a failure.
#[derive(Clone)]
pub struct DiskStore(Arc<Shared>);

struct Shared {
    engine: Arc<Engine>,
    maintenance: Maintenance,
    reads: Arc<Semaphore>,
    writes: Arc<Semaphore>,
    batcher: WriteBatcher,
    dir: PathBuf,
}

async fn blocking<T: Send + 'static>(
    job: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(job).await.map_err(Error::backend)?
}

impl DiskStore {
    /// Opens the store, or makes it in an empty or missing directory. It clears up after a crash,
    /// and evicts until the cap holds, which it logs.
    ///
    /// # Errors
    /// [`Error::Config`], with nothing touched, if the directory is in use, holds something else
    /// or is of an unknown format version. The same if it cannot be read or written.
    pub async fn connect(config: DiskConfig) -> Result<Self> {
        Self::start(config, |_| Ok(())).await
    }

    /// [`connect`](Self::connect), which shows `check` a sample of the keys before it evicts.
    ///
    /// # Errors
    /// Also that of `check`.
    #[doc(hidden)]
    pub async fn connect_checked(
        config: DiskConfig,
        check: impl FnOnce(&[String]) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        Self::start(config, |engine| check(&engine.sample_keys())).await
    }

    async fn start(
        config: DiskConfig,
        check: impl FnOnce(&Engine) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        blocking(move || {
            let engine = Arc::new(recovery::start(&config, check)?);
            let maintenance = Maintenance::start(engine.clone(), Scrubber::new(config.scrub_rate))
                .map_err(failure)?;
            let [reads, writes] = [THREADS; 2].map(|threads| Arc::new(Semaphore::new(threads)));
            Ok(Self(Arc::new(Shared {
                engine,
                maintenance,
                reads,
                writes,
                batcher: WriteBatcher::default(),
                dir: config.dir,
            })))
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

    pub(crate) fn defer(&self, task: Task) {
        self.0.maintenance.defer(task);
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
        self.engine().check_writable()?;
        self.run(&self.0.writes, |engine| engine.keep_open().and_then(|_open| job(engine))).await
    }

    pub(crate) async fn write_thread(&self) -> Result<OwnedSemaphorePermit> {
        self.0.writes.clone().acquire_owned().await.map_err(Error::unavailable)
    }

    pub(crate) fn batcher(&self) -> &WriteBatcher {
        &self.0.batcher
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
}

impl fmt::Debug for DiskStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DiskStore").field("dir", &self.0.dir).finish_non_exhaustive()
    }
}

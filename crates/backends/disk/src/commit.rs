//! Small writes that arrive together share one hand-over to a blocking thread, which costs about a
//! third of such a write.
//!
//! Every caller that is still waiting can flush the batch, so none depends on another's task.

use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, oneshot};
use writeonce_core::{Error, Result};

use crate::DiskStore;
use crate::batcher::Job;
use crate::engine::Engine;

/// More would keep the first waiting while other cores are idle.
const MAX_JOBS: usize = 32;
const MAX_JOB_BYTES: u64 = 64 << 10;
/// A batch that takes this long has met a slow device or a full store. The rest then go alone.
const MAX_BATCH_TIME: Duration = Duration::from_millis(20);

impl DiskStore {
    /// [`write_job`](Self::write_job) for a job that writes a file of about `bytes`.
    pub(crate) async fn commit_job<T: Send + 'static>(
        &self,
        bytes: u64,
        job: impl FnOnce(&Engine) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if bytes > MAX_JOB_BYTES || self.engine().directory.fsync {
            return self.write_job(job).await;
        }
        let (tell, mut told) = oneshot::channel();
        let queued = self.batcher().push(Box::new(move |engine| {
            let outcome = match engine {
                Some(engine) => Ok(engine.keep_open().and_then(|_open| job(engine))),
                None => Err(job),
            };
            Box::new(move || drop(tell.send(outcome)))
        }));
        // The tasks that are ready run first, which is all the waiting that there is.
        tokio::task::yield_now().await;
        let outcome = loop {
            tokio::select! {
                biased;
                outcome = &mut told => break outcome,
                thread = self.write_thread(), if queued.is_waiting() => self.flush(thread?),
            }
        };
        match outcome.map_err(Error::backend)? {
            Ok(done) => done,
            Err(job) => self.write_job(job).await,
        }
    }

    fn flush(&self, thread: OwnedSemaphorePermit) {
        let jobs = self.batcher().take(MAX_JOBS);
        let store = self.clone();
        tokio::task::spawn_blocking(move || {
            let end = Instant::now() + MAX_BATCH_TIME;
            let run = |job: Job| job((Instant::now() < end).then(|| store.engine()));
            let outcomes: Vec<_> = jobs.into_iter().map(run).collect();
            // A caller that is told may drop its store, and expect that to close it.
            drop((store, thread));
            outcomes.into_iter().for_each(|tell| tell());
        });
    }
}

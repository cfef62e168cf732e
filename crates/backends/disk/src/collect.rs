//! Collection by age and by size, in batches, so that other calls go on meanwhile.

use writeonce_core::artifact::{GcPolicy, Tally};
use writeonce_core::{Error, Result};

use crate::DiskStore;
use crate::engine::{Engine, failure};
use crate::format::nanos;
use crate::index::Found;

/// How many artifacts a collection looks at before others get the thread.
const COLLECT_BATCH: u32 = 1024;

/// What a collection has done so far. One file that will not go must not keep all the others.
#[derive(Default)]
struct Progress {
    removed: Tally,
    first_failure: Option<Error>,
}

impl Progress {
    /// Tells whether all of them went.
    fn take(&mut self, engine: &Engine, victims: &[Found]) -> bool {
        let Err(error) = engine.discard_all(victims, &mut self.removed) else { return true };
        self.first_failure.get_or_insert(error);
        false
    }
}

impl DiskStore {
    pub(crate) async fn collect_by(&self, policy: GcPolicy) -> Result<Tally> {
        // A replaced file should go before its successor does. One that stays is reported below.
        self.write_job(|engine| Ok(engine.clear_leftovers().ok())).await?;
        let mut progress = self.collect_old(policy.max_age.map(nanos)).await?;
        if let Some(target) = policy.target_bytes {
            progress = self.collect_down_to(target, progress).await?;
        }
        let finish = |engine: &Engine| engine.clear_leftovers().and(engine.directory.sync());
        self.write_job(move |engine| finish(engine).map_err(failure)).await?;
        progress.first_failure.map_or(Ok(progress.removed), Err)
    }

    /// Removes what has expired or has reached `max_age`.
    async fn collect_old(&self, max_age: Option<u64>) -> Result<Progress> {
        let now = self.engine().now();
        let slots = self.engine().state.lock().index.slots();
        let mut progress = Progress::default();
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
                progress.take(engine, &victims);
                Ok(progress)
            });
            progress = job.await?;
        }
        Ok(progress)
    }

    async fn collect_down_to(&self, target: u64, mut progress: Progress) -> Result<Progress> {
        // Writers that outrun the collection must not keep it going for ever.
        let artifacts = self.engine().state.lock().index.artifact_count();
        for _ in 0..artifacts.div_ceil(COLLECT_BATCH.into()) {
            let job = self.write_job(move |engine| {
                let mut stuck = None;
                for _ in 0..COLLECT_BATCH {
                    let state = engine.state.lock();
                    let over = state.index.data_bytes() > target;
                    // A file that stays goes to the back, so it comes again when all were tried.
                    let is_due = |victim: &Found| over && Some(victim.name.id) != stuck;
                    let victim = state.index.least_recent().filter(is_due);
                    drop(state);
                    let Some(victim) = victim else { return Ok((progress, true)) };
                    if progress.take(engine, &[victim]) {
                        engine.state.lock().note_eviction(&victim, engine.now());
                    } else {
                        stuck.get_or_insert(victim.name.id);
                    }
                }
                Ok((progress, false))
            });
            match job.await? {
                (all, true) => return Ok(all),
                (so_far, false) => progress = so_far,
            }
        }
        Ok(progress)
    }
}

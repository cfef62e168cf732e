//! Collection by age and by size, in batches, so that other calls go on meanwhile.

use writeonce_core::Result;
use writeonce_core::artifact::Tally;

use crate::DiskStore;

/// How many artifacts a collection looks at before others get the thread.
const COLLECT_BATCH: u32 = 1024;

impl DiskStore {
    /// Removes what has expired or has reached `max_age`.
    pub(crate) async fn collect_old(&self, max_age: Option<u64>) -> Result<Tally> {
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

    pub(crate) async fn collect_down_to(&self, target: u64, mut removed: Tally) -> Result<Tally> {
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

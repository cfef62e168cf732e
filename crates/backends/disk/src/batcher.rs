//! The queue of small writes that are waiting for a blocking thread.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::engine::Engine;

/// Does its job if it is given the engine, and gives what tells its caller. Telling each at once
/// would wake the runtime for each.
pub(crate) type Job = Box<dyn FnOnce(Option<&Engine>) -> Box<dyn FnOnce()> + Send>;

#[derive(Default)]
pub(crate) struct WriteBatcher(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    waiting: BTreeMap<u64, Job>,
    next_number: u64,
}

/// Dropping it takes a job that has not started out of the queue.
pub(crate) struct QueuedJob<'a>(&'a WriteBatcher, u64);

impl WriteBatcher {
    pub(crate) fn push(&self, job: Job) -> QueuedJob<'_> {
        let mut queue = self.0.lock();
        let number = queue.next_number;
        queue.next_number += 1;
        queue.waiting.insert(number, job);
        QueuedJob(self, number)
    }

    /// Takes up to `most` of the oldest jobs.
    pub(crate) fn take(&self, most: usize) -> Vec<Job> {
        let mut queue = self.0.lock();
        (0..most).map_while(|_| queue.waiting.pop_first()).map(|(_, job)| job).collect()
    }
}

impl QueuedJob<'_> {
    pub(crate) fn is_waiting(&self) -> bool {
        self.0.0.lock().waiting.contains_key(&self.1)
    }
}

impl Drop for QueuedJob<'_> {
    fn drop(&mut self) {
        let job = self.0.0.lock().waiting.remove(&self.1);
        drop(job);
    }
}

//! The task that frees expired entries which nobody touches.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use crate::shards::{SHARD_COUNT, Shards};

const INTERVAL: Duration = Duration::from_millis(250);
/// How many entries are freed before requests get the shard's lock and the thread back.
const BATCH: usize = 512;

/// Keeps one sweeping task alive on whichever tokio runtime writes to the store.
#[derive(Clone, Default)]
pub(crate) struct Sweeper {
    running: Arc<AtomicBool>,
}

/// Lets the next write start a new task if this one's runtime shuts down.
struct Running(Arc<AtomicBool>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Relaxed);
    }
}

impl Sweeper {
    pub(crate) fn ensure_running(&self, shards: &Arc<Shards>) {
        if !self.running.load(Ordering::Relaxed)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
            && !self.running.swap(true, Ordering::Relaxed)
        {
            runtime.spawn(sweep(Arc::downgrade(shards), Running(self.running.clone())));
        }
    }
}

async fn sweep(shards: Weak<Shards>, _running: Running) {
    loop {
        tokio::time::sleep(INTERVAL).await;
        let Some(shards) = shards.upgrade() else { return };
        for number in 0..SHARD_COUNT {
            while shards.sweep(number, BATCH) {
                tokio::task::yield_now().await;
            }
        }
    }
}

//! The last use of each artifact, for a shared store that does not track it. It is no part of the API.
//!
//! A write for each use would cost more than the read that it follows. So each process gathers its
//! uses and writes them as one log now and then. A collection reads all logs, evicts by them, and
//! replaces them with what still matters. A lost log only makes its artifacts look older.

mod eviction;
mod format;

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use tokio::time::Instant;

pub use self::eviction::{Candidate, Eviction};
use super::tasks;
use crate::{Error, Result};

/// How long a use waits for others to share its write. Until then no other process knows of it.
const FLUSH_DELAY: Duration = Duration::from_millis(100);
/// The least time between two such writes.
const FLUSH_INTERVAL: Duration = Duration::from_secs(2);
/// Past this many unwritten uses, the older half is forgotten.
const MAX_PENDING: usize = 200_000;
/// The size of a log at most.
pub const MAX_LOG_BYTES: usize = 256 << 10;

/// The time of last use in nanoseconds, by [`short_id`].
type Uses = HashMap<u64, u64>;

/// Where the logs are kept. Their names are 32 hex digits.
#[async_trait]
pub trait LogStore: Send + Sync + 'static {
    /// The names of all logs.
    async fn list(&self) -> Result<Vec<String>>;
    /// `None` if it is gone.
    async fn read(&self, name: &str) -> Result<Option<Bytes>>;
    /// Stores a new one.
    async fn write(&self, name: &str, log: Vec<u8>) -> Result<()>;
    /// Removes one, if it is there.
    async fn delete(&self, name: &str) -> Result<()>;

    /// The largest log that it can keep, if that is below [`MAX_LOG_BYTES`].
    fn max_bytes(&self) -> usize {
        MAX_LOG_BYTES
    }
}

/// This process's uses, and its way to those of others. Clones share everything.
#[derive(Clone)]
pub struct UseLog(Arc<Shared>);

impl fmt::Debug for UseLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UseLog").finish_non_exhaustive()
    }
}

struct Shared {
    store: Box<dyn LogStore>,
    /// Whether uses are written to the store.
    is_published: AtomicBool,
    state: Mutex<State>,
    /// Held during a flush.
    flushing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    pending: Uses,
    /// What the last flush took, which an eviction under way may not have read.
    flushed: Uses,
    is_flush_due: bool,
    last_flush: Option<Instant>,
}

/// The upper half of an upload's id is random. A collision only keeps an artifact longer.
fn short_id(id: u128) -> u64 {
    (id >> 64) as u64
}

fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

fn merge(into: &mut Uses, uses: impl IntoIterator<Item = (u64, u64)>) {
    for (id, time) in uses {
        let last = into.entry(id).or_default();
        *last = time.max(*last);
    }
}

impl UseLog {
    /// Unless it `is_published`, it keeps its uses to itself until it is first asked to evict.
    pub fn new(store: impl LogStore, is_published: bool) -> Self {
        Self(Arc::new(Shared {
            store: Box::new(store),
            is_published: AtomicBool::new(is_published),
            state: Mutex::default(),
            flushing: tokio::sync::Mutex::default(),
        }))
    }

    /// Records a use of the artifact with this id. It does no I/O.
    pub fn record(&self, id: u128, now: Duration) {
        let mut state = self.0.state.lock();
        state.pending.insert(short_id(id), nanos(now));
        if state.pending.len() > MAX_PENDING {
            let mut times: Vec<_> = state.pending.values().copied().collect();
            let (_, &mut median, _) = times.select_nth_unstable(MAX_PENDING / 2);
            state.pending.retain(|_, time| *time > median);
        }
        if self.0.is_published.load(Relaxed) && !state.is_flush_due {
            state.is_flush_due = true;
            let soonest = Instant::now() + FLUSH_DELAY;
            let time = state.last_flush.map_or(soonest, |last| soonest.max(last + FLUSH_INTERVAL));
            state.last_flush = Some(time);
            drop(state);
            drop(tasks::start(flush_at(time, Arc::downgrade(&self.0))));
        }
    }

    /// Writes the uses that are pending. After a failure they stay so.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn flush(&self) -> Result<()> {
        let _alone = self.0.flushing.lock().await;
        let uses = {
            let mut state = self.0.state.lock();
            if state.pending.is_empty() || !self.0.is_published.load(Relaxed) {
                return Ok(());
            }
            state.flushed = std::mem::take(&mut state.pending);
            Vec::from_iter(state.flushed.iter().map(|(&id, &time)| (id, time)))
        };
        self.write(&uses).await.inspect_err(|_| merge(&mut self.0.state.lock().pending, uses))
    }

    async fn write(&self, uses: &[(u64, u64)]) -> Result<()> {
        let store = &self.0.store;
        for part in uses.chunks(format::records_in(store.max_bytes().min(MAX_LOG_BYTES))) {
            let mut name = [0; 16];
            getrandom::fill(&mut name).map_err(|error| Error::backend(error.to_string()))?;
            store.write(&crate::hex::encode(&name), format::encode(part)).await?;
        }
        Ok(())
    }
}

async fn flush_at(time: Instant, log: Weak<Shared>) -> Result<()> {
    tokio::time::sleep_until(time).await;
    let Some(log) = log.upgrade().map(UseLog) else { return Ok(()) };
    log.0.state.lock().is_flush_due = false;
    log.flush().await
}

//! The memory that the transfers of a store share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout};
use writeonce_core::{Error, Result};

/// How long an upload waits for memory that other uploads are filling, or passing on to the service.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// How long it waits while the clients of all that hold the memory send nothing.
const STALL_LIMIT: Duration = Duration::from_secs(2);
/// What an open download is taken to hold: a block, and the buffers of its connection.
const STREAM_KIB: u32 = 1 << 10;
const MAX_FETCHES: usize = 64;

pub(crate) struct Buffers {
    /// In KiB, as is `starts`.
    parts: Arc<Semaphore>,
    total: u32,
    /// For the first bytes of parts, so that large uploads keep no small one waiting.
    starts: Arc<Semaphore>,
    /// Each share that is on its way to the service has a clone.
    leaving: Arc<()>,
    /// Rises when memory for a part is granted, and when bytes arrive for any that was.
    progress: AtomicU64,
    streams: Arc<Semaphore>,
    fetches: Semaphore,
}

/// The memory of one part.
#[derive(Default)]
pub(crate) struct Share {
    start: Option<OwnedSemaphorePermit>,
    part: Option<OwnedSemaphorePermit>,
    _leaving: Option<Arc<()>>,
}

fn kib(bytes: usize) -> u32 {
    bytes.div_ceil(1 << 10) as u32
}

impl Buffers {
    pub(crate) fn new(bytes: u64) -> Self {
        let total = (bytes >> 10).min(1 << 28) as u32;
        let pool = |permits: u32| Arc::new(Semaphore::new(permits as usize));
        Self {
            parts: pool(total),
            total,
            starts: pool(total / 2),
            leaving: Arc::default(),
            progress: AtomicU64::new(0),
            streams: pool(total / 2 / STREAM_KIB),
            fetches: Semaphore::new(MAX_FETCHES),
        }
    }

    /// Gives an empty share its first bytes, if that takes no waiting.
    pub(crate) fn try_start(&self, share: &mut Share, bytes: usize) -> bool {
        share.start = self.starts.clone().try_acquire_many_owned(kib(bytes)).ok();
        share.start.is_some()
    }

    /// Makes a share cover `bytes`, or as many as there are.
    pub(crate) async fn grow(&self, share: &mut Share, bytes: usize) -> Result<()> {
        let held = share.part.as_ref().map_or(0, |part| part.num_permits() as u32);
        let mut more = self.take(kib(bytes).min(self.total).saturating_sub(held)).await?;
        if let Some(part) = share.part.take() {
            more.merge(part);
        }
        share.start = None;
        share.part = Some(more);
        Ok(())
    }

    async fn take(&self, permits: u32) -> Result<OwnedSemaphorePermit> {
        // One wait throughout, which keeps its place in the queue.
        let mut wait = std::pin::pin!(self.parts.clone().acquire_many_owned(permits));
        let began = Instant::now();
        while began.elapsed() < TIME_LIMIT {
            let progress = self.progress.load(Ordering::Relaxed);
            let was_leaving = self.is_leaving();
            if let Ok(granted) = timeout(STALL_LIMIT, &mut wait).await {
                self.progress.fetch_add(1, Ordering::Relaxed);
                return granted.map_err(Error::backend);
            }
            let has_moved = self.progress.load(Ordering::Relaxed) != progress;
            if !has_moved && !was_leaving && !self.is_leaving() {
                let why = "uploads that wait for their clients hold all of buffer_bytes";
                return Err(Error::unavailable(why));
            }
        }
        Err(Error::unavailable("uploads with a slow client or service hold all of buffer_bytes"))
    }

    /// Notes that bytes have come for a share. Only one that others may be waiting for counts.
    pub(crate) fn note_progress(&self, share: &Share) {
        if share.part.is_some() {
            self.progress.fetch_add(1, Ordering::Relaxed);
        }
    }

    fn is_leaving(&self) -> bool {
        Arc::strong_count(&self.leaving) > 1
    }

    /// Takes a share whose part is full, so that the service alone decides when it is freed.
    pub(crate) fn seal(&self, share: &mut Share) -> Share {
        let share = std::mem::take(share);
        Share { _leaving: share.part.as_ref().map(|_| self.leaving.clone()), ..share }
    }

    /// The right to keep a download open between reads. Its client may stall, so nobody waits for one.
    pub(crate) fn try_stream(&self) -> Option<OwnedSemaphorePermit> {
        self.streams.clone().try_acquire_owned().ok()
    }

    /// The right to fetch one block, which is held only while the service sends it.
    pub(crate) async fn fetch(&self, time_limit: Duration) -> Result<SemaphorePermit<'_>> {
        let busy = |_| Error::unavailable("too many downloads wait for the service");
        timeout(time_limit, self.fetches.acquire()).await.map_err(busy)?.map_err(Error::backend)
    }
}

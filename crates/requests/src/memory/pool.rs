use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;

/// How long anything waits for memory.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// A count of bytes with a limit. Those who wait are served in order.
#[derive(Debug)]
pub struct Pool {
    max_bytes: u64,
    taken: AtomicU64,
    waiters: AtomicUsize,
    queue: Mutex<()>,
    freed: Notify,
}

impl Pool {
    pub(super) fn new(max_bytes: u64) -> Self {
        Self {
            max_bytes,
            taken: AtomicU64::new(0),
            waiters: AtomicUsize::new(0),
            queue: Mutex::new(()),
            freed: Notify::new(),
        }
    }

    /// Its limit.
    pub fn max_bytes(&self) -> u64 {
        self.max_bytes
    }

    /// How much of it is in use.
    pub fn taken(&self) -> u64 {
        self.taken.load(SeqCst)
    }

    /// Whether it is over half full, or somebody waits for it.
    pub fn is_short(&self) -> bool {
        self.taken() > self.max_bytes / 2 || self.has_waiters()
    }

    /// Takes `bytes` if they are free, even ahead of those who wait.
    pub fn try_take(&self, bytes: u64) -> bool {
        self.try_take_within(bytes, self.max_bytes)
    }

    /// Takes `bytes` in its turn, once that leaves no more than `ceiling` in use. It gives up after
    /// ten seconds.
    pub async fn take(&self, bytes: u64, ceiling: u64) -> bool {
        if !self.has_waiters() && self.try_take_within(bytes, ceiling) {
            return true;
        }
        let in_turn = async {
            let _waiter = Waiter::new(self);
            let _first = self.queue.lock().await;
            self.take_when_free(bytes, ceiling).await;
        };
        // Boxed, so that the usual call, which does not wait, has a small future.
        Box::pin(timeout(LONGEST_WAIT, in_turn)).await.is_ok()
    }

    /// Counts memory that is in use already, whether or not there is room.
    pub fn overdraw(&self, bytes: u64) {
        self.taken.fetch_add(bytes, SeqCst);
    }

    /// Frees what was taken.
    pub fn give_back(&self, bytes: u64) {
        self.taken.fetch_sub(bytes, SeqCst);
        if self.has_waiters() {
            self.freed.notify_waiters();
        }
    }

    pub(super) fn has_waiters(&self) -> bool {
        self.waiters.load(SeqCst) > 0
    }

    /// Waits outside the queue, and without a limit.
    pub(super) async fn take_when_free(&self, bytes: u64, ceiling: u64) {
        let _waiter = Waiter::new(self);
        loop {
            let freed = self.freed.notified();
            if self.try_take_within(bytes, ceiling) {
                return;
            }
            freed.await;
        }
    }

    fn try_take_within(&self, bytes: u64, ceiling: u64) -> bool {
        let add = |taken: u64| taken.checked_add(bytes).filter(|&sum| sum <= ceiling);
        self.taken.fetch_update(SeqCst, SeqCst, add).is_ok()
    }
}

struct Waiter<'a>(&'a Pool);

impl<'a> Waiter<'a> {
    fn new(pool: &'a Pool) -> Self {
        pool.waiters.fetch_add(1, SeqCst);
        Self(pool)
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.0.waiters.fetch_sub(1, SeqCst);
    }
}

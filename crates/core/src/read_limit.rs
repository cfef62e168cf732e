//! A bound on the bytes that are asked of a backend at once. It is no part of the API.

use std::future::pending;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use crate::{Error, Result};

const MAX_KIB: u32 = 16 << 10;
/// A read counts for this long at most, so that a stalled shard cannot hold up the others for ever.
const COUNTED_FOR: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// Lets reads of up to 16 MiB together be under way.
///
/// A backend builds the replies to all that it was asked before it has sent the first. Redis counts
/// them against its own limit on memory, and would evict the cache to make room for them.
#[derive(Debug)]
pub struct ReadLimit(Semaphore);

impl Default for ReadLimit {
    fn default() -> Self {
        Self(Semaphore::new(MAX_KIB as usize))
    }
}

impl ReadLimit {
    /// Runs a read whose reply may have `bytes`, in its turn.
    ///
    /// # Errors
    /// [`Error::Unavailable`] if its turn does not come within ten seconds, and those of `read`.
    pub async fn run<T>(&self, bytes: u64, read: impl Future<Output = Result<T>>) -> Result<T> {
        let kib = bytes.div_ceil(1 << 10).min(MAX_KIB.into()) as u32;
        let permit = match self.0.try_acquire_many(kib) {
            Ok(permit) => permit,
            Err(_) => Box::pin(timeout(LONGEST_WAIT, self.0.acquire_many(kib)))
                .await
                .map_err(|_| Error::unavailable("too many reads are waiting for the store"))?
                .map_err(Error::backend)?,
        };
        // It is polled only while the read waits, so a store in memory costs no timer.
        let release = async {
            sleep(COUNTED_FOR).await;
            drop(permit);
            pending().await
        };
        tokio::select! {
            biased;
            answer = read => answer,
            never = release => never,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use futures_util::future::join_all;

    use super::*;

    /// The most of 100 reads of 1 MiB that were under way at once, if each takes so long.
    async fn most_at_once(delay: Duration) -> usize {
        let limit = ReadLimit::default();
        let under_way = Cell::new(0);
        let most = Cell::new(0);
        let read = || async {
            under_way.set(under_way.get() + 1);
            most.set(most.get().max(under_way.get()));
            sleep(delay).await;
            under_way.set(under_way.get() - 1);
            Ok(())
        };
        let answers = join_all((0..100).map(|_| limit.run(1 << 20, read()))).await;
        assert!(answers.iter().all(Result::is_ok));
        most.get()
    }

    #[tokio::test(start_paused = true)]
    async fn reads_take_turns_unless_they_stall() {
        assert_eq!(most_at_once(Duration::from_millis(900)).await, 16);
        assert_eq!(most_at_once(Duration::from_secs(60)).await, 100);
    }
}

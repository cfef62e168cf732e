//! Keeps the bytes of data within the configured size, by evicting before a commit.

use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::{RwLock, RwLockReadGuard};
use writeonce_core::artifact::{ArtifactStore, GcPolicy};
use writeonce_core::{Error, Key, Result};

/// Counting and collecting cost more the more keys there are. Past this many, each eviction also
/// frees a share of the size, so that the next writes need none.
const FEW_KEYS: u64 = 128;
const SPARE_SHARE: u64 = 64;
const UNKNOWN: u64 = u64::MAX;

pub(super) struct SizeLimit {
    size: u64,
    /// The last count, and all that this process has committed since. Removals and expiry are not
    /// followed, so it errs on the high side.
    taken: AtomicU64,
    /// Commits share it, and a count has it alone, so that a count misses none of them.
    commits: RwLock<()>,
}

impl SizeLimit {
    pub(super) fn new(size: u64) -> Self {
        Self { size, taken: AtomicU64::new(UNKNOWN), commits: RwLock::new(()) }
    }

    /// Makes room for `bytes`. Keep the guard until they are committed under `key`.
    ///
    /// `None` says that the key is taken. The loser of a race must not evict, least of all the
    /// winner, whose place it would then take.
    pub(super) async fn reserve(
        &self,
        store: &dyn ArtifactStore,
        key: &Key,
        bytes: u64,
    ) -> Result<Option<RwLockReadGuard<'_, ()>>> {
        let shared = self.commits.read().await;
        if self.take(bytes) {
            return Ok(Some(shared));
        }
        drop(shared);
        let alone = self.commits.write().await;
        if !self.take(bytes) {
            if store.inspect(key).await?.is_some() {
                return Ok(None);
            }
            let kept = match self.evict_for(store, bytes).await {
                Err(Error::Unsupported(_)) => 0,
                kept => kept?,
            };
            self.taken.store(kept.saturating_add(bytes), Ordering::Relaxed);
        }
        Ok(Some(alone.downgrade()))
    }

    /// Has the next write count again, and so see what other processes have stored.
    pub(super) fn forget(&self) {
        self.taken.store(UNKNOWN, Ordering::Relaxed);
    }

    fn take(&self, bytes: u64) -> bool {
        let add = |taken: u64| taken.checked_add(bytes).filter(|&sum| sum <= self.size);
        self.taken.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add).is_ok()
    }

    /// Gives the bytes that are left in the store.
    async fn evict_for(&self, store: &dyn ArtifactStore, bytes: u64) -> Result<u64> {
        let held = store.tally().await?.total();
        let spare = if held.keys > FEW_KEYS { self.size / SPARE_SHARE } else { 0 };
        let target = (self.size - spare).saturating_sub(bytes);
        if held.bytes <= target {
            return Ok(held.bytes);
        }
        let mut policy = GcPolicy::default();
        policy.target_bytes = Some(target);
        let removed = store.collect(policy).await?.total();
        let freed = removed.bytes;
        // A store is over its size only after the size was lowered, or beside another server.
        if held.bytes > self.size {
            tracing::info!(
                "the store evicted {} keys, which freed {freed} of {} bytes, for its cap of {}",
                removed.keys,
                held.bytes,
                self.size
            );
        }
        Ok(held.bytes.saturating_sub(freed).min(target))
    }
}

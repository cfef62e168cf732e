//! A lock among processes: an empty artifact that only one can create, and that expires by itself.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, sleep};
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Error, Key, PutOutcome, Result, Ttl};

/// How long the lease of a process that died stays in the way.
const LIFETIME: Duration = Duration::from_secs(8);
/// How long its holder relies on it. The rest covers a last write, and stores that count whole
/// seconds.
const RELIABLE: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(20);

pub(super) struct Lease<'a> {
    store: &'a dyn ArtifactStore,
    key: Key,
    asked: Instant,
}

impl<'a> Lease<'a> {
    pub(super) async fn take(store: &'a dyn ArtifactStore, key: Key) -> Result<Self> {
        let deadline = Instant::now() + LONGEST_WAIT;
        while let asked = Instant::now()
            && asked < deadline
        {
            let commit = Commit::new([key.clone()]).with_ttl(Ttl::at_least(LIFETIME));
            if store.store_bytes(Bytes::new(), commit).await? == [PutOutcome::Stored] {
                return Ok(Self { store, key, asked });
            }
            sleep(Duration::from_millis(fastrand::u64(2..20))).await;
        }
        Err(Error::timeout("other processes keep a manifest busy"))
    }

    /// Fails once another process may be about to get the lease.
    pub(super) fn check(&self) -> Result<()> {
        if self.asked.elapsed() < RELIABLE {
            return Ok(());
        }
        Err(Error::timeout("a manifest's lease ran out before the change was written"))
    }

    /// An old lease is left to expire, since the key may be another's by now. So is one that the
    /// store fails to remove: the change itself is done.
    pub(super) async fn release(self) {
        if self.check().is_ok() {
            let _ = self.store.remove(&self.key).await;
        }
    }
}

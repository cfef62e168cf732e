//! Periodic collections, and what the log says of them.

use std::sync::Arc;
use std::time::Duration;

use writeonce::artifact::{ArtifactStore, Count, GcPolicy};
use writeonce::{Error, Result, describe};
use writeonce_server::listen::Server;

use super::Stores;
use crate::store_users;

/// The first collection, which applies any limit that was lowered since the last run.
struct FirstRound {
    store: Arc<dyn ArtifactStore>,
    program: &'static str,
    is_shared: bool,
    cap: Option<u64>,
    has_max_age: bool,
}

impl Stores {
    /// Runs `collect` now, and again after each `interval`. `policy` has the limits that it
    /// applies besides the backend's own.
    pub fn collect_every<F>(
        &self,
        server: &Server,
        interval: Duration,
        policy: GcPolicy,
        collect: impl Fn() -> F + Send + 'static,
    ) where
        F: Future<Output = Result<Count>> + Send,
    {
        let backend = &self.storage.backend;
        let is_shared = backend.is_shared();
        // The others keep to their own cap at every moment.
        let backends_cap = backend.max_bytes().filter(|_| is_shared);
        let mut first = Some(FirstRound {
            store: self.store.clone(),
            program: self.storage.program,
            is_shared,
            cap: policy.target_bytes.into_iter().chain(backends_cap).min(),
            has_max_age: policy.max_age.is_some(),
        });
        server.repeat(interval, move || {
            let first = first.take();
            let collection = collect();
            async move {
                match first {
                    Some(first) => first.run(collection).await,
                    None => report(collection.await),
                }
            }
        });
    }
}

impl FirstRound {
    async fn run(self, collection: impl Future<Output = Result<Count>>) {
        let held = self.survey().await;
        let Some((held, cap)) = held.zip(self.cap).filter(|(held, cap)| held.bytes > *cap) else {
            return report(collection.await);
        };
        let size = held.bytes;
        tracing::warn!("the store holds {size} bytes, over its cap of {cap}, so it evicts");
        match collection.await {
            Ok(Count { keys, bytes }) => tracing::warn!(
                "the store evicted {keys} keys, which freed {bytes} of {size} bytes, for its cap \
                 of {cap}"
            ),
            failure => report(failure),
        }
    }

    /// A count may cost a request for each key, so there is none unless live artifacts can go.
    async fn survey(&self) -> Option<Count> {
        if self.cap.is_none() && !self.has_max_age {
            return None;
        }
        match self.store.tally().await {
            Ok(held) => {
                if self.is_shared {
                    store_users::check_shared_store(&held, self.program);
                }
                Some(held.total())
            }
            Err(Error::Unsupported(_)) if self.cap.is_some() => {
                tracing::warn!("this backend cannot list its keys, so the size is not limited");
                None
            }
            // The collection meets the same failure, and reports it.
            Err(_) => None,
        }
    }
}

fn report(removed: Result<Count>) {
    match removed {
        // In a store that cannot list its keys, what a collection would free expires.
        Ok(Count { keys: 0, bytes: 0 }) | Err(Error::Unsupported(_)) => {}
        Ok(Count { keys, bytes }) => tracing::info!("GC removed {keys} keys, {bytes} bytes"),
        Err(why) => tracing::error!("GC failed: {}", describe(&why)),
    }
}

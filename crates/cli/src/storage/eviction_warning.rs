//! Telling the operator that a store is too small for its clients.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::sleep;
use writeonce::artifact::ArtifactStore;

/// How long Bazel and Buck2 rely on an output after a hit.
const RELIED_ON_FOR: Duration = Duration::from_hours(3);
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
const WARNING_INTERVAL: Duration = Duration::from_hours(1);

/// Warns whenever the store has evicted an artifact soon after its use. It never returns.
pub(super) async fn watch(store: Arc<dyn ArtifactStore>) {
    let mut last_seen = None;
    loop {
        sleep(CHECK_INTERVAL).await;
        let Ok(Some(usage)) = store.occupancy().await else { continue };
        let eviction = usage.last_eviction_age.map(|age| (age, usage.evictions));
        if std::mem::replace(&mut last_seen, eviction) != eviction
            && let Some((age, _)) = eviction.filter(|&(age, _)| age < RELIED_ON_FOR)
        {
            tracing::warn!(
                "the store is too small: it evicted an artifact {} s after its last use, and a \
                 build may rely on one for three hours after a hit",
                age.as_secs()
            );
            sleep(WARNING_INTERVAL).await;
        }
    }
}

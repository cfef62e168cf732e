//! Freeing the chunks of an artifact when its last key goes.
//!
//! There is no count to keep right. Whoever takes a key from an artifact then looks at its other
//! keys, so of several who race, the last to look finds none. While a commit is still writing
//! heads, its lease says "not yet", and the committer looks once it has deleted the lease.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};

use super::head::{Head, Layout};
use super::links::Which;
use super::names::Slot;
use super::{CONCURRENCY, Inner, tasks};
use crate::Result;

impl Inner {
    /// Deletes the heads that are meant, frees what they alone kept, and counts the intact ones.
    pub(super) async fn remove(&self, slots: Vec<Slot>, which: Which) -> Result<u64> {
        let inner = self.clone();
        tasks::uninterrupted(async move {
            let unlinks = stream::iter(slots).map(|slot| inner.unlink(slot, which));
            inner.release_all(unlinks.buffer_unordered(CONCURRENCY).collect().await).await
        })
        .await
    }

    /// Takes an artifact that has lost a chunk from `slot` and from its other keys, and counts them.
    pub(super) async fn discard(&self, slot: Slot, head: &Head) -> Result<u64> {
        let slots = self.roster(head.layout).await?.unwrap_or_else(|| vec![slot]);
        self.remove(slots, Which::Of(head.layout.upload)).await
    }

    /// Follows up on changes of heads. Gives the first failure, or counts the displaced heads.
    pub(super) async fn release_all(&self, changes: Vec<Result<Option<Layout>>>) -> Result<u64> {
        let displaced = changes.iter().flatten().flatten();
        let artifacts: HashMap<_, _> = displaced.map(|&layout| (layout.upload, layout)).collect();
        for layout in artifacts.into_values() {
            // The keys have changed, and the caller must hear so. Chunks that stay are collected
            // or expire.
            let _ = self.release(layout).await;
        }
        changes.into_iter().map(|change| Ok(u64::from(change?.is_some()))).sum()
    }

    async fn release(&self, layout: Layout) -> Result<()> {
        if layout.chunks() == 0 {
            return Ok(());
        }
        if layout.keys > 1 {
            if self.records.store.get(&layout.upload.lease()).await?.is_some() {
                return Ok(());
            }
            // Without the roster, nobody can tell that the other keys are gone.
            let Some(slots) = self.roster(layout).await? else { return Ok(()) };
            if self.is_linked(&slots, layout.upload).await? {
                return Ok(());
            }
        }
        self.pins.free(&self.records, layout.upload, layout.chunks()).await
    }

    /// `None` if the artifact has no roster, or has lost it.
    async fn roster(&self, layout: Layout) -> Result<Option<Vec<Slot>>> {
        let bytes = self.section(layout.roster()).await?.filter(|bytes| !bytes.is_empty());
        Ok(bytes.map(|bytes| bytes.as_chunks().0.iter().copied().map(Slot).collect()))
    }
}

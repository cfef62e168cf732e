//! Counting a use of an artifact, which also proves that the store still has all of it.
//!
//! A store evicts each record by itself. So a use that reached only the head would keep the head, and
//! let the chunks go.

use super::Inner;
use super::head::Layout;
use super::names::{Slot, Upload};
use crate::artifact::ArtifactInfo;
use crate::{Error, Key, Result};

/// The keys in one call on the store.
const BATCH: usize = 256;

impl Inner {
    pub(super) fn log_use(&self, upload: Upload) {
        // Without a listing there is no collection to tell.
        if self.records.capabilities.listing {
            self.uses.record(upload.0, self.clock.now());
        }
    }

    /// It reads no head, so it takes each artifact to be cut as this process would cut it. One that
    /// is not gets its full use when its head is next read.
    pub(super) async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        let mut names = Vec::new();
        for (key, info) in used {
            let Some(upload) = info.id.map(Upload) else { continue };
            self.log_use(upload);
            if self.records.capabilities.cheap_touch {
                let layout =
                    Layout::new(upload, info.size, info.metadata.len(), self.chunk_bytes, 1);
                names.push(Slot::of(key).head());
                names.extend((0..layout.chunks()).map(|at| upload.chunk(at)));
            }
        }
        for batch in names.chunks(BATCH) {
            self.records.store.touch_entries(batch).await?;
        }
        Ok(())
    }

    /// Touches an artifact's records, and tells whether its data and metadata are all there. On a
    /// store that would have to read them for that, it does nothing.
    pub(super) async fn touch_records(&self, slots: &[Slot], layout: Layout) -> Result<bool> {
        let capabilities = self.records.capabilities;
        if !capabilities.cheap_touch {
            return Ok(true);
        }
        // The heads were just read or written. Touched first, they are also evicted first.
        let heads = if capabilities.reads_are_uses { &[] } else { slots };
        let heads: Vec<_> = heads.iter().map(|slot| (slot.head(), false)).collect();
        // A lost roster only delays the freeing of the chunks.
        let needed = layout.metadata().positions().end;
        let chunks = (0..layout.chunks()).map(|at| (layout.upload.chunk(at), at < needed));
        let mut records = heads.into_iter().chain(chunks).peekable();
        while records.peek().is_some() {
            let (names, are_needed): (Vec<_>, Vec<_>) = records.by_ref().take(BATCH).unzip();
            let found = self.records.store.touch_entries(&names).await?;
            if found.len() != names.len() {
                return Err(Error::backend("a batch did not give an answer for each key"));
            }
            if found.into_iter().zip(are_needed).any(|(is_there, is_needed)| is_needed && !is_there)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

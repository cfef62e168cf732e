//! Counting a use of an artifact, which also proves that the store still has all of it.
//!
//! A store evicts each record by itself. So a use that reached only the head would keep the head, and
//! let the chunks go.

use super::Inner;
use super::head::Layout;
use super::names::Slot;
use crate::{Error, Result};

/// The keys in one call on the store.
const BATCH: usize = 256;

impl Inner {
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

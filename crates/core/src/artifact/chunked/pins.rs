//! The uploads that this process is reading or writing, whose chunks it must not delete yet.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::names::Upload;
use super::records::Records;
use super::{CONCURRENCY, tasks};
use crate::Result;

/// It has an entry per upload that is held or is being deleted, and no others.
#[derive(Clone, Default)]
pub(super) struct Pins(Arc<Mutex<HashMap<Upload, Use>>>);

enum Use {
    /// `doomed` is the number of chunks to delete when the last holder leaves.
    Held {
        holders: usize,
        doomed: Option<u64>,
    },
    Deleting,
}

/// Keeps an upload's chunks until it is dropped.
pub(super) struct Pin {
    pins: Pins,
    records: Records,
    upload: Upload,
}

impl Pins {
    /// `None` if the chunks are being deleted.
    pub(super) fn hold(&self, records: &Records, upload: Upload) -> Option<Pin> {
        match self.0.lock().entry(upload).or_insert(Use::Held { holders: 0, doomed: None }) {
            Use::Held { holders, .. } => *holders += 1,
            Use::Deleting => return None,
        }
        Some(Pin { pins: self.clone(), records: records.clone(), upload })
    }

    pub(super) fn is_in_use(&self, upload: Upload) -> bool {
        self.0.lock().contains_key(&upload)
    }

    /// Deletes the chunks of an upload: now, or when its last holder leaves.
    pub(super) async fn free(&self, records: &Records, upload: Upload, chunks: u64) -> Result<()> {
        match self.0.lock().entry(upload) {
            Entry::Vacant(entry) => drop(entry.insert(Use::Deleting)),
            Entry::Occupied(mut entry) => {
                if let Use::Held { doomed, .. } = entry.get_mut() {
                    *doomed = Some(chunks);
                }
                return Ok(());
            }
        }
        Deletion { pins: self.clone(), records: records.clone(), upload }.run(0..chunks).await
    }

    /// Deletes chunks that no head points at, unless they are in use. A reader that still has the
    /// head cannot begin meanwhile.
    pub(super) async fn free_strays(
        &self,
        records: &Records,
        upload: Upload,
        positions: Vec<u64>,
    ) -> Result<()> {
        match self.0.lock().entry(upload) {
            Entry::Vacant(entry) => drop(entry.insert(Use::Deleting)),
            Entry::Occupied(_) => return Ok(()),
        }
        Deletion { pins: self.clone(), records: records.clone(), upload }.run(positions).await
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        let mut table = self.pins.0.lock();
        let Some(Use::Held { holders, doomed }) = table.get_mut(&self.upload) else { return };
        *holders -= 1;
        match (*holders, *doomed) {
            (1.., _) => {}
            (0, None) => drop(table.remove(&self.upload)),
            (0, Some(chunks)) => {
                table.insert(self.upload, Use::Deleting);
                drop(table);
                let pins = self.pins.clone();
                let records = self.records.clone();
                drop(tasks::start(Deletion { pins, records, upload: self.upload }.run(0..chunks)));
            }
        }
    }
}

/// Owns an entry that is [`Use::Deleting`].
struct Deletion {
    pins: Pins,
    records: Records,
    upload: Upload,
}

impl Deletion {
    /// Deletes in the order given. With the first chunk gone first, a late reader finds out at once.
    async fn run(self, positions: impl IntoIterator<Item = u64>) -> Result<()> {
        let store = &self.records.store;
        let upload = self.upload;
        let delete =
            |position| async move { store.delete(&upload.chunk(position)).await.map(drop) };
        stream::iter(positions).map(Ok).try_for_each_concurrent(CONCURRENCY, delete).await
    }
}

impl Drop for Deletion {
    fn drop(&mut self) {
        self.pins.0.lock().remove(&self.upload);
    }
}

//! Walks a tree that is stored as one `Directory` message for each directory.

use std::collections::{HashSet, VecDeque};

use bytes::Bytes;

use super::outputs::{self, MAX_MESSAGE_BYTES};
use super::{Blob, Instance};
use crate::memory::{Reservation, SMALL_BYTES};
use crate::{Error, Result};

/// What a walk keeps of each directory that it has met.
const ENTRY_BYTES: u64 = 4 * size_of::<Blob>() as u64;

/// A walk, breadth first. It gives each directory once, however often the tree has it.
#[derive(Debug)]
pub struct Directories {
    queue: VecDeque<Blob>,
    seen: HashSet<Blob>,
    reservation: Reservation,
}

/// What a walk found under one digest.
#[derive(Debug)]
pub enum Directory {
    /// There is no such blob.
    Absent,
    /// The blob is no `Directory`, or is too large for one.
    Malformed,
    /// A directory.
    Found {
        /// As it was uploaded.
        message: Bytes,
        /// The files that it holds itself.
        files: Vec<Blob>,
        /// Whether a client can rely on it for long enough.
        lasts: bool,
    },
}

impl Directories {
    /// A walk of the trees under `roots`.
    pub fn under(roots: &[Blob]) -> Self {
        let seen = roots.iter().copied().collect();
        Self { queue: roots.iter().copied().collect(), seen, reservation: Reservation::default() }
    }

    /// The next directory, which counts as a use of it, or `None` at the end.
    ///
    /// # Errors
    /// Those of [`Request::fetch`](crate::Request::fetch).
    pub async fn next(&mut self, instance: Instance<'_>) -> Result<Option<Directory>> {
        let Some(blob) = self.queue.pop_front() else { return Ok(None) };
        if blob.is_empty() {
            let empty = Directory::Found { message: Bytes::new(), files: Vec::new(), lasts: true };
            return Ok(Some(empty));
        }
        let key = instance.blob_key(blob.digest);
        let found = instance.request.fetch_whole(&key, MAX_MESSAGE_BYTES).await?;
        let Some(mut found) = found.filter(|found| found.info.size == blob.size) else {
            return Ok(Some(Directory::Absent));
        };
        if blob.size > MAX_MESSAGE_BYTES {
            return Ok(Some(Directory::Malformed));
        }
        let message = found.load().await?;
        let entries = outputs::of_directory(&message, blob.digest.function);
        let Some(entries) = entries.filter(|entries| !entries.is_malformed) else {
            return Ok(Some(Directory::Malformed));
        };
        self.enqueue(instance, entries.directories).await?;
        let lasts = instance.lasts(&found.info);
        Ok(Some(Directory::Found { message, files: entries.files, lasts }))
    }

    async fn enqueue(&mut self, instance: Instance<'_>, more: Vec<Blob>) -> Result<(), Error> {
        let due = (self.seen.len() + more.len()) as u64 * ENTRY_BYTES;
        let uncovered = due.saturating_sub(self.reservation.len());
        if uncovered > SMALL_BYTES {
            self.reservation.merge(instance.request.memory().reserve_for_client(uncovered).await?);
        }
        self.queue.extend(more.into_iter().filter(|&directory| self.seen.insert(directory)));
        Ok(())
    }
}

//! The asynchronous half of an upload, which gathers pieces so that few of them cost a thread hop.

use bytes::{Bytes, BytesMut};
use writeonce_core::artifact::{ArtifactWriter, Commit};
use writeonce_core::{Error, PutOutcome, Result, async_trait};

use crate::DiskStore;
use crate::format::{BLOCK, FOOTER, body_len};
use crate::maintenance::Task;
use crate::upload::Batch;

/// Less than this stays in memory until the commit.
const BATCH_BYTES: u64 = 2 * BLOCK;
/// What a declared size must leave for keys and metadata if its upload takes room before they are
/// known. It would otherwise evict everything, and then be refused at its commit.
const USUAL_TAIL: u64 = 8 << 10;
/// Past this many pieces, small ones are copied together: each may keep a large buffer alive.
const LOOSE_PIECES: usize = 8;
const SMALL_PIECE: usize = 16 << 10;

/// An upload's file. Dropping it has the file deleted, unless that is an artifact by then.
struct UploadFile {
    store: DiskStore,
    id: u64,
}

impl Drop for UploadFile {
    fn drop(&mut self) {
        if self.store.engine().state.lock().idle_uploads.contains_key(&self.id) {
            self.store.defer(Task::Abandon(self.id));
        }
    }
}

pub(crate) struct Writer {
    store: DiskStore,
    declared: Option<u64>,
    received: u64,
    spooled: u64,
    file: Option<UploadFile>,
    pieces: Vec<Bytes>,
    /// Small pieces that follow `pieces`.
    copied: BytesMut,
    /// Stays set if a write fails or is dropped.
    broken: bool,
}

impl Writer {
    pub(crate) fn begin(store: DiskStore, declared: Option<u64>) -> Result<Self> {
        if let Some(size) = declared {
            let tail = if size < BATCH_BYTES { FOOTER as u64 } else { USUAL_TAIL };
            store.engine().state.lock().space.admit(
                size,
                body_len(size).saturating_add(tail),
                1,
            )?;
            if size >= BATCH_BYTES {
                store.engine().check_volume(body_len(size))?;
            }
        }
        let pieces = Vec::new();
        let copied = BytesMut::new();
        Ok(Self {
            store,
            declared,
            received: 0,
            spooled: 0,
            file: None,
            pieces,
            copied,
            broken: false,
        })
    }

    fn check_unbroken(&self) -> Result<()> {
        if self.broken {
            return Err(Error::invalid_value("an earlier write of this upload did not finish"));
        }
        Ok(())
    }

    fn end_copying(&mut self) {
        if !self.copied.is_empty() {
            self.pieces.push(std::mem::take(&mut self.copied).freeze());
        }
    }

    /// Takes all the data that is in memory but its last `keep` bytes.
    fn take_batch(&mut self, mut keep: usize) -> (Batch, Option<UploadFile>) {
        self.end_copying();
        let mut pieces = std::mem::take(&mut self.pieces);
        let offset = std::mem::replace(&mut self.spooled, self.received - keep as u64);
        while keep > 0
            && let Some(mut last) = pieces.pop()
        {
            let kept = last.split_off(last.len().saturating_sub(keep));
            keep -= kept.len();
            self.pieces.push(kept);
            pieces.extend((!last.is_empty()).then_some(last));
        }
        self.pieces.reverse();
        let file = self.file.take();
        (Batch { id: file.as_ref().map(|file| file.id), offset, pieces }, file)
    }
}

fn wrong_size() -> Error {
    Error::invalid_value("the data is not of the size that was declared")
}

#[async_trait]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        self.check_unbroken()?;
        self.received += piece.len() as u64;
        if self.declared.is_some_and(|size| self.received > size) {
            self.file = None;
            return Err(wrong_size());
        }
        if let Some(file) = &self.file {
            self.store.engine().note_progress(file.id);
        }
        if piece.len() < SMALL_PIECE && self.pieces.len() >= LOOSE_PIECES {
            self.copied.extend_from_slice(&piece);
        } else {
            self.end_copying();
            self.pieces.push(piece);
        }
        // The end of a declared size is written with the commit, which saves a hop and an open.
        let batches = if self.declared == Some(self.received) { 2 } else { 1 };
        if self.received - self.spooled >= batches * BATCH_BYTES {
            self.broken = true;
            let (batch, file) = self.take_batch((self.received % BLOCK) as usize);
            let store = self.store.clone();
            let job = self.store.write_job(move |engine| {
                let id = engine.append(&batch)?;
                Ok(file.unwrap_or_else(|| UploadFile { store, id }))
            });
            self.file = Some(job.await?);
            self.broken = false;
        }
        Ok(())
    }

    async fn commit(mut self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        commit.check()?;
        self.check_unbroken()?;
        if self.declared.is_some_and(|size| self.received != size) {
            return Err(wrong_size());
        }
        let (batch, file) = self.take_batch(0);
        let job =
            self.store.commit_job(self.received + commit.metadata.len() as u64, move |engine| {
                let _spool = file;
                engine.commit(&batch, &commit)
            });
        job.await
    }
}

//! Blobs: put together from chunks, and stored only if they match their hash.

use writeonce_core::{Bytes, WriteMode};
use writeonce_requests::{Download, Error, Result};

use super::staging::{Blake3, Partial};
use super::{Call, Digest, Kind};

/// A blob that is pushed again is renewed once this share of its TTL has passed.
const RENEWAL_SHARE: u32 = 10;

pub(crate) struct Chunk {
    pub(crate) hash: Digest,
    pub(crate) data: Bytes,
    pub(crate) offset: u64,
    pub(crate) total: u64,
}

#[derive(Debug)]
pub(crate) enum ChunkError {
    PastTheEnd,
    /// Too many other uploads are under way.
    Busy,
    /// The content does not have its hash. This and the cases below discard the upload.
    Mismatch,
    /// The memory for chunks that follow a gap is used up.
    TooFarAhead,
    Request(Error),
}

impl From<Error> for ChunkError {
    fn from(error: Error) -> Self {
        Self::Request(error)
    }
}

impl Call<'_> {
    pub(crate) async fn has_blob(self, hash: &Digest) -> Result<bool> {
        Ok(self.inspect_record(&Kind::Blob.key(hash)).await?.is_some())
    }

    /// Takes a chunk. The one that makes its blob whole also verifies and stores it.
    pub(crate) async fn push_chunk(self, chunk: Chunk) -> Result<(), ChunkError> {
        self.request.check_size(Some(chunk.total))?;
        let length = chunk.data.len() as u64;
        if chunk.offset.checked_add(length).is_none_or(|end| end > chunk.total) {
            return Err(ChunkError::PastTheEnd);
        }
        if length == chunk.total {
            return self.advance(&mut None, chunk).await;
        }
        let name = (chunk.hash.clone(), chunk.total);
        let slot = self.cache.staging.enter(&name, self.request.memory())?;
        let result = self.advance(&mut *slot.lock().await, chunk).await;
        self.cache.staging.leave(&name, slot);
        result
    }

    /// The upload is out of its slot meanwhile, so a failure or a dropped call discards it.
    async fn advance(self, slot: &mut Option<Partial>, chunk: Chunk) -> Result<(), ChunkError> {
        let Chunk { hash, data, offset, total } = chunk;
        let staged = slot.take();
        // The chunks are dropped for the stored blob's sake, so that one must be sound and count as used.
        let key = Kind::Blob.key(&hash);
        let stored = match offset {
            0 => self.verify_record(&key).await?,
            _ => self.inspect_record(&key).await?,
        };
        if stored.is_some() {
            return Ok(());
        }
        let mut partial = match staged {
            Some(partial) => partial,
            None => Partial::new(self.request.receive(Some(total), Blake3::default()).await?),
        };
        self.cache.staging.add(&mut partial, offset, data, self.request.memory()).await?;
        if partial.written() < total {
            *slot = Some(partial);
        } else if Digest::from(partial.receiver.checksum().0.finalize()) == hash {
            self.create(partial.receiver, Kind::Blob, &hash).await?;
        } else {
            return Err(ChunkError::Mismatch);
        }
        Ok(())
    }

    /// Tells whether a blob is stored, which counts as a use of it. The client sends no chunk of
    /// the empty blob, so that one is made here.
    pub(crate) async fn complete_blob(self, hash: &Digest) -> Result<bool> {
        match self.open_record(&Kind::Blob.key(hash)).await? {
            Some(blob) => self.renew(hash, blob).await?,
            None if *hash == Digest::of(b"") => {
                self.create(self.request.receive(Some(0), ()).await?, Kind::Blob, hash).await?;
            }
            None => return Ok(false),
        }
        Ok(true)
    }

    /// A new entry may name an old blob, which must not expire long before that entry does.
    async fn renew(self, hash: &Digest, mut blob: Download) -> Result<()> {
        let age = self.cache.config.clock.now().saturating_sub(blob.info.created);
        if self.cache.config.ttl.as_duration().is_none_or(|ttl| age < ttl / RENEWAL_SHARE) {
            return Ok(());
        }
        let mut receiver = self.request.receive(Some(blob.len()), ()).await?;
        while let Some(piece) = blob.next().await? {
            receiver.write(piece).await?;
        }
        let commit = self.commit(Kind::Blob, Kind::Blob.key(hash)).with_mode(WriteMode::Replace);
        receiver.commit(commit).await.map(drop)
    }
}

//! An upload: framing the data, and the commit.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use crc32fast::Hasher;
use futures_util::{StreamExt, stream};
use writeonce_core::artifact::{ArtifactWriter, Commit};
use writeonce_core::{Error, PutOutcome, Result, async_trait};

use crate::blocks::{BLOCK_BYTES, framed, hasher_at};
use crate::head::{Form, Head, MAX_INLINE_BYTES};
use crate::names::{Folder, Slot, Upload};
use crate::parts::Parts;
use crate::store::{CONCURRENCY, Inner};

/// A collection takes older data without a head for abandoned, so no head may follow it.
pub(crate) const UPLOAD_LIMIT: Duration = Duration::from_hours(6);
/// Each key has its own copy of what is inline. This limits the copies together.
const MAX_COPIED_BYTES: usize = 2 * MAX_INLINE_BYTES;

pub(crate) struct Writer {
    inner: Arc<Inner>,
    upload: Upload,
    declared: Option<u64>,
    size: u64,
    /// Taken during a write, so that one that fails or is dropped ends the upload.
    framer: Option<Framer>,
}

/// Puts a checksum after each block.
struct Framer {
    upload: Upload,
    parts: Parts,
    hasher: Hasher,
    in_block: u64,
}

impl Framer {
    async fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) =
                bytes.split_at(bytes.len().min((BLOCK_BYTES - self.in_block) as usize));
            self.hasher.update(now);
            self.parts.push(now).await?;
            self.in_block += now.len() as u64;
            bytes = later;
            if self.in_block == BLOCK_BYTES {
                self.end_block().await?;
            }
        }
        Ok(())
    }

    async fn end_block(&mut self) -> Result<()> {
        if std::mem::take(&mut self.in_block) > 0 {
            self.parts.push(&self.hasher.clone().finalize().to_be_bytes()).await?;
            self.hasher = hasher_at(self.upload, self.parts.length);
        }
        Ok(())
    }

    async fn finish(mut self, metadata: &[u8]) -> Result<()> {
        self.end_block().await?;
        self.push(metadata).await?;
        self.end_block().await?;
        self.parts.finish().await
    }
}

fn not_as_declared() -> Error {
    Error::invalid_value("the data is not of the size that was declared")
}

impl Writer {
    pub(crate) fn begin(inner: Arc<Inner>, declared: Option<u64>) -> Result<Self> {
        inner.check_writable()?;
        inner.check_size(declared.unwrap_or(0))?;
        let upload = Upload::begin(inner.now())?;
        let path = inner.bucket.path(Folder::Data, &upload.name());
        let parts = Parts::new(inner.clone(), path, declared.map(framed));
        let framer = Framer { upload, parts, hasher: hasher_at(upload, 0), in_block: 0 };
        Ok(Self { inner, upload, declared, size: 0, framer: Some(framer) })
    }

    fn take_framer(&mut self) -> Result<Framer> {
        let broken = || Error::invalid_value("an earlier write of this upload did not finish");
        self.framer.take().ok_or_else(broken)
    }

    /// Stores what does not fit in the heads, and gives what does.
    async fn store_data(
        size: u64,
        framer: Framer,
        metadata: &[u8],
        keys: usize,
    ) -> Result<(Form, Vec<u8>)> {
        match MAX_INLINE_BYTES.min(MAX_COPIED_BYTES / keys).checked_sub(metadata.len()) {
            None => framer.finish(metadata).await.map(|()| (Form::Bare, Vec::new())),
            Some(spare) if size > spare as u64 => {
                framer.finish(&[]).await.map(|()| (Form::WithMetadata, metadata.into()))
            }
            Some(_) => Ok((Form::Whole, [metadata, framer.parts.unsent()].concat())),
        }
    }

    async fn publish(
        self,
        framer: Framer,
        slots: Vec<Slot>,
        commit: Commit,
    ) -> Result<Vec<PutOutcome>> {
        let (form, inline) =
            Self::store_data(self.size, framer, &commit.metadata, slots.len()).await?;
        let inner = &self.inner;
        let created = self.inner.now();
        let head = Head {
            form,
            kind: commit.kind,
            is_shared: slots.len() > 1,
            upload: self.upload,
            size: self.size,
            metadata_bytes: commit.metadata.len(),
            created,
            expires: commit.ttl.as_duration().map(|ttl| created + ttl),
        };
        if self.upload.age(created) > UPLOAD_LIMIT {
            inner.settle(&head, &[]).await;
            return Err(Error::timeout("an upload may take six hours"));
        }
        let link = |slot: Slot| inner.link(slot, &head, &inline, commit.mode);
        let links = stream::iter(slots.clone()).map(link).buffered(CONCURRENCY);
        // After a failure, nobody knows which heads name the data. A collection will find out.
        let outcomes = links.collect::<Vec<_>>().await.into_iter().collect::<Result<Vec<_>>>()?;
        let stored = slots.into_iter().zip(&outcomes).filter(|(_, it)| **it == PutOutcome::Stored);
        inner.settle(&head, &stored.map(|(slot, _)| slot).collect::<Vec<_>>()).await;
        Ok(outcomes)
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        let mut framer = self.take_framer()?;
        self.size += piece.len() as u64;
        if self.declared.is_some_and(|declared| self.size > declared) {
            return Err(not_as_declared());
        }
        self.inner.check_size(self.size)?;
        framer.push(&piece).await?;
        self.framer = Some(framer);
        Ok(())
    }

    async fn commit(mut self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        commit.check()?;
        let framer = self.take_framer()?;
        if self.declared.is_some_and(|declared| self.size != declared) {
            return Err(not_as_declared());
        }
        let (keys, places) = commit.distinct_keys();
        let slots = keys.into_iter().map(Slot::of).collect();
        let outcomes =
            self.inner.clone().uninterrupted(self.publish(framer, slots, commit)).await?;
        Ok(places.into_iter().map(|place| outcomes[place]).collect())
    }

    fn id(&self) -> Option<u128> {
        Some(self.upload.0)
    }
}

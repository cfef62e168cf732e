//! Opening an artifact, and reading its data.

use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::OwnedSemaphorePermit;
use writeonce_core::artifact::{Artifact, ArtifactReader, admission};
use writeonce_core::{Error, Result, async_trait};

use crate::blocks::{BLOCK_BYTES, Blocks};
use crate::head::{Form, Head};
use crate::names::Slot;
use crate::store::Inner;

/// How often in a row a key may be replaced between the read of its head and that of its metadata.
const ATTEMPTS: usize = 8;

impl Inner {
    /// The data is not asked for until it is read, since the caller may have a copy of it.
    pub(crate) async fn open(self: &Arc<Self>, slot: Slot) -> Result<Option<Artifact>> {
        for _ in 0..ATTEMPTS {
            let content = self.look(slot).await?.and_then(|seen| seen.content);
            let Some((head, mut inline)) = content.filter(|(head, _)| head.is_live(self.now()))
            else {
                return Ok(None);
            };
            let metadata = match head.form {
                Form::Bare => {
                    admission::admit(head.size, head.metadata_bytes).await?;
                    head.data().followed_by(head.metadata_bytes).load(&self.bucket).await?
                }
                _ => Some(inline.split_to(head.metadata_bytes)),
            };
            if let Some(metadata) = metadata {
                let reader =
                    Reader { inner: self.clone(), slot, head, inline, offset: 0, blocks: None };
                return Ok(Some(Artifact::new(head.info(metadata), reader)));
            }
            self.discard(slot, &head).await?;
        }
        Err(Error::unavailable("the artifact was replaced again and again while it was opened"))
    }

    /// Frees a key whose data is lost or damaged. If it was replaced instead, nothing changes.
    async fn discard(&self, slot: Slot, head: &Head) -> Result<()> {
        if self.config.read_only {
            return Err(lost());
        }
        if self.unlink(slot, Form::Removed, |seen| seen.is_of(head.upload)).await?.is_some() {
            tracing::warn!("dropped the head {}, as its data is lost or damaged", slot.name());
        }
        Ok(())
    }
}

fn lost() -> Error {
    Error::corrupt("the artifact's data is lost or damaged, or it was replaced")
}

struct Reader {
    inner: Arc<Inner>,
    slot: Slot,
    head: Head,
    /// The data, if the head had it.
    inline: Bytes,
    offset: u64,
    /// Taken during a read, so that one that fails or is dropped starts afresh.
    blocks: Option<(Blocks, OwnedSemaphorePermit)>,
}

impl Reader {
    async fn block(&mut self, index: u64) -> Result<Option<Bytes>> {
        // A service closes a download that a slow client has left waiting, so that one is resumed.
        if let Some((mut blocks, right)) = self.blocks.take().filter(|it| it.0.index == index)
            && let Ok(Some(block)) = blocks.next().await
        {
            self.blocks = (!blocks.is_over()).then_some((blocks, right));
            return Ok(Some(block));
        }
        let Inner { bucket, buffers, config, .. } = &*self.inner;
        // Without the right to a stream it goes on block by block, and holds nothing in between.
        let right = buffers.try_stream();
        let fetch = match right {
            Some(_) => None,
            None => Some(buffers.fetch(config.timeout).await?),
        };
        let count = fetch.as_ref().map(|_| 1);
        let Some(mut blocks) = self.head.data().open(bucket, index, count).await? else {
            return Ok(None);
        };
        let block = blocks.next().await?;
        self.blocks = (block.is_some() && !blocks.is_over()).then_some(blocks).zip(right);
        Ok(block)
    }
}

#[async_trait]
impl ArtifactReader for Reader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        if self.offset >= self.head.size {
            return Ok(None);
        }
        let piece = if self.head.form == Form::Whole {
            self.inline.slice(self.offset as usize..)
        } else if let Some(block) = self.block(self.offset / BLOCK_BYTES).await? {
            block.slice((self.offset % BLOCK_BYTES) as usize..)
        } else {
            self.inner.discard(self.slot, &self.head).await?;
            return Err(lost());
        };
        self.offset += piece.len() as u64;
        Ok(Some(piece))
    }

    fn seek(&mut self, offset: u64) {
        self.offset = offset;
    }
}

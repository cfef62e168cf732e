//! Reads a blob from an offset, plain or as zstd.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::encoding::{Block, Blocks, Codec, Opened};
use super::{Blob, ContentCache, Instance};
use crate::memory::{RequestMemory, Reservation};
use crate::send::retry_on_damage;
use crate::{Download, Outcome, Result};

/// The data of a blob, whose start has been read.
pub struct BlobData {
    first: Option<Bytes>,
    rest: Rest,
}

enum Rest {
    Nothing,
    Plain(Download),
    Zstd(Frames),
}

/// The blocks that are stored compressed go out as they are.
struct Frames {
    blocks: Box<dyn Blocks>,
    codec: Arc<Codec>,
    memory: RequestMemory,
    _reservation: Reservation,
}

impl Frames {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let frame = match self.blocks.next_block().await? {
            None => return Ok(None),
            Some(Block::Compressed { frame, skipped: 0, .. }) => frame,
            Some(block) => self.codec.compress(block.into_plain(&self.codec)?).await?,
        };
        Ok(Some(self.memory.track(frame)))
    }
}

impl BlobData {
    /// The next piece, never an empty one, or `None` at the end.
    ///
    /// # Errors
    /// If the store fails, or the data is damaged.
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        match (self.first.take(), &mut self.rest) {
            (Some(first), _) => Ok(Some(first)),
            (None, Rest::Nothing) => Ok(None),
            (None, Rest::Plain(download)) => download.next_to_send().await,
            (None, Rest::Zstd(frames)) => frames.next().await,
        }
    }
}

impl Instance<'_> {
    /// A part of a blob. `None` is a miss.
    ///
    /// # Errors
    /// Those of [`Request::fetch`](crate::Request::fetch).
    pub async fn read_blob(self, blob: Blob, part: Range<u64>) -> Result<Option<BlobData>> {
        let bytes = part.end.min(blob.size).saturating_sub(part.start);
        let rest = if blob.is_empty() {
            Some(Rest::Nothing)
        } else {
            let key = self.blob_key(blob.digest);
            let found = self.request.fetch_part(&key, |_| Some(part.clone())).await?;
            found.filter(|download| download.info.size == blob.size).map(Rest::Plain)
        };
        Ok(self.end_read(rest.map(|rest| BlobData { first: None, rest }), bytes))
    }

    /// A blob from `offset` on, as zstd frames. `cache` is the request's. `None` is a miss.
    ///
    /// # Errors
    /// The same.
    pub async fn read_blob_as_zstd(
        self,
        cache: &ContentCache,
        blob: Blob,
        offset: u64,
    ) -> Result<Option<BlobData>> {
        let found = if blob.is_empty() {
            let frame = cache.encoded.codec().compress(Bytes::new()).await?;
            Some(BlobData { first: Some(frame), rest: Rest::Nothing })
        } else {
            retry_on_damage(|| self.open_frames(cache, blob, offset)).await?
        };
        Ok(self.end_read(found, blob.size.saturating_sub(offset)))
    }

    async fn open_frames(
        self,
        ContentCache { encoded, .. }: &ContentCache,
        blob: Blob,
        offset: u64,
    ) -> Result<Option<BlobData>> {
        let key = self.blob_key(blob.digest);
        let need = self.request.need_of_download();
        let call = encoded.open_blocks(&key);
        let found = self.request.look_up(&key, need, call, |opened: &Opened| &opened.info).await?;
        let Some((Opened { mut blocks, .. }, reservation)) =
            found.filter(|(opened, _)| opened.info.size == blob.size)
        else {
            return Ok(None);
        };
        blocks.start_at(offset);
        let memory = self.request.memory().clone();
        let codec = encoded.codec().clone();
        let mut frames = Frames { blocks, codec, memory, _reservation: reservation };
        Ok(Some(BlobData { first: frames.next().await?, rest: Rest::Zstd(frames) }))
    }

    fn end_read(self, found: Option<BlobData>, bytes: u64) -> Option<BlobData> {
        match found {
            Some(_) => self.request.end(Outcome::Hit, bytes),
            None => self.request.end(Outcome::Miss, 0),
        }
        found
    }
}

impl fmt::Debug for BlobData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlobData").finish_non_exhaustive()
    }
}

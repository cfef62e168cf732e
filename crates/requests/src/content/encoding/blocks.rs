//! Reads stored data block by block, and leaves it to the caller whether to decompress them.

use std::sync::Arc;

use bytes::Bytes;
use writeonce_core::artifact::ArtifactReader;
use writeonce_core::{Error, Result, async_trait};

use super::Codec;
use super::header::{BLOCK_BYTES, Index};

/// A part of the data that is not empty.
pub(in crate::content) enum Block {
    Plain(Bytes),
    /// A zstd frame of `length` bytes, of which the first `skipped` lie before a seek's offset.
    Compressed {
        frame: Bytes,
        length: usize,
        skipped: usize,
    },
}

impl Block {
    pub(in crate::content) fn into_plain(self, codec: &Codec) -> Result<Bytes> {
        match self {
            Self::Plain(data) => Ok(data),
            Self::Compressed { frame, length, skipped } => {
                Ok(codec.decompress(&frame, length)?.slice(skipped..))
            }
        }
    }
}

/// An [`ArtifactReader`] of blocks, with the same promises.
#[async_trait]
pub(in crate::content) trait Blocks: Send + 'static {
    async fn next_block(&mut self) -> Result<Option<Block>>;

    /// `offset` counts plain bytes.
    fn start_at(&mut self, offset: u64);
}

#[async_trait]
impl Blocks for Box<dyn ArtifactReader> {
    async fn next_block(&mut self) -> Result<Option<Block>> {
        Ok(self.read().await?.map(Block::Plain))
    }

    fn start_at(&mut self, offset: u64) {
        self.seek(offset);
    }
}

pub(super) struct CompressedBlocks {
    reader: Box<dyn ArtifactReader>,
    index: Index,
    /// In the plain data.
    position: u64,
    /// What is left of the reader's last piece.
    held: Bytes,
    /// The start of a frame that spans several pieces.
    frame: Vec<u8>,
}

impl CompressedBlocks {
    pub(super) fn new(reader: Box<dyn ArtifactReader>, index: Index) -> Self {
        Self { reader, index, position: 0, held: Bytes::new(), frame: Vec::new() }
    }

    /// The block at the position, and how far into it that is. `None` at the end.
    fn place(&self) -> Option<(usize, usize)> {
        let block_bytes = BLOCK_BYTES as u64;
        let place =
            ((self.position / block_bytes) as usize, (self.position % block_bytes) as usize);
        (self.position < self.index.size).then_some(place)
    }

    async fn take(&mut self, most: usize) -> Result<Bytes> {
        if self.held.is_empty() {
            let short = || Error::corrupt("the data ended before its last block");
            self.held = self.reader.read().await?.ok_or_else(short)?;
        }
        Ok(self.held.split_to(most.min(self.held.len())))
    }

    async fn take_frame(&mut self, length: usize) -> Result<Bytes> {
        while self.frame.len() < length {
            let piece = self.take(length - self.frame.len()).await?;
            if piece.len() == length {
                return Ok(piece);
            }
            self.frame.reserve_exact(length - self.frame.len());
            self.frame.extend_from_slice(&piece);
        }
        Ok(std::mem::take(&mut self.frame).into())
    }
}

#[async_trait]
impl Blocks for CompressedBlocks {
    async fn next_block(&mut self) -> Result<Option<Block>> {
        let Some((block, skipped)) = self.place() else { return Ok(None) };
        let length = self.index.plain_length(block);
        let stored_length = self.index.stored_length(block);
        if stored_length == length {
            let piece = self.take(length - skipped).await?;
            self.position += piece.len() as u64;
            return Ok(Some(Block::Plain(piece)));
        }
        let frame = self.take_frame(stored_length).await?;
        self.position += (length - skipped) as u64;
        Ok(Some(Block::Compressed { frame, length, skipped }))
    }

    fn start_at(&mut self, offset: u64) {
        self.position = offset;
        self.held = Bytes::new();
        self.frame = Vec::new();
        if let Some((block, skipped)) = self.place() {
            let is_plain = self.index.stored_length(block) == self.index.plain_length(block);
            let within = if is_plain { skipped as u64 } else { 0 };
            self.reader.seek(self.index.stored_offset(block) + within);
        }
    }
}

/// Gives the plain data.
pub(super) struct Decoder {
    blocks: Box<dyn Blocks>,
    codec: Arc<Codec>,
    /// A block was lost, so no later one may be given.
    has_failed: bool,
}

impl Decoder {
    pub(super) fn new(blocks: Box<dyn Blocks>, codec: Arc<Codec>) -> Self {
        Self { blocks, codec, has_failed: false }
    }
}

#[async_trait]
impl ArtifactReader for Decoder {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        if self.has_failed {
            return Err(Error::corrupt("an earlier block could not be decompressed"));
        }
        let Some(block) = self.blocks.next_block().await? else { return Ok(None) };
        let plain = block.into_plain(&self.codec);
        self.has_failed = plain.is_err();
        plain.map(Some)
    }

    fn seek(&mut self, offset: u64) {
        self.blocks.start_at(offset);
    }
}

//! The data object: blocks, each followed by its checksum, so that any range can be verified.

use bytes::{Bytes, BytesMut};
use crc32fast::Hasher;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use writeonce_core::Result;

use crate::bucket::Bucket;
use crate::names::{Folder, Upload};

pub(crate) const BLOCK_BYTES: u64 = 256 << 10;
pub(crate) const CHECKSUM_BYTES: usize = 4;
const FRAME_BYTES: u64 = BLOCK_BYTES + CHECKSUM_BYTES as u64;

/// The length of `bytes` with their checksums.
pub(crate) fn framed(bytes: u64) -> u64 {
    bytes.saturating_add(bytes.div_ceil(BLOCK_BYTES) * CHECKSUM_BYTES as u64)
}

/// The checksum of the block that starts at `place` in the object is valid there alone.
pub(crate) fn hasher_at(upload: Upload, place: u64) -> Hasher {
    let mut hasher = Hasher::new();
    hasher.update(&upload.0.to_be_bytes());
    hasher.update(&place.to_be_bytes());
    hasher
}

/// A run of blocks that holds one string of bytes. All but the last are full.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Section {
    pub(crate) upload: Upload,
    /// Where it starts in the object.
    pub(crate) start: u64,
    /// Its length without checksums.
    pub(crate) bytes: u64,
}

impl Section {
    fn end(self) -> u64 {
        self.start + framed(self.bytes)
    }

    pub(crate) fn followed_by(self, bytes: usize) -> Self {
        Self { start: self.end(), bytes: bytes as u64, ..self }
    }

    /// Downloads `count` blocks at most, from the one with this index on, which must exist. `None`
    /// if the object is lost.
    pub(crate) async fn open(
        self,
        bucket: &Bucket,
        index: u64,
        count: Option<u64>,
    ) -> Result<Option<Blocks>> {
        let path = bucket.path(Folder::Data, &self.upload.name());
        let start = self.start + index * FRAME_BYTES;
        let end = count.map_or(self.end(), |count| self.end().min(start + count * FRAME_BYTES));
        let stream = bucket.stream(&path, start..end).await?;
        Ok(stream.map(|stream| Blocks { section: self, index, end, stream, held: Bytes::new() }))
    }

    /// Reads it all into memory. `None` if it is lost or damaged.
    pub(crate) async fn load(self, bucket: &Bucket) -> Result<Option<Bytes>> {
        let Some(mut blocks) = self.open(bucket, 0, None).await? else { return Ok(None) };
        let mut bytes = BytesMut::with_capacity(self.bytes as usize);
        while (bytes.len() as u64) < self.bytes {
            let Some(block) = blocks.next().await? else { return Ok(None) };
            bytes.extend_from_slice(&block);
        }
        Ok(Some(bytes.freeze()))
    }
}

/// A download under way. After a failed or dropped call it must be dropped.
pub(crate) struct Blocks {
    section: Section,
    /// That of the next block.
    pub(crate) index: u64,
    /// Where it ends in the object.
    end: u64,
    stream: BoxStream<'static, Result<Bytes>>,
    held: Bytes,
}

impl Blocks {
    pub(crate) fn is_over(&self) -> bool {
        self.section.start + self.index * FRAME_BYTES >= self.end
    }

    /// The next block, which must exist. `None` if it is damaged or cut short.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>> {
        let place = self.section.start + self.index * FRAME_BYTES;
        let length = (self.end - place).min(FRAME_BYTES) as usize;
        let mut frame = Vec::with_capacity(length);
        while frame.len() < length {
            if self.held.is_empty() {
                let Some(piece) = self.stream.try_next().await? else { return Ok(None) };
                self.held = piece;
            }
            frame.extend_from_slice(&self.held.split_to(self.held.len().min(length - frame.len())));
        }
        self.index += 1;
        // Only a reply that was read to its end leaves its connection fit for another request.
        if self.is_over() {
            let _ = self.stream.try_next().await;
        }
        let stored = frame.split_off(length - CHECKSUM_BYTES);
        let mut hasher = hasher_at(self.section.upload, place);
        hasher.update(&frame);
        Ok((hasher.finalize().to_be_bytes()[..] == stored).then(|| frame.into()))
    }
}

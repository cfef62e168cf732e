//! What comes before the uploader's metadata in version 2, and says how the data is stored.

use bytes::{Buf, BufMut, Bytes};
use writeonce_core::artifact::ArtifactInfo;

/// Each block of the data is compressed apart, so a read from an offset inflates at most one in vain.
pub(in crate::content) const BLOCK_BYTES: usize = 1 << 20;

const PLAIN: u8 = 0;
const COMPRESSED: u8 = 1;
const CHUNKS: u8 = 2;

pub(super) enum Form {
    Plain,
    Compressed(Index),
    /// The data is a [`ChunkList`](super::ChunkList).
    Chunks,
}

/// The stored length of each block. One that is as long as its data is not compressed.
pub(super) struct Index {
    pub(super) size: u64,
    lengths: Bytes,
}

impl Index {
    pub(super) fn plain_length(&self, block: usize) -> usize {
        (self.size - block as u64 * BLOCK_BYTES as u64).min(BLOCK_BYTES as u64) as usize
    }

    pub(super) fn stored_length(&self, block: usize) -> usize {
        (&self.lengths[4 * block..]).get_u32() as usize
    }

    pub(super) fn stored_offset(&self, block: usize) -> u64 {
        (0..block).map(|earlier| self.stored_length(earlier) as u64).sum()
    }
}

pub(super) fn plain(metadata: &[u8]) -> Bytes {
    [&[PLAIN], metadata].concat().into()
}

pub(super) fn compressed(size: u64, lengths: &[u32], metadata: &[u8]) -> Bytes {
    let mut header = vec![COMPRESSED];
    header.put_u64(size);
    lengths.iter().for_each(|&length| header.put_u32(length));
    header.put_slice(metadata);
    header.into()
}

pub(super) fn chunks(size: u64) -> Bytes {
    [&[CHUNKS][..], &size.to_be_bytes()].concat().into()
}

/// Takes the header off the metadata, and sets the size to that of the plain data.
pub(super) fn take(info: &mut ArtifactInfo) -> Option<Form> {
    let header = &mut info.metadata;
    match header.try_get_u8().ok()? {
        PLAIN => Some(Form::Plain),
        COMPRESSED => {
            let size = header.try_get_u64().ok()?;
            let blocks = usize::try_from(size.div_ceil(BLOCK_BYTES as u64)).ok()?;
            let lengths = (header.len() / 4 >= blocks).then(|| header.split_to(4 * blocks))?;
            let index = Index { size, lengths };
            let fits =
                |block| (1..=index.plain_length(block)).contains(&index.stored_length(block));
            let is_sound = (0..blocks).all(fits) && index.stored_offset(blocks) == info.size;
            info.size = size;
            is_sound.then_some(Form::Compressed(index))
        }
        CHUNKS => {
            info.size = header.try_get_u64().ok()?;
            Some(Form::Chunks)
        }
        _ => None,
    }
}

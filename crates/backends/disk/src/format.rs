//! The bytes of an artifact's file, as `docs/formats/disk.md` gives them. Nothing here does I/O.
//!
//! Every checksum is seeded with the file's id. Blocks that a power loss left over from another
//! file therefore never pass, nor does uploaded data that imitates a footer.

use std::hash::Hasher;
use std::time::Duration;

use bytes::{Buf, BufMut};
use twox_hash::XxHash3_64;
use writeonce_core::Key;

/// The data between two checksums. It stays in a core's cache from the read to the socket.
pub(crate) const BLOCK: u64 = 256 << 10;
pub(crate) const CHECKSUM: usize = 8;
pub(crate) const FOOTER: usize = 56;
const VERSION: u8 = 1;
const STAMP: [u8; 8] = *b"live-key";
/// What overwrites the stamp of a key that no longer names the file.
pub(crate) const REMOVED: [u8; 8] = [0; 8];

pub(crate) fn checksum(seed: u64, bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, bytes)
}

fn block_seed(id: u64, block: u64) -> u64 {
    id.wrapping_add((block + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// The checksum of a block that arrived in pieces.
pub(crate) fn block_checksum(id: u64, block: u64, pieces: &[&[u8]]) -> [u8; CHECKSUM] {
    let seed = block_seed(id, block);
    if let [whole] = pieces {
        return checksum(seed, whole).to_le_bytes();
    }
    let mut hasher = XxHash3_64::with_seed(seed);
    pieces.iter().for_each(|piece| hasher.write(piece));
    hasher.finish().to_le_bytes()
}

/// Tests a block that is followed by its checksum.
pub(crate) fn block_is_sound(id: u64, block: u64, stored: &[u8]) -> bool {
    stored.split_last_chunk().is_some_and(|(data, sum)| block_checksum(id, block, &[data]) == *sum)
}

/// What `size` bytes of data take with their checksums.
pub(crate) fn body_len(size: u64) -> u64 {
    size.saturating_add(size.div_ceil(BLOCK) * CHECKSUM as u64)
}

/// What follows the body: metadata, keys, their stamps and the footer.
pub(crate) fn tail_len<'a>(metadata: usize, keys: impl Iterator<Item = &'a Key>) -> u64 {
    let keys: usize = keys.map(|key| 2 + key.as_bytes().len() + STAMP.len()).sum();
    (metadata + keys + FOOTER) as u64
}

/// What a footer says of its artifact, and the index remembers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub(crate) size: u64,
    /// Of two files that claim a key, the higher has it.
    pub(crate) sequence: u64,
    /// Nanoseconds since the Unix epoch.
    pub(crate) created: u64,
    /// Seconds, or 0 for ever.
    pub(crate) ttl: u32,
    pub(crate) tail_len: u32,
    /// Removed keys count too.
    pub(crate) key_count: u16,
    pub(crate) kind: u8,
}

impl Summary {
    pub(crate) const LEN: usize = 35;

    pub(crate) fn file_len(&self) -> u64 {
        body_len(self.size).saturating_add(self.tail_len.into())
    }

    pub(crate) fn expires(&self) -> Option<u64> {
        (self.ttl != 0).then(|| self.created.saturating_add(u64::from(self.ttl) * 1_000_000_000))
    }

    pub(crate) fn is_expired(&self, now: u64) -> bool {
        self.expires().is_some_and(|expires| expires <= now)
    }

    /// Where in the file the stamp of the key at `position` is.
    pub(crate) fn stamp_offset(&self, position: usize) -> u64 {
        self.file_len() - (FOOTER + (usize::from(self.key_count) - position) * STAMP.len()) as u64
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        out.put_u64_le(self.size);
        out.put_u64_le(self.sequence);
        out.put_u64_le(self.created);
        out.put_u32_le(self.ttl);
        out.put_u32_le(self.tail_len);
        out.put_u16_le(self.key_count);
        out.put_u8(self.kind);
    }

    pub(crate) fn decode(input: &mut &[u8]) -> Option<Self> {
        (input.len() >= Self::LEN).then(|| Self {
            size: input.get_u64_le(),
            sequence: input.get_u64_le(),
            created: input.get_u64_le(),
            ttl: input.get_u32_le(),
            tail_len: input.get_u32_le(),
            key_count: input.get_u16_le(),
            kind: input.get_u8(),
        })
    }
}

pub(crate) fn nanos(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// Encodes all of the tail that follows the metadata.
pub(crate) fn encode_label(id: u64, summary: &Summary, metadata: &[u8], keys: &[&Key]) -> Vec<u8> {
    let mut out = Vec::with_capacity(summary.tail_len as usize - metadata.len());
    for key in keys {
        out.put_u16_le(key.as_bytes().len() as u16);
        out.put_slice(key.as_bytes());
    }
    let keys_checksum = checksum(id, &out);
    keys.iter().for_each(|_| out.put_slice(&STAMP));
    let footer = out.len();
    summary.encode(&mut out);
    out.put_u8(VERSION);
    out.put_u32_le(metadata.len() as u32);
    out.put_u64_le(checksum(id, metadata));
    out.put_u64_le(checksum(keys_checksum, &out[footer..]));
    out
}

/// A footer, which is not to be trusted until its [`Label`] has been decoded.
pub(crate) struct Footer {
    pub(crate) summary: Summary,
    pub(crate) metadata_len: usize,
    metadata_checksum: u64,
}

impl Footer {
    /// Reads the footer that `end` ends in.
    pub(crate) fn decode(end: &[u8]) -> Option<Self> {
        let mut input = &end.last_chunk::<FOOTER>()?[..];
        let summary = Summary::decode(&mut input)?;
        (input.get_u8() == VERSION).then(|| Self {
            summary,
            metadata_len: input.get_u32_le() as usize,
            metadata_checksum: input.get_u64_le(),
        })
    }

    pub(crate) fn label_len(&self) -> Option<usize> {
        (self.summary.tail_len as usize).checked_sub(self.metadata_len)
    }

    pub(crate) fn matches(&self, id: u64, metadata: &[u8]) -> bool {
        checksum(id, metadata) == self.metadata_checksum
    }
}

/// The verified keys and footer of a file.
pub(crate) struct Label<'a> {
    pub(crate) footer: Footer,
    keys: &'a [u8],
    stamps: &'a [u8],
}

impl<'a> Label<'a> {
    /// Reads the label that `end` ends in. `None` means damage.
    pub(crate) fn decode(id: u64, end: &'a [u8]) -> Option<Self> {
        let footer = Footer::decode(end)?;
        let label = &end[end.len().checked_sub(footer.label_len()?)?..];
        let (rest, raw_footer) = label.split_last_chunk::<FOOTER>()?;
        let stamps_len = usize::from(footer.summary.key_count) * STAMP.len();
        let (keys, stamps) = rest.split_at(rest.len().checked_sub(stamps_len)?);
        let (fields, sum) = raw_footer.split_last_chunk()?;
        let sound = checksum(checksum(id, keys), fields) == u64::from_le_bytes(*sum);
        sound.then_some(Self { footer, keys, stamps })
    }

    /// The keys that are not removed, with their positions. A damaged stamp counts as removed.
    pub(crate) fn live_keys(&self) -> impl Iterator<Item = (usize, &'a [u8])> {
        let mut rest = self.keys;
        let keys = std::iter::from_fn(move || {
            let len = rest.try_get_u16_le().ok()?;
            rest.split_off(..usize::from(len))
        });
        let stamped = keys.enumerate().zip(self.stamps.chunks_exact(STAMP.len()));
        stamped.filter_map(|(key, stamp)| (stamp == STAMP).then_some(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checksum_does_not_depend_on_how_the_block_arrived() {
        let data: Vec<u8> = (0..5000).map(|n| n as u8).collect();
        for len in [2, 16, 17, 240, 241, 1024, 5000] {
            let pieces = [&data[..1], &data[1..len]];
            assert_eq!(block_checksum(7, 3, &pieces), block_checksum(7, 3, &[&data[..len]]));
        }
    }

    #[test]
    fn no_flipped_bit_cut_or_other_id_leaves_a_label_as_it_was() {
        let keys = [&Key::new("a").unwrap(), &Key::new("bc").unwrap()];
        let tail_len = tail_len(0, keys.into_iter()) as u32;
        let summary = Summary { tail_len, key_count: 2, ..Summary::default() };
        let label = encode_label(7, &summary, b"", &keys);
        let live = |id, bytes: &[u8]| Label::decode(id, bytes).map(|it| it.live_keys().count());
        assert_eq!((live(7, &label), live(8, &label)), (Some(2), None));
        for bit in 0..label.len() * 8 {
            let mut damaged = label.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert_ne!(live(7, &damaged), Some(2), "bit {bit}");
            assert_eq!(live(7, &label[..bit / 8]), None);
        }
    }
}

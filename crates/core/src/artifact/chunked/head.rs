//! The head record: what one key of an artifact holds.

use std::ops::Range;
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};

use super::names::{Slot, Upload};
use super::{MAX_CHUNK_BYTES, MIN_CHUNK_BYTES};
use crate::artifact::{ArtifactInfo, MAX_KEYS, MAX_METADATA_BYTES};

/// The fields that come before the inline bytes.
const FIXED_BYTES: usize = 52;
/// More would make every look at a head slow.
pub(super) const MAX_INLINE_BYTES: usize = 64 << 10;
/// Each key has its own copy of what is inline. This limits the copies together.
const MAX_COPIED_BYTES: usize = 2 * MAX_INLINE_BYTES;

/// The most that each head of an artifact with so many keys holds inline.
pub(super) fn inline_limit(chunk_bytes: usize, keys: usize) -> usize {
    (chunk_bytes - FIXED_BYTES).min(MAX_INLINE_BYTES).min(MAX_COPIED_BYTES / keys)
}

/// What the head itself holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Inline {
    Nothing = 0,
    Metadata = 1,
    /// The metadata and then the data. There are no chunks.
    Everything = 2,
}

/// A run of chunks that holds one string of bytes. All but the last are full.
#[derive(Clone, Copy, Debug)]
pub(super) struct Section {
    pub(super) upload: Upload,
    pub(super) chunk_bytes: u64,
    pub(super) bytes: u64,
    first: u64,
}

impl Section {
    pub(super) fn positions(self) -> Range<u64> {
        self.first..self.first + self.bytes.div_ceil(self.chunk_bytes)
    }

    pub(super) fn bytes_at(self, position: u64) -> u64 {
        (self.bytes - (position - self.first) * self.chunk_bytes).min(self.chunk_bytes)
    }

    fn followed_by(self, bytes: usize) -> Self {
        Self { first: self.positions().end, bytes: bytes as u64, ..self }
    }
}

/// Where an artifact's bytes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub(super) upload: Upload,
    pub(super) size: u64,
    pub(super) metadata_bytes: usize,
    pub(super) chunk_bytes: usize,
    /// How many distinct keys its commit named.
    pub(super) keys: usize,
    pub(super) inline: Inline,
}

impl Layout {
    pub(super) fn new(
        upload: Upload,
        size: u64,
        metadata_bytes: usize,
        chunk_bytes: usize,
        keys: usize,
    ) -> Self {
        let inline = match inline_limit(chunk_bytes, keys).checked_sub(metadata_bytes) {
            None => Inline::Nothing,
            Some(spare) if size > spare as u64 => Inline::Metadata,
            Some(_) => Inline::Everything,
        };
        Self { upload, size, metadata_bytes, chunk_bytes, keys, inline }
    }

    pub(super) fn data(self) -> Section {
        let bytes = if self.inline == Inline::Everything { 0 } else { self.size };
        Section { upload: self.upload, chunk_bytes: self.chunk_bytes as u64, bytes, first: 0 }
    }

    pub(super) fn metadata(self) -> Section {
        self.data().followed_by(if self.inline == Inline::Nothing {
            self.metadata_bytes
        } else {
            0
        })
    }

    /// The slots of all the keys, where several share chunks.
    pub(super) fn roster(self) -> Section {
        let shared = self.keys > 1 && self.inline != Inline::Everything;
        self.metadata().followed_by(if shared { self.keys * Slot::BYTES } else { 0 })
    }

    pub(super) fn chunks(self) -> u64 {
        self.roster().positions().end
    }

    fn inline_bytes(self) -> u64 {
        match self.inline {
            Inline::Nothing => 0,
            Inline::Metadata => self.metadata_bytes as u64,
            Inline::Everything => self.size.saturating_add(self.metadata_bytes as u64),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Head {
    pub(super) layout: Layout,
    pub(super) created: Duration,
    pub(super) expires: Option<Duration>,
    pub(super) kind: u8,
    pub(super) inline: Bytes,
}

impl Head {
    pub(super) fn encode(&self) -> Vec<u8> {
        let nanos = |time: Duration| u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        let mut out =
            Vec::with_capacity(FIXED_BYTES + self.inline.len() + super::records::TRAILER_BYTES);
        out.put_u128(self.layout.upload.0);
        out.put_u64(self.layout.size);
        out.put_u32(self.layout.metadata_bytes as u32);
        out.put_u32(self.layout.chunk_bytes as u32);
        out.put_u16(self.layout.keys as u16);
        out.put_u8(self.layout.inline as u8);
        out.put_u8(self.kind);
        out.put_u64(nanos(self.created));
        out.put_u64(self.expires.map_or(0, nanos));
        out.put_slice(&self.inline);
        out
    }

    /// `None` for anything that [`encode`](Self::encode) would not have written.
    pub(super) fn decode(mut payload: Bytes) -> Option<Self> {
        if payload.len() < FIXED_BYTES {
            return None;
        }
        let layout = Layout {
            upload: Upload(payload.get_u128()),
            size: payload.get_u64(),
            metadata_bytes: payload.get_u32() as usize,
            chunk_bytes: payload.get_u32() as usize,
            keys: payload.get_u16().into(),
            inline: *[Inline::Nothing, Inline::Metadata, Inline::Everything]
                .get(usize::from(payload.get_u8()))?,
        };
        let kind = payload.get_u8();
        let created = Duration::from_nanos(payload.get_u64());
        let expires = Some(Duration::from_nanos(payload.get_u64())).filter(|at| !at.is_zero());
        let valid = (MIN_CHUNK_BYTES..=MAX_CHUNK_BYTES).contains(&layout.chunk_bytes)
            && (1..=MAX_KEYS).contains(&layout.keys)
            && layout.metadata_bytes <= MAX_METADATA_BYTES
            && layout.inline_bytes() == payload.len() as u64;
        valid.then_some(Self { layout, created, expires, kind, inline: payload })
    }

    pub(super) fn info(&self, metadata: Bytes) -> ArtifactInfo {
        let created = self.created;
        let expires = self.expires;
        let kind = self.kind;
        let size = self.layout.size;
        let id = Some(self.layout.upload.0);
        ArtifactInfo { size, metadata, created, expires, kind, id }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn head() -> Head {
        let layout = Layout {
            upload: Upload(0xbeef),
            size: 250,
            metadata_bytes: 2,
            chunk_bytes: 100,
            keys: 4,
            inline: Inline::Metadata,
        };
        let created = Duration::from_nanos(5);
        let expires = Some(Duration::from_nanos(6));
        Head { layout, created, expires, kind: 7, inline: "hi".into() }
    }

    #[test]
    fn a_head_is_that_of_the_format() {
        let hex = crate::hex::encode(&head().encode());
        let fields = "0000000000000000000000000000beef 00000000000000fa 00000002 00000064 0004 01 07 \
                      0000000000000005 0000000000000006 6869";
        assert_eq!(hex, fields.replace(' ', ""));
        assert_eq!(Head::decode(head().encode().into()), Some(head()));
    }

    #[test]
    fn sections_follow_each_other() {
        let layout = Layout { inline: Inline::Nothing, ..head().layout };
        let sections = [layout.data(), layout.metadata(), layout.roster()];
        assert_eq!(sections.map(Section::positions), [0..3, 3..4, 4..6]);
        assert_eq!([1, 2].map(|position| layout.data().bytes_at(position)), [100, 50]);
        assert_eq!(Layout { inline: Inline::Everything, ..layout }.chunks(), 0);
    }

    #[test]
    fn no_altered_head_is_unsafe_to_follow() {
        let bytes = head().encode();
        for at in 0..bytes.len() {
            assert_eq!(Head::decode(bytes[..at].to_vec().into()), None);
            for value in [0, 0xff] {
                let mut altered = bytes.clone();
                altered[at] = value;
                if let Some(head) = Head::decode(altered.into()) {
                    assert!(head.layout.chunks() >= head.layout.data().positions().end);
                }
            }
        }
    }
}

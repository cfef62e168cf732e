//! The head object: what one key holds. `docs/formats/s3.md` describes it.

use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use writeonce_core::artifact::{ArtifactInfo, MAX_METADATA_BYTES};

use crate::blocks::{CHECKSUM_BYTES, Section};
use crate::names::{Slot, Upload};
use crate::parts::MAX_OBJECT_BYTES;

const VERSION: u8 = 1;
/// The fields and their checksum, which is all that a scan reads.
pub(crate) const FIXED_BYTES: usize = 52;
/// More would make every look at a head slow.
pub(crate) const MAX_INLINE_BYTES: usize = 64 << 10;
pub(crate) const MAX_BYTES: usize = FIXED_BYTES + MAX_INLINE_BYTES + CHECKSUM_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// The head holds the metadata and then the data. There is no data object.
    Whole = 0,
    /// The head holds the metadata.
    WithMetadata = 1,
    /// The metadata follows the data, in the data object.
    Bare = 2,
    /// The key was removed. S3 cannot tell which of two deletes removed an object, so a removal is
    /// a conditional write of this.
    Removed = 3,
    /// A collection is about to delete the head, and would take a new one with it.
    Condemned = 4,
    /// A collection is about to delete the head, on the condition that it is still this one.
    Retired = 5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Head {
    pub(crate) form: Form,
    pub(crate) kind: u8,
    /// Whether its commit named other keys too.
    pub(crate) is_shared: bool,
    /// No two heads of a slot have the same, and so none have the same ETag.
    pub(crate) upload: Upload,
    pub(crate) size: u64,
    pub(crate) metadata_bytes: usize,
    pub(crate) created: Duration,
    pub(crate) expires: Option<Duration>,
}

pub(crate) fn checksum(before: &[u8], bytes: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(before);
    hasher.update(bytes);
    hasher.finalize()
}

impl Head {
    /// A head that stands for no artifact.
    pub(crate) fn mark(form: Form, upload: Upload, created: Duration) -> Self {
        let size = 0;
        let metadata_bytes = 0;
        Self {
            form,
            kind: 0,
            is_shared: false,
            upload,
            size,
            metadata_bytes,
            created,
            expires: None,
        }
    }

    pub(crate) fn is_artifact(&self) -> bool {
        !matches!(self.form, Form::Removed | Form::Condemned | Form::Retired)
    }

    pub(crate) fn is_live(&self, now: Duration) -> bool {
        self.is_artifact() && self.expires.is_none_or(|at| now < at)
    }

    pub(crate) fn has_data_object(&self) -> bool {
        matches!(self.form, Form::WithMetadata | Form::Bare)
    }

    pub(crate) fn data(&self) -> Section {
        Section { upload: self.upload, start: 0, bytes: self.size }
    }

    pub(crate) fn info(&self, metadata: Bytes) -> ArtifactInfo {
        let mut info = ArtifactInfo::new(self.size, metadata, self.created);
        info.expires = self.expires;
        info.kind = self.kind;
        info.id = Some(self.upload.0);
        info
    }

    pub(crate) fn encode(&self, slot: Slot, inline: &[u8]) -> Bytes {
        let nanos = |time: Duration| u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        let mut out = Vec::with_capacity(FIXED_BYTES + inline.len() + CHECKSUM_BYTES);
        out.put_slice(&[VERSION, self.form as u8, self.kind, self.is_shared.into()]);
        out.put_u128(self.upload.0);
        out.put_u64(self.size);
        out.put_u32(self.metadata_bytes as u32);
        out.put_u64(nanos(self.created));
        out.put_u64(self.expires.map_or(0, nanos));
        out.put_u32(checksum(&slot.0, &out));
        out.put_slice(inline);
        out.put_u32(checksum(&self.upload.0.to_be_bytes(), inline));
        out.into()
    }

    /// Reads the start of a head. `None` for what [`encode`](Self::encode) did not write for `slot`.
    pub(crate) fn decode_fixed(slot: Slot, bytes: &[u8]) -> Option<Self> {
        let (mut fields, stored) = bytes.get(..FIXED_BYTES)?.split_last_chunk()?;
        if checksum(&slot.0, fields).to_be_bytes() != *stored || fields.get_u8() != VERSION {
            return None;
        }
        let forms = [
            Form::Whole,
            Form::WithMetadata,
            Form::Bare,
            Form::Removed,
            Form::Condemned,
            Form::Retired,
        ];
        let head = Self {
            form: *forms.get(usize::from(fields.get_u8()))?,
            kind: fields.get_u8(),
            is_shared: fields.get_u8() != 0,
            upload: Upload(fields.get_u128()),
            size: fields.get_u64(),
            metadata_bytes: fields.get_u32() as usize,
            created: Duration::from_nanos(fields.get_u64()),
            expires: Some(Duration::from_nanos(fields.get_u64())).filter(|at| !at.is_zero()),
        };
        (head.size <= MAX_OBJECT_BYTES && head.metadata_bytes <= MAX_METADATA_BYTES).then_some(head)
    }

    /// Reads a whole head, and gives what it holds inline.
    pub(crate) fn decode(slot: Slot, bytes: &Bytes) -> Option<(Self, Bytes)> {
        let head = Self::decode_fixed(slot, bytes)?;
        let (inline, stored) = bytes[FIXED_BYTES..].split_last_chunk()?;
        let length = match head.form {
            Form::Whole => head.metadata_bytes as u64 + head.size,
            Form::WithMetadata => head.metadata_bytes as u64,
            Form::Bare | Form::Removed | Form::Condemned | Form::Retired => 0,
        };
        let is_intact = checksum(&head.upload.0.to_be_bytes(), inline).to_be_bytes() == *stored;
        (is_intact && inline.len() as u64 == length).then(|| (head, bytes.slice_ref(inline)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SLOT: Slot = Slot([1; 32]);

    fn head() -> Head {
        let created = Duration::from_nanos(5);
        let expires = Some(Duration::from_nanos(6));
        let form = Form::Whole;
        let upload = Upload(0xbeef);
        Head {
            form,
            kind: 7,
            is_shared: true,
            upload,
            size: 1,
            metadata_bytes: 2,
            created,
            expires,
        }
    }

    #[test]
    fn a_head_is_that_of_the_format() {
        let bytes = head().encode(SLOT, b"hi!");
        let hex = writeonce_core::hex::encode(&bytes);
        let fields = "01 00 07 01 0000000000000000000000000000beef 0000000000000001 00000002 \
                      0000000000000005 0000000000000006 81e09fc3 686921 4571745c";
        assert_eq!(hex, fields.replace(' ', ""));
        assert_eq!(Head::decode(SLOT, &bytes), Some((head(), "hi!".into())));
    }

    #[test]
    fn no_altered_or_misplaced_head_is_read() {
        let bytes = head().encode(SLOT, b"hi!");
        assert_eq!(Head::decode(Slot([2; 32]), &bytes), None);
        assert_eq!(Head::decode(SLOT, &head().encode(SLOT, b"hi")), None);
        for at in 0..bytes.len() {
            assert_eq!(Head::decode(SLOT, &bytes.slice(..at)), None);
            let mut altered = bytes.to_vec();
            altered[at] ^= 0x10;
            assert_eq!(Head::decode(SLOT, &altered.into()), None);
        }
    }
}

//! What is stored beside an artifact's data. `docs/formats/buck.md` describes it.

use bytes::Bytes;

use super::blob::Blob;
use super::input::Input;
use super::thrift::messages::{ArtifactMetadata, ThriftKey};
use super::thrift::{Encoding, MAX_ITEMS, TextMap};
use super::{Malformed, Result, RuleKey, push_sized};

const VERSION: u8 = 1;
/// The version, the origin and the length of the details.
const HEAD_BYTES: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// A binary store whose blob is not in Buck's layout.
    Opaque = 0,
    Binary = 1,
    Thrift = 2,
}

/// It ends with the blob behind its length, so a binary fetch sends that part as it is.
pub(crate) struct Record {
    bytes: Bytes,
    origin: Origin,
    details_end: usize,
}

impl Record {
    /// Without `details`, the blob is opaque.
    pub(crate) fn from_binary(blob: &[u8], details: Option<&ArtifactMetadata>) -> Self {
        Self::new(details.map_or(Origin::Opaque, |_| Origin::Binary), details, blob)
    }

    /// `details` has neither keys nor map: those are in the blob.
    pub(crate) fn from_thrift(blob: &[u8], details: &ArtifactMetadata) -> Self {
        Self::new(Origin::Thrift, Some(details), blob)
    }

    fn new(origin: Origin, details: Option<&ArtifactMetadata>, blob: &[u8]) -> Self {
        let details = details.map(|details| Encoding::Compact.encode(details)).unwrap_or_default();
        let details_end = HEAD_BYTES + details.len();
        let mut bytes = Vec::with_capacity(details_end + 4 + blob.len());
        bytes.extend([VERSION, origin as u8]);
        push_sized(&mut bytes, &details);
        push_sized(&mut bytes, blob);
        Self { bytes: bytes.into(), origin, details_end }
    }

    pub(crate) fn decode(bytes: Bytes) -> Result<Self> {
        let mut input = Input(&bytes);
        let origin = match input.array()? {
            [VERSION, 0] => Origin::Opaque,
            [VERSION, 1] => Origin::Binary,
            [VERSION, 2] => Origin::Thrift,
            _ => return Err(Malformed("the record is of an unknown version")),
        };
        let details_end = HEAD_BYTES + input.sized()?.len();
        input.sized()?;
        input.finish()?;
        Ok(Self { bytes, origin, details_end })
    }

    pub(crate) fn into_bytes(self) -> Bytes {
        self.bytes
    }

    pub(crate) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// All of a binary hit that comes before the data.
    pub(crate) fn sized_blob(&self) -> Bytes {
        self.bytes.slice(self.details_end..)
    }

    /// Whether it can be a hit over thrift.
    pub(crate) fn suits_thrift(&self) -> bool {
        self.thrift_blob().is_some()
    }

    fn thrift_blob(&self) -> Option<Blob<'_>> {
        let blob = (self.origin != Origin::Opaque).then(|| &self.bytes[self.details_end + 4..])?;
        Blob::parse(blob).ok().filter(|blob| blob.longest_list() <= MAX_ITEMS)
    }

    /// The description of a thrift hit. It has an MD5 only if one was taken at the store.
    pub(crate) fn thrift_metadata(&self) -> Option<ArtifactMetadata> {
        let blob = self.thrift_blob()?;
        let details = self.bytes.slice(HEAD_BYTES..self.details_end);
        let mut metadata: ArtifactMetadata = Encoding::Compact.decode(&details).ok()?;
        if self.origin == Origin::Binary {
            let target = blob.entries().find(|(name, _)| name == "TARGET");
            metadata.build_target = target.map(|(_, target)| target.into());
        }
        // An empty target, or a key that it cannot parse, makes Buck fail every queued fetch.
        metadata.build_target.take_if(|target| target.is_empty());
        let keys = blob.keys().filter_map(|key| RuleKey::parse(key.as_bytes()).ok());
        metadata.rule_keys = Some(keys.map(|key| ThriftKey { hash_string: Some(key.0) }).collect());
        let entries = blob.entries().map(|(name, value)| (name.into(), value.into()));
        metadata.metadata = Some(TextMap(entries.collect()));
        Some(metadata)
    }
}

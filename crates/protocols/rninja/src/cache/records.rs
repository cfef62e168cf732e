//! The names and forms of what is stored. `docs/formats/rninja.md` describes them.

use writeonce_core::artifact::{Count, Tally};
use writeonce_core::{Error, Key, Result};

use crate::nng::message::{self, Entry};

const VERSION: u8 = 1;

/// 64 hex digits: a REST key, or the name of a blob. Letter case matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Digest(String);

impl Digest {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        (text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit()))
            .then(|| Self(text.into()))
    }

    pub(crate) fn of(data: &[u8]) -> Self {
        blake3::hash(data).into()
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<blake3::Hash> for Digest {
    fn from(hash: blake3::Hash) -> Self {
        Self(hash.to_hex().to_string())
    }
}

/// The numbers are stored, as each record's kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A REST key and its body.
    Artifact = 1,
    /// An NNG key and the outputs of its command.
    Entry = 2,
    /// The content of an output, named by its hash.
    Blob = 3,
}

impl Kind {
    pub(crate) fn key(self, name: &Digest) -> Key {
        let letter = match self {
            Self::Artifact => 'a',
            Self::Entry => 'e',
            Self::Blob => 'b',
        };
        Key::new(format!("rninja:{VERSION}:{letter}:{}", name.0)).expect("it has a prefix")
    }
}

/// An entry's key is any text of any length, so its hash names the record.
pub(crate) fn entry_key(key: &str) -> Key {
    Kind::Entry.key(&Digest::of(key.as_bytes()))
}

/// An entry is kept as metadata, so that the store counts no bytes for it.
pub(crate) fn encode_entry(entry: &Entry) -> Vec<u8> {
    message::encode_after(&[VERSION], entry)
}

pub(crate) fn decode_entry(metadata: &[u8]) -> Result<Entry> {
    let entry = metadata.strip_prefix(&[VERSION]).and_then(message::decode);
    entry.ok_or_else(|| Error::corrupt("an rninja entry is not of version 1"))
}

/// What is stored or was removed, as both protocols report it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Totals {
    /// Artifacts and entries.
    pub(crate) entries: u64,
    pub(crate) blobs: u64,
    /// Of artifacts and blobs.
    pub(crate) bytes: u64,
    /// What belongs to another kind of cache in the same store.
    pub(crate) foreign: Count,
}

impl From<Tally> for Totals {
    fn from(tally: Tally) -> Self {
        let [artifacts, entries, blobs] =
            [Kind::Artifact, Kind::Entry, Kind::Blob].map(|kind| tally.of(kind as u8));
        Self {
            entries: artifacts.keys + entries.keys,
            blobs: blobs.keys,
            bytes: artifacts.bytes + blobs.bytes,
            foreign: tally.of(0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_keeps_its_names_and_bytes() {
        let empty = "af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";
        assert_eq!(entry_key("").as_str(), format!("rninja:1:e:{empty}"));
        assert_eq!(Kind::Blob.key(&Digest::of(b"")).as_str(), format!("rninja:1:b:{empty}"));
        assert_eq!(Kind::Artifact.key(&Digest::of(b"")).as_str(), format!("rninja:1:a:{empty}"));

        let record = b"\x01\x94\xa2cc\x91\x92\xa1o\xa1h\x07\x05";
        assert_eq!(encode_entry(&decode_entry(record).unwrap()), record);
        assert!(matches!(decode_entry(&[&[2], &record[1..]].concat()), Err(Error::Corrupt(_))));
    }
}

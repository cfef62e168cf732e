//! The keys of our records. All are short, and of the characters that every store carries.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use crate::{Error, Key, Result};

// The `1` is the format's version, so that two versions never meet each other's records.
pub(super) const HEADS: &str = "writeonce:a1:h:";
pub(super) const CHUNKS: &str = "writeonce:a1:c:";
pub(super) const LEASES: &str = "writeonce:a1:u:";
pub(super) const USE_LOGS: &str = "writeonce:a1:r:";
const LOCKS: &str = "writeonce:a1:l:";

fn name(prefix: &str, rest: &str) -> Key {
    Key::new([prefix, rest].concat()).expect("no prefix is empty")
}

pub(super) fn use_log(log: &str) -> Key {
    name(USE_LOGS, log)
}

/// Where the head of one artifact key lives: the key's SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Slot(pub(super) [u8; Slot::BYTES]);

impl Slot {
    pub(super) const BYTES: usize = 32;

    pub(super) fn of(key: &Key) -> Self {
        Self(Sha256::digest(key.as_bytes()).into())
    }

    pub(super) fn head(self) -> Key {
        name(HEADS, &URL_SAFE_NO_PAD.encode(self.0))
    }

    pub(super) fn lock(self) -> Key {
        name(LOCKS, &URL_SAFE_NO_PAD.encode(self.0))
    }

    pub(super) fn from_head(name: &Key) -> Option<Self> {
        let digest = URL_SAFE_NO_PAD.decode(name.as_str().strip_prefix(HEADS)?).ok()?;
        Some(Self(digest.try_into().ok()?))
    }
}

/// The random identity of one upload. Its chunks are never written by another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Upload(pub(super) u128);

impl Upload {
    pub(super) fn random() -> Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(|error| Error::backend(error.to_string()))?;
        Ok(Self(u128::from_be_bytes(bytes)))
    }

    pub(super) fn chunk(self, position: u64) -> Key {
        name(CHUNKS, &format!("{:032x}:{position}", self.0))
    }

    pub(super) fn lease(self) -> Key {
        name(LEASES, &format!("{:032x}", self.0))
    }

    pub(super) fn from_chunk(name: &Key) -> Option<(Self, u64)> {
        let (upload, position) = name.as_str().strip_prefix(CHUNKS)?.split_once(':')?;
        Some((Self(u128::from_str_radix(upload, 16).ok()?), position.parse().ok()?))
    }

    pub(super) fn from_lease(name: &Key) -> Option<Self> {
        u128::from_str_radix(name.as_str().strip_prefix(LEASES)?, 16).ok().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_those_of_the_format() {
        let slot = Slot::of(&Key::new("abc").unwrap());
        let upload = Upload(0xbeef);
        let head = "writeonce:a1:h:ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0";
        assert_eq!(slot.head().as_str(), head);
        assert_eq!(upload.chunk(12).as_str(), "writeonce:a1:c:0000000000000000000000000000beef:12");
        assert_eq!(Slot::from_head(&slot.head()), Some(slot));
        assert_eq!(Upload::from_chunk(&upload.chunk(12)), Some((upload, 12)));
        assert_eq!(Upload::from_lease(&upload.lease()), Some(upload));
        assert_eq!(Slot::from_head(&slot.lock()), None);
    }
}

//! The names of our objects. No caller's text is ever in one.

use std::time::Duration;

use sha2::{Digest, Sha256};
use writeonce_core::{Error, Key, Result, hex};

/// It has the format's version, so that two versions never meet each other's objects.
pub(crate) const ROOT: &str = "writeonce-v1";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Folder {
    /// By [`Slot`].
    Heads,
    /// By [`Upload`].
    Data,
    /// By [`Upload`]: the slots that share its data.
    Rosters,
    /// By random names: the logs of use.
    Uses,
}

impl Folder {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Heads => "heads",
            Self::Data => "data",
            Self::Rosters => "rosters",
            Self::Uses => "uses",
        }
    }
}

/// Only the spelling that we write names one of our objects.
fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    hex::decode(text.as_bytes()).filter(|bytes| hex::encode(bytes) == text)
}

/// Where the head of one key lives: the key's SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(pub(crate) [u8; Slot::BYTES]);

impl Slot {
    pub(crate) const BYTES: usize = 32;

    pub(crate) fn of(key: &Key) -> Self {
        Self(Sha256::digest(key.as_bytes()).into())
    }

    pub(crate) fn name(self) -> String {
        hex::encode(&self.0)
    }

    pub(crate) fn parse(name: &str) -> Option<Self> {
        from_hex(name).map(Self)
    }
}

/// The identity of one upload: 80 random bits, which spread names over S3's partitions, and then
/// the millisecond at which it began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Upload(pub(crate) u128);

impl Upload {
    const TIME: u128 = (1 << 48) - 1;

    pub(crate) fn begin(now: Duration) -> Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes).map_err(|error| Error::backend(error.to_string()))?;
        Ok(Self(u128::from_be_bytes(bytes) & !Self::TIME | now.as_millis() & Self::TIME))
    }

    pub(crate) fn age(self, now: Duration) -> Duration {
        now.saturating_sub(Duration::from_millis((self.0 & Self::TIME) as u64))
    }

    pub(crate) fn name(self) -> String {
        hex::encode(&self.0.to_be_bytes())
    }

    pub(crate) fn parse(name: &str) -> Option<Self> {
        from_hex(name).map(u128::from_be_bytes).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_those_of_the_format() {
        let slot = Slot::of(&Key::new("abc").unwrap());
        assert_eq!(slot.name(), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
        assert_eq!(Slot::parse(&slot.name()), Some(slot));
        let upload = Upload::begin(Duration::from_millis(0xbeef)).unwrap();
        assert!(upload.name().ends_with("00000000beef"));
        assert_eq!(upload.age(Duration::from_millis(0xbef0)), Duration::from_millis(1));
        assert_eq!(Upload::parse(&upload.name()), Some(upload));
        for foreign in ["", "readme.txt", &"A".repeat(32), &"0".repeat(33), &"+0".repeat(16)] {
            assert_eq!(Upload::parse(foreign), None);
        }
    }
}

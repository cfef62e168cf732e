//! The metadata of the binary protocol, as Buck lays it out: keys, a map and a CRC-32 that goes on
//! over the data.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use crc32fast::Hasher;

use super::input::{Input, utf8};
use super::{Malformed, Result, RuleKey, java_utf, push_sized};

/// Buck refuses to read a larger one.
pub(crate) const MAX_BLOB_BYTES: usize = 64 << 20;

/// A blob whose layout was checked. It is walked anew for each question, because a list of its
/// entries could take many times its size.
pub(crate) struct Blob<'a> {
    covered: &'a [u8],
    keys: (usize, Input<'a>),
    entries: (usize, Input<'a>),
    pub(crate) crc: u32,
}

fn entry<'a>(input: &mut Input<'a>) -> Result<(Cow<'a, str>, &'a str)> {
    Ok((java_utf::read(input)?, utf8(input.sized()?)?))
}

fn crc_of(covered: &[u8]) -> Hasher {
    let mut crc = Hasher::new();
    crc.update(covered);
    crc
}

impl<'a> Blob<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut input = Input(bytes);
        let keys = (input.count()?, input);
        (0..keys.0).try_for_each(|_| java_utf::read(&mut input).map(drop))?;
        let entries = (input.count()?, input);
        (0..entries.0).try_for_each(|_| entry(&mut input).map(drop))?;
        let covered = &bytes[..bytes.len() - input.0.len()];
        let crc = u32::from_le_bytes(input.array()?);
        input.finish().map(|()| Self { covered, keys, entries, crc })
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = Cow<'a, str>> {
        let (count, mut input) = self.keys;
        (0..count).map_while(move |_| java_utf::read(&mut input).ok())
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (Cow<'a, str>, &'a str)> {
        let (count, mut input) = self.entries;
        (0..count).map_while(move |_| entry(&mut input).ok())
    }

    /// The length of the longer of its two lists.
    pub(super) fn longest_list(&self) -> usize {
        self.keys.0.max(self.entries.0)
    }

    pub(crate) fn names_all(&self, keys: &[RuleKey]) -> bool {
        // Buck sends the same list twice.
        if self.keys().eq(keys.iter().map(RuleKey::as_str)) {
            return true;
        }
        let mut missing: HashSet<_> = keys.iter().map(RuleKey::as_str).collect();
        for key in self.keys() {
            missing.remove(&*key);
        }
        missing.is_empty()
    }

    pub(crate) fn crc_before_data(&self) -> Hasher {
        crc_of(self.covered)
    }
}

/// A blob that lacks only its CRC.
pub(crate) struct UnsealedBlob(Vec<u8>);

impl UnsealedBlob {
    /// Of a repeated name the last entry stays, as in any thrift map: Buck throws on a repeat.
    pub(crate) fn new(keys: &[RuleKey], entries: &[(String, String)]) -> Result<Self> {
        let mut out = Vec::from((keys.len() as u32).to_be_bytes());
        keys.iter().try_for_each(|key| java_utf::write(&mut out, key.as_str()))?;
        let last: HashMap<_, _> = entries.iter().zip(0..).map(|((name, _), i)| (name, i)).collect();
        out.extend((last.len() as u32).to_be_bytes());
        for ((name, value), i) in entries.iter().zip(0..) {
            if last.get(name) == Some(&i) {
                java_utf::write(&mut out, name)?;
                push_sized(&mut out, value.as_bytes());
            }
        }
        if out.len() + 4 > MAX_BLOB_BYTES {
            return Err(Malformed("the keys and the metadata map are larger than 64 MiB"));
        }
        Ok(Self(out))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn crc_before_data(&self) -> Hasher {
        crc_of(&self.0)
    }

    pub(crate) fn seal(mut self, crc: u32) -> Vec<u8> {
        self.0.extend(crc.to_le_bytes());
        self.0
    }
}

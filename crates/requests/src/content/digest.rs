//! Hashes, and the functions that make them.

use sha1::Sha1;
use sha2::{Digest as _, Sha256};
use writeonce_core::hex;

use crate::Checksum;

const EMPTY_SHA256: &[u8] = b"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
const EMPTY_SHA1: &[u8] = b"da39a3ee5e6b4b0d3255bfef95601890afd80709";
const EMPTY_BLAKE3: &[u8] = b"af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262";

/// What a digest was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Function {
    /// SHA-256.
    Sha256,
    /// SHA-1.
    Sha1,
    /// BLAKE3.
    Blake3,
    /// For a client that may use either, and never says which. Its blobs are kept with those of
    /// SHA-256. That is safe, since nobody can make data whose BLAKE3 is a given SHA-256.
    Sha256OrBlake3,
}

/// The hash of a blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Digest {
    pub(super) function: Function,
    /// Padded with zeros.
    pub(super) hash: [u8; 32],
}

/// A blob, as a message names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Blob {
    /// Its hash.
    pub digest: Digest,
    /// Its length.
    pub size: u64,
}

impl Blob {
    /// Whether it is the blob of no bytes, which is always there.
    pub fn is_empty(self) -> bool {
        self.size == 0 && self.digest.is_of_nothing()
    }
}

impl Digest {
    /// Reads as many hex digits as `function` gives, in either case.
    pub fn parse(function: Function, digits: &[u8]) -> Option<Self> {
        let hash = match function {
            Function::Sha1 => padded(&hex::decode::<20>(digits)?),
            _ => hex::decode(digits)?,
        };
        Some(Self { function, hash })
    }

    /// What it was made with.
    pub fn function(self) -> Function {
        self.function
    }

    /// Whether it is the hash of no bytes. Clients take that blob for present without uploading it.
    pub fn is_of_nothing(self) -> bool {
        let is = |digits| Self::parse(self.function, digits) == Some(self);
        match self.function {
            Function::Sha256 => is(EMPTY_SHA256),
            Function::Sha1 => is(EMPTY_SHA1),
            Function::Blake3 => is(EMPTY_BLAKE3),
            Function::Sha256OrBlake3 => is(EMPTY_SHA256) || is(EMPTY_BLAKE3),
        }
    }

    /// Appends its hex digits, in lower case.
    pub fn push_to(self, text: &mut String) {
        hex::push(text, &self.hash[..if self.function == Function::Sha1 { 20 } else { 32 }]);
    }
}

fn padded(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash[..bytes.len()].copy_from_slice(bytes);
    hash
}

/// Hashes data with each function that a digest may be of.
pub(super) struct Verifier {
    expected: [u8; 32],
    sha256: Option<Sha256>,
    sha1: Option<Sha1>,
    blake3: Option<Box<blake3::Hasher>>,
}

impl Verifier {
    pub(super) fn of(Digest { function, hash }: Digest) -> Self {
        let may_be = |one| function == one || function == Function::Sha256OrBlake3;
        Self {
            expected: hash,
            sha256: may_be(Function::Sha256).then(Sha256::new),
            sha1: (function == Function::Sha1).then(Sha1::new),
            blake3: may_be(Function::Blake3).then(Box::default),
        }
    }

    pub(super) fn matches(&self) -> bool {
        let hashes = [
            self.sha256.clone().map(|hasher| padded(&hasher.finalize())),
            self.sha1.clone().map(|hasher| padded(&hasher.finalize())),
            self.blake3.as_ref().map(|hasher| hasher.finalize().into()),
        ];
        hashes.contains(&Some(self.expected))
    }
}

impl Checksum for Verifier {
    fn update(&mut self, bytes: &[u8]) {
        if let Some(hasher) = &mut self.sha256 {
            hasher.update(bytes);
        }
        if let Some(hasher) = &mut self.sha1 {
            hasher.update(bytes);
        }
        if let Some(hasher) = &mut self.blake3 {
            blake3::Hasher::update(hasher, bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_knows_its_hash_of_nothing_and_no_other() {
        for (function, own) in [
            (Function::Sha256, &[EMPTY_SHA256][..]),
            (Function::Sha1, &[EMPTY_SHA1]),
            (Function::Blake3, &[EMPTY_BLAKE3]),
            (Function::Sha256OrBlake3, &[EMPTY_SHA256, EMPTY_BLAKE3]),
        ] {
            for digits in [EMPTY_SHA256, EMPTY_SHA1, EMPTY_BLAKE3] {
                let digest = Digest::parse(function, digits);
                assert_eq!(digest.is_some_and(Digest::is_of_nothing), own.contains(&digits));
                assert_eq!(
                    digest.is_some_and(|it| Verifier::of(it).matches()),
                    own.contains(&digits)
                );
            }
        }
    }
}

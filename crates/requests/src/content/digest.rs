use sha2::{Digest as _, Sha256};
use writeonce_core::hex;

use crate::Checksum;

/// A SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Digest(pub(super) [u8; 32]);

impl Digest {
    /// That of no bytes. Bazel takes this blob for present without uploading it.
    pub const EMPTY: Self =
        Self::parse(b"e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855").unwrap();

    /// Reads 64 hex digits, in either case.
    pub const fn parse(digits: &[u8]) -> Option<Self> {
        match hex::decode(digits) {
            Some(bytes) => Some(Self(bytes)),
            None => None,
        }
    }

    pub(super) fn of(hasher: &Sha256) -> Self {
        Self(hasher.clone().finalize().into())
    }
}

impl Checksum for Sha256 {
    fn update(&mut self, bytes: &[u8]) {
        sha2::Digest::update(self, bytes);
    }
}

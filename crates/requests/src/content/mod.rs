//! The rules of content-addressed data, as Bazel and the Remote Execution API have them.
//!
//! A blob is named by its digest, and is stored only if it has that digest. An action's result names
//! blobs, and is a hit only while all of them are there.

mod blobs;
mod digest;
mod json;
mod protobuf;
mod results;

pub use digest::Digest;
pub use results::Reader;
use writeonce_core::Key;
use writeonce_core::hex;

use crate::Request;

/// What the keys of `build-cache` start with. The `1` is the format's version.
pub const KEY_PREFIX: &str = "http1:";

/// A request's view of one Bazel cache. Each method sets the request's outcome.
#[derive(Clone, Copy, Debug)]
pub struct Instance<'a> {
    request: &'a Request,
    name: &'a str,
}

/// A blob, as a message names it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Reference {
    digest: Digest,
    size: u64,
}

/// The blobs that a result or a tree names.
#[derive(Default)]
struct Outputs {
    files: Vec<Reference>,
    trees: Vec<Reference>,
    /// Whether Bazel would fail on the message, or find nothing in it.
    is_unfit_for_bazel: bool,
}

impl<'a> Instance<'a> {
    /// `name` is empty, or starts with `/` and does not end with one.
    pub fn new(request: &'a Request, name: &'a str) -> Self {
        Self { request, name }
    }

    /// The key of a blob.
    pub fn blob_key(self, digest: Digest) -> Key {
        self.key("/cas/", digest)
    }

    /// Where bazel-remote keeps a blob in its own packed form, when this cache is its proxy backend.
    fn packed_blob_key(self, digest: Digest) -> Key {
        self.key("/cas.v2/", digest)
    }

    /// The key of an action's result.
    pub fn result_key(self, action: Digest) -> Key {
        self.key("/ac/", action)
    }

    fn key(self, folder: &str, digest: Digest) -> Key {
        let mut text = [KEY_PREFIX, self.name, folder].concat();
        hex::push(&mut text, &digest.0);
        Key::new(text).expect("the prefix is not empty")
    }
}

//! The rules of content-addressed data, as Bazel and the Remote Execution API have them.
//!
//! A blob is named by its digest, and is stored only if it has that digest. An action's result names
//! blobs, and is a hit only while all of them are there. All instances share the blobs, and each has
//! results of its own.

mod blobs;
mod decompress;
mod digest;
mod directories;
mod encoding;
mod json;
mod outputs;
mod packed;
pub mod protobuf;
mod read;
mod results;
mod splice;

use std::sync::Arc;

use writeonce_core::Key;
use writeonce_core::artifact::ArtifactStore;

pub use self::blobs::BlobUpload;
pub use self::decompress::Decompressed;
pub use self::digest::{Blob, Digest, Function};
pub use self::directories::{Directories, Directory};
use self::encoding::{BLOCK_BYTES, Encoded, VERSION_2};
pub use self::outputs::is_sound_result;
pub use self::read::BlobData;
pub use self::results::Reader;
use crate::{Cache, Policy, Request};

/// What the keys of `build-cache` start with, until [`ContentCache`] gives them their stored form.
pub const KEY_PREFIX: &str = "http1:";

/// A [`Cache`] whose store can hold compressed data and spliced blobs. Clones share everything.
#[derive(Clone, Debug)]
pub struct ContentCache {
    cache: Cache,
    encoded: Encoded,
}

impl ContentCache {
    /// Serves `store`. What is stored there can be read whether or not this one `compresses`.
    pub fn new(store: Arc<dyn ArtifactStore>, mut policy: Policy, compresses: bool) -> Self {
        if compresses {
            // A transfer also holds one block in both its forms.
            policy.transfer_bytes.upload += 2 * BLOCK_BYTES as u64;
            policy.transfer_bytes.download += 2 * BLOCK_BYTES as u64;
        }
        let encoded = Encoded::new(store, compresses);
        Self { cache: Cache::new(encoded.clone(), policy), encoded }
    }

    /// What starts its requests.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }
}

/// A request's view of one Bazel cache. Its methods set the request's outcome.
#[derive(Clone, Copy, Debug)]
pub struct Instance<'a> {
    request: &'a Request,
    name: &'a str,
}

impl<'a> Instance<'a> {
    /// `name` is empty, or is a path that starts with `/`. It has no `?`.
    pub fn new(request: &'a Request, name: &'a str) -> Self {
        Self { request, name }
    }

    /// The key of a blob. That of a SHA-256 names the instance, for what version 1 stored under it.
    pub fn blob_key(self, digest: Digest) -> Key {
        match digest.function {
            Function::Sha256 | Function::Sha256OrBlake3 => self.key("/cas/", digest),
            Function::Sha1 => key([VERSION_2, "sha1/", ""], digest),
            Function::Blake3 => key([VERSION_2, "blake3/", ""], digest),
        }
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
        key([KEY_PREFIX, self.name, folder], digest)
    }
}

fn key(start: [&str; 3], digest: Digest) -> Key {
    let mut text = start.concat();
    digest.push_to(&mut text);
    Key::new(text).expect("the prefix is not empty")
}

//! What a path names. It is never decoded or resolved, so `..` and `%2F` are text like any other.

use http::StatusCode;
use writeonce_core::Key;
use writeonce_requests::Request;
use writeonce_requests::content::{Digest, Function, Instance, KEY_PREFIX};
use writeonce_server::http::Refusal;

const MAX_PATH_BYTES: usize = 1000;

#[derive(Debug)]
pub(crate) enum Name<'a> {
    /// A path that ends in `/`.
    Folder,
    Plain(Key),
    /// In Bazel's content-addressed store.
    Blob(Instance<'a>, Digest),
    /// A plain key, where bazel-remote puts a blob in its own form.
    Packed(Key, Instance<'a>, Digest),
    /// In Bazel's action cache.
    Action(Instance<'a>, Digest),
}

impl<'a> Name<'a> {
    pub(crate) fn of(request: &'a Request, path: &'a str) -> Result<Self, Refusal> {
        check_length(path)?;
        let Some((parent, last)) = path.rsplit_once('/').filter(|(_, last)| !last.is_empty())
        else {
            return Ok(Self::Folder);
        };
        let (instance, folder) = parent.rsplit_once('/').unwrap_or_default();
        let instance = Instance::new(request, instance);
        match (folder, Digest::parse(Function::Sha256, last.as_bytes())) {
            ("cas", Some(digest)) => Ok(Self::Blob(instance, digest)),
            ("cas", None) if is_another_digest(last) => {
                Err(Refusal::bad_request("a digest under cas/ must be a SHA-256"))
            }
            ("cas.v2", Some(digest)) => Ok(Self::Packed(key_of(path)?, instance, digest)),
            ("ac", Some(digest)) => Ok(Self::Action(instance, digest)),
            // `ac` is also one of ccache's 256 folders, and any tool's prefix may be `cas`.
            _ => key_of(path).map(Self::Plain),
        }
    }

    pub(crate) fn key(&self) -> Option<Key> {
        match self {
            Self::Folder => None,
            Self::Plain(key) | Self::Packed(key, ..) => Some(key.clone()),
            Self::Blob(instance, digest) => Some(instance.blob_key(*digest)),
            Self::Action(instance, digest) => Some(instance.result_key(*digest)),
        }
    }
}

/// The key of a path that is none of Bazel's.
pub(crate) fn key_of(path: &str) -> Result<Key, Refusal> {
    check_length(path)?;
    Ok(Key::new([KEY_PREFIX, path].concat())?)
}

fn check_length(path: &str) -> Result<(), Refusal> {
    if path.len() > MAX_PATH_BYTES {
        let reason = format!("a path has at most {MAX_PATH_BYTES} bytes");
        return Err(Refusal::new(StatusCode::URI_TOO_LONG, reason));
    }
    Ok(())
}

/// SHA-1, SHA-384 or SHA-512. As plain keys, such blobs would be neither verified nor kept for the
/// results that name them.
fn is_another_digest(name: &str) -> bool {
    matches!(name.len(), 40 | 96 | 128) && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

#[cfg(test)]
mod tests {
    use writeonce_core::artifact::Chunked;
    use writeonce_memory::MemoryStore;
    use writeonce_requests::{Cache, Policy};

    use super::*;

    #[test]
    fn keys_are_those_of_the_format() {
        let cache = Cache::new(Chunked::new(MemoryStore::default()), Policy::default());
        let request = cache.request("test");
        let upper = "AB".repeat(32);
        let lower = "ab".repeat(32);
        for (path, want) in [
            ("/a/../%2f".into(), "/a/../%2f".into()),
            ("/ac/0f3a".into(), "/ac/0f3a".into()),
            (format!("/xcas/{upper}"), format!("/xcas/{upper}")),
            (format!("/cas/{upper}"), format!("/cas/{lower}")),
            (format!("/a/b/ac/{upper}"), format!("/a/b/ac/{lower}")),
        ] {
            let key = Name::of(&request, &path).unwrap().key().unwrap();
            assert_eq!(key.as_str(), format!("http1:{want}"));
        }
    }
}

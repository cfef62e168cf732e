//! The files of a bazel-remote directory.
//!
//! ```text
//! ac.v2/XX/HASH-RANDOM          a result
//! raw.v2/XX/HASH-RANDOM         a result that bazel-remote did not check
//! cas.v2/XX/HASH-SIZE-RANDOM    a blob, as zstd frames
//! cas.v2/XX/HASH-RANDOM.v1      a blob, plain
//! ```

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use writeonce_requests::content::{Digest, Function};

const BLOBS: &str = "cas.v2";
const FOLDERS: [&str; 3] = [BLOBS, "ac.v2", "raw.v2"];

pub(super) struct Entry {
    pub(super) path: PathBuf,
    pub(super) file_bytes: u64,
    /// `None` if its name is not one of bazel-remote's.
    pub(super) holds: Option<Content>,
    used: Option<SystemTime>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Result(Digest),
    PlainBlob(Digest),
    CompressedBlob { digest: Digest, size: u64 },
}

/// The least recently used come first, so that a store with a smaller cap keeps the others.
pub(super) fn list(dir: &Path) -> io::Result<Vec<Entry>> {
    dir.read_dir()?;
    if !dir.join(BLOBS).is_dir() {
        return Err(io::Error::other(format!("it has no {BLOBS}, as that of bazel-remote 2 has")));
    }
    let mut entries = Vec::new();
    for folder in FOLDERS.into_iter().filter(|folder| dir.join(folder).exists()) {
        for part in dir.join(folder).read_dir()? {
            let part = part?.path();
            for file in part.is_dir().then(|| part.read_dir()).transpose()?.into_iter().flatten() {
                let path = file?.path();
                // A running bazel-remote may have evicted it.
                let Ok(metadata) = path.metadata() else { continue };
                let name = path.file_name().and_then(|name| name.to_str());
                let holds = name.filter(|_| metadata.is_file()).and_then(|it| content(folder, it));
                let used = metadata.accessed().ok();
                entries.push(Entry { path, file_bytes: metadata.len(), holds, used });
            }
        }
    }
    entries.sort_by_key(|entry| entry.used);
    Ok(entries)
}

fn content(folder: &str, name: &str) -> Option<Content> {
    let (hash, rest) = name.split_once('-')?;
    let digest = Digest::parse(Function::Sha256, hash.as_bytes())?;
    Some(if folder != BLOBS {
        Content::Result(digest)
    } else if rest.ends_with(".v1") {
        Content::PlainBlob(digest)
    } else {
        Content::CompressedBlob { digest, size: rest.split_once('-')?.0.parse().ok()? }
    })
}

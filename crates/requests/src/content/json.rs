//! Finds the blobs in an `ActionResult` that is written as JSON, as moon does over HTTP. Protobuf's
//! JSON form allows two spellings of each name.

use serde::Deserialize;

use super::{Digest, Outputs};

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct ActionResult<'a> {
    #[serde(alias = "outputFiles")]
    output_files: Vec<Output<'a>>,
    #[serde(alias = "outputDirectories")]
    output_directories: Vec<Output<'a>>,
    #[serde(alias = "stdoutDigest")]
    stdout_digest: Option<Blob<'a>>,
    #[serde(alias = "stderrDigest")]
    stderr_digest: Option<Blob<'a>>,
}

#[derive(Deserialize)]
struct Output<'a> {
    #[serde(borrow, alias = "tree_digest", alias = "treeDigest")]
    digest: Option<Blob<'a>>,
}

#[derive(Deserialize)]
struct Blob<'a> {
    hash: &'a str,
}

/// `None` if it is no such result.
pub(super) fn outputs(text: &[u8]) -> Option<Outputs> {
    let result: ActionResult<'_> = serde_json::from_slice(text).ok()?;
    let files = result.output_files.into_iter().map(|file| file.digest);
    let trees = result.output_directories.into_iter().map(|folder| folder.digest);
    Some(Outputs {
        files: digests(files.chain([result.stdout_digest, result.stderr_digest]))?,
        trees: digests(trees)?,
    })
}

fn digests<'a>(blobs: impl Iterator<Item = Option<Blob<'a>>>) -> Option<Vec<Digest>> {
    blobs.flatten().map(|blob| Digest::parse(blob.hash.as_bytes())).collect()
}

//! Finds the blobs in an `ActionResult` that is written as JSON, as moon does over HTTP. Protobuf's
//! JSON form allows two spellings of each name, and `null` for any field.

use std::fmt;

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::outputs::Outputs;
use super::{Blob, Digest, Function};

#[derive(Deserialize)]
struct ActionResult<'a> {
    #[serde(alias = "outputFiles")]
    output_files: Option<References>,
    #[serde(alias = "outputDirectories")]
    output_directories: Option<References>,
    #[serde(borrow, alias = "stdoutDigest")]
    stdout_digest: Option<Hash<'a>>,
    #[serde(borrow, alias = "stderrDigest")]
    stderr_digest: Option<Hash<'a>>,
}

#[derive(Deserialize)]
struct Output<'a> {
    #[serde(borrow, alias = "tree_digest", alias = "treeDigest")]
    digest: Option<Hash<'a>>,
}

#[derive(Deserialize)]
struct Hash<'a> {
    hash: Option<&'a str>,
}

/// Only Bazel's sizes are checked.
fn reference(blob: Option<Hash<'_>>) -> Option<Blob> {
    Some(Blob { digest: Digest::parse(Function::Sha256, blob?.hash?.as_bytes())?, size: 0 })
}

/// A list of outputs. Only their digests are kept, which take less memory than their text.
#[derive(Default)]
struct References(Vec<Blob>);

impl<'de> Deserialize<'de> for References {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for References {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of outputs")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut outputs: A) -> Result<Self, A::Error> {
        while let Some(Output { digest }) = outputs.next_element()? {
            self.0.extend(reference(digest));
        }
        Ok(self)
    }
}

/// `None` if it is no such result.
pub(super) fn outputs_of_result(text: &[u8]) -> Option<Outputs> {
    let result: ActionResult<'_> = serde_json::from_slice(text).ok()?;
    let mut files = result.output_files.unwrap_or_default().0;
    files.extend([result.stdout_digest, result.stderr_digest].into_iter().filter_map(reference));
    let trees = result.output_directories.unwrap_or_default().0;
    Some(Outputs { files, trees, is_malformed: true, ..Outputs::default() })
}

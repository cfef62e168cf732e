//! Puts the data of small outputs into a result, for a client that asks, which saves it a call.

use std::collections::HashSet;

use bytes::Bytes;
use prost::Message;
use writeonce_requests::Request;
use writeonce_requests::content::protobuf::{Field, Value, fields};
use writeonce_requests::content::{Function, Instance};

use crate::api;
use crate::call::blob_of;
use crate::failure::Result;
use crate::reply::push_field_start;

/// Bazel and Pants take no message of 4 MiB.
const MAX_REPLY_BYTES: usize = 3 << 20;
/// A tag and a length, in the output and in the result.
const FIELD_OVERHEAD_BYTES: usize = 10;

// The fields of `ActionResult`, and of `OutputFile`.
const OUTPUT_FILES: u8 = 2;
const STDOUT_RAW: u8 = 5;
const STDOUT_DIGEST: u8 = 6;
const STDERR_RAW: u8 = 7;
const STDERR_DIGEST: u8 = 8;
const CONTENTS: u8 = 5;

#[derive(Message)]
struct OutputFile {
    #[prost(string, tag = "1")]
    path: String,
    #[prost(message, optional, tag = "2")]
    digest: Option<api::Digest>,
}

struct Loader<'a> {
    request: &'a Request,
    instance: Instance<'a>,
    function: Function,
    room: usize,
}

impl Loader<'_> {
    /// The blob as the field `number`, or nothing if it is empty, absent or too large.
    async fn field(&mut self, number: u8, digest: Option<api::Digest>) -> Result<Vec<u8>> {
        let blob = digest.and_then(|digest| blob_of(self.function, &digest).ok());
        let most = self.room.saturating_sub(FIELD_OVERHEAD_BYTES) as u64;
        let mut field = Vec::new();
        if let Some(blob) = blob.filter(|blob| (1..=most).contains(&blob.size))
            && let key = self.instance.blob_key(blob.digest)
            && let Some(mut found) = self.request.fetch_whole(&key, blob.size).await?
            && found.len() == blob.size
        {
            let data = found.load().await?;
            self.room -= data.len() + FIELD_OVERHEAD_BYTES;
            push_field_start(&mut field, number, data.len());
            field.extend_from_slice(&data);
        }
        Ok(field)
    }
}

/// `result`, with as much as fits of what is `asked` for.
pub(crate) async fn add(
    request: &Request,
    instance: Instance<'_>,
    function: Function,
    result: Bytes,
    asked: &api::GetActionResultRequest,
) -> Result<Bytes> {
    let paths: HashSet<_> = asked.inline_output_files.iter().collect();
    if paths.is_empty() && !asked.inline_stdout && !asked.inline_stderr {
        return Ok(result);
    }
    let room = MAX_REPLY_BYTES.saturating_sub(result.len());
    let mut loader = Loader { request, instance, function, room };
    let mut reply = Vec::with_capacity(result.len());
    for Field { number, value, encoded } in fields(&result).flatten() {
        let inner = if let Value::Bytes(inner) = value { inner } else { &[] };
        let digest = || api::Digest::decode(inner).ok();
        match u8::try_from(number) {
            Ok(OUTPUT_FILES)
                if let Ok(file) = OutputFile::decode(inner)
                    && paths.contains(&file.path) =>
            {
                let contents = loader.field(CONTENTS, file.digest).await?;
                push_field_start(&mut reply, OUTPUT_FILES, inner.len() + contents.len());
                reply.extend_from_slice(inner);
                reply.extend(contents);
                continue;
            }
            Ok(STDOUT_DIGEST) if asked.inline_stdout => {
                reply.extend(loader.field(STDOUT_RAW, digest()).await?);
            }
            Ok(STDERR_DIGEST) if asked.inline_stderr => {
                reply.extend(loader.field(STDERR_RAW, digest()).await?);
            }
            _ => {}
        }
        reply.extend_from_slice(encoded);
    }
    Ok(request.memory().track(reply.into()))
}

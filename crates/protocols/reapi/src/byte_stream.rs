//! Blobs of any size, as streams. No part of an upload is kept, so one that broke off starts again.

use bazel_remote_apis::google::bytestream as api;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream};
use prost::Message;
use tonic::Code;
use writeonce_requests::content::{BlobData, Decompressed};
use writeonce_requests::{Error, Source};

use crate::ReplyBody;
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::messages::Messages;
use crate::reply::{prefix, push_field_start};
use crate::resource::Resource;

/// The field of `ReadResponse`.
const DATA: u8 = 10;
/// Every client takes a message of 1 MiB.
const MAX_READ_BYTES: usize = 512 << 10;
/// Less is copied behind its prefix, which is cheaper than sending the two apart.
const COPIED_BYTES: usize = 32 << 10;

/// The API's message, with data that is not copied.
#[derive(Message)]
struct WriteRequest {
    #[prost(string, tag = "1")]
    resource_name: String,
    #[prost(int64, tag = "2")]
    write_offset: i64,
    #[prost(bool, tag = "3")]
    finish_write: bool,
    #[prost(bytes = "bytes", tag = "10")]
    data: Bytes,
}

pub(crate) async fn read(call: &Call, message: api::ReadRequest) -> Result<ReplyBody> {
    let Resource { instance, blob, is_compressed } =
        Resource::to_read(call, &message.resource_name)?;
    let instance = instance.on(&call.request);
    let start = u64::try_from(message.read_offset).ok().filter(|&start| start <= blob.size);
    let start =
        start.ok_or(Failure::Refused(Code::OutOfRange, "the offset is outside the blob"))?;
    let found = match (message.read_limit, is_compressed) {
        (..0, _) => return Err(Failure::invalid("the limit is negative")),
        (0, true) => instance.read_blob_as_zstd(&call.cache, blob, start).await?,
        (_, true) => return Err(Failure::invalid("a compressed read takes no limit")),
        (0, false) => instance.read_blob(blob, start..blob.size).await?,
        (limit, false) => instance.read_blob(blob, start..start + limit as u64).await?,
    };
    let data = found.ok_or(Failure::NotFound("there is no such blob"))?;
    let messages = stream::try_unfold((data, Bytes::new()), next_message);
    let pieces = messages.map_ok(|pieces| stream::iter(pieces.into_iter().flatten().map(Ok)));
    Ok(ReplyBody::of_stream(&call.request, pieces.try_flatten()))
}

/// The data that is left, and what was read of it but not yet sent.
type Unsent = (BlobData, Bytes);

async fn next_message(
    (mut rest, mut held): Unsent,
) -> Result<Option<([Option<Bytes>; 2], Unsent)>> {
    if held.is_empty() {
        let Some(piece) = rest.next().await? else { return Ok(None) };
        held = piece;
    }
    let data = held.split_to(held.len().min(MAX_READ_BYTES));
    let length = 1 + prost::length_delimiter_len(data.len()) + data.len();
    let is_copied = data.len() <= COPIED_BYTES;
    let mut start = prefix(length, if is_copied { length } else { length - data.len() });
    push_field_start(&mut start, DATA, data.len());
    if is_copied {
        start.extend_from_slice(&data);
    }
    Ok(Some(([Some(start.into()), (!is_copied).then_some(data)], (rest, held))))
}

pub(crate) async fn write(call: &Call, messages: &mut Messages) -> Result<ReplyBody> {
    let first: Option<WriteRequest> = messages.next().await?;
    let first = first.ok_or(Failure::invalid("the call has no message"))?;
    let Resource { instance, blob, is_compressed } =
        Resource::to_write(call, &first.resource_name)?;
    let upload = instance.on(&call.request).begin_blob(blob.digest, Some(blob.size)).await?;
    // An upload of one message is here already, so it is checked like any other.
    let is_whole = first.finish_write && first.write_offset == 0;
    let committed_size = if !is_whole && upload.skip_if_stored() {
        if is_compressed { -1 } else { blob.size as i64 }
    } else {
        let mut data = WriteStream {
            messages,
            name: first.resource_name.clone(),
            first: Some(first),
            size: blob.size,
            received: 0,
            is_finished: false,
        };
        let _ = if is_compressed {
            let memory = call.request.memory().clone();
            upload.finish(&mut Decompressed::new(&mut data, blob.size, memory)?).await?
        } else {
            upload.finish(&mut data).await?
        };
        data.received as i64
    };
    Ok(ReplyBody::of_message(&call.request, &api::WriteResponse { committed_size }))
}

/// The data of a `Write`, as it was sent.
struct WriteStream<'a> {
    messages: &'a mut Messages,
    first: Option<WriteRequest>,
    name: String,
    size: u64,
    received: u64,
    is_finished: bool,
}

impl Source for WriteStream<'_> {
    fn remaining(&self) -> Option<u64> {
        Some(self.size.saturating_sub(self.received))
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        while !self.is_finished {
            let message = match self.first.take() {
                Some(first) => Some(first),
                None => self.messages.next().await?,
            };
            let Some(message) = message else { break };
            if !message.resource_name.is_empty() && message.resource_name != self.name {
                return Err(Error::invalid("the name has changed within a write"));
            }
            if u64::try_from(message.write_offset) != Ok(self.received) {
                return Err(Error::invalid("the offset is not the number of bytes sent before"));
            }
            self.is_finished = message.finish_write;
            self.received += message.data.len() as u64;
            if !message.data.is_empty() {
                return Ok(Some(message.data));
            }
        }
        Ok(None)
    }
}

/// It never answers NOT_FOUND, on which Bazel would give the upload up.
pub(crate) async fn status(
    call: &Call,
    message: api::QueryWriteStatusRequest,
) -> Result<ReplyBody> {
    let Resource { instance, blob, .. } = Resource::to_write(call, &message.resource_name)?;
    let complete = instance.on(&call.request).find_blobs(&[blob]).await? == [true];
    let committed_size = if complete { blob.size as i64 } else { 0 };
    let reply = api::QueryWriteStatusResponse { committed_size, complete };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

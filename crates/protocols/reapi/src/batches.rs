//! The calls on many blobs at once. One blob's failure does not stop the others, but an outage fails
//! the call: Pants never reads the statuses, and each blob would repeat the wait.

use bazel_remote_apis::google::rpc;
use bytes::Bytes;
use futures_util::lock::Mutex;
use futures_util::{StreamExt, TryStreamExt, stream};
use writeonce_requests::content::{Decompressed, Instance};
use writeonce_requests::memory::{Reservation, SMALL_BYTES};
use writeonce_requests::{Outcome, Request};

use crate::api::compressor::Value as Compressor;
use crate::api::{
    batch_read_blobs_response, batch_update_blobs_request, batch_update_blobs_response,
};
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::instance::InstancePath;
use crate::{ReplyBody, api};

/// The data in one batch. A message of 4 MiB has room for it and 2,400 digests.
pub(crate) const MAX_BATCH_BYTES: u64 = 4_000_000;
/// The blobs of one batch that are under way at once.
const CONCURRENCY: usize = 16;
/// Larger blobs are inflated one at a time, since a few bytes of zstd can ask for a large window.
const CONCURRENT_ZSTD_BYTES: u64 = 256 << 10;
/// What a blob takes beside its data: its outcome, and its entry in the reply.
const BYTES_PER_BLOB: u64 = 512;

pub(crate) async fn find_missing(
    call: &Call,
    message: api::FindMissingBlobsRequest,
) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let mut digests = message.blob_digests;
    let blobs = digests.iter().map(|digest| call.blob(Some(digest), message.digest_function));
    let blobs = blobs.collect::<Result<Vec<_>>>()?;
    let mut present = path.on(&call.request).find_blobs(&blobs).await?.into_iter();
    digests.retain(|_| present.next() == Some(false));
    let reply = api::FindMissingBlobsResponse { missing_blob_digests: digests };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

pub(crate) async fn update(
    call: &Call,
    message: api::BatchUpdateBlobsRequest,
) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let instance = path.on(&call.request);
    let function = message.digest_function;
    let _reservation = reserve(call, message.requests.len(), 0).await?;
    let inflating = &Mutex::new(());
    let uploads = stream::iter(message.requests).map(|upload| async move {
        let digest = upload.digest.clone();
        Ok::<_, Failure>((
            digest,
            unless_outage(store(call, instance, function, upload, inflating).await)?,
        ))
    });
    let outcomes: Vec<_> = uploads.buffered(CONCURRENCY).try_collect().await?;
    let stored = outcomes.iter().filter_map(|(_, outcome)| outcome.as_ref().ok());
    call.request.end(Outcome::Stored, stored.sum());
    let responses = outcomes.into_iter().map(|(digest, outcome)| {
        let status = Some(status_of(&call.request, &outcome));
        batch_update_blobs_response::Response { digest, status }
    });
    let reply = api::BatchUpdateBlobsResponse { responses: responses.collect() };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

/// Gives the blob's size.
async fn store(
    call: &Call,
    instance: Instance<'_>,
    function: i32,
    upload: batch_update_blobs_request::Request,
    inflating: &Mutex<()>,
) -> Result<u64> {
    let blob = call.blob(upload.digest.as_ref(), function)?;
    let mut data = Bytes::from(upload.data);
    let _ = match Compressor::try_from(upload.compressor) {
        Ok(Compressor::Identity) if data.len() as u64 != blob.size => {
            return Err(Failure::invalid("the data does not have the size of its digest"));
        }
        Ok(Compressor::Identity) => instance.put_blob(blob.digest, &mut data).await?,
        Ok(Compressor::Zstd) => {
            let _turn =
                if blob.size > CONCURRENT_ZSTD_BYTES { Some(inflating.lock().await) } else { None };
            let memory = call.request.memory().clone();
            let mut plain = Decompressed::new(&mut data, blob.size, memory)?;
            instance.put_blob(blob.digest, &mut plain).await?
        }
        _ => return Err(Failure::invalid("the only compressor is zstd")),
    };
    Ok(blob.size)
}

pub(crate) async fn read(call: &Call, message: api::BatchReadBlobsRequest) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let instance = path.on(&call.request);
    let sizes = message.digests.iter().map(|digest| digest.size_bytes.max(0) as u64);
    let total = sizes.fold(0, u64::saturating_add);
    if total > MAX_BATCH_BYTES {
        return Err(Failure::invalid("a batch has at most 4,000,000 bytes; use ByteStream"));
    }
    // The data is held as it is read, and again in the encoded reply.
    let _reservation = reserve(call, message.digests.len(), 2 * total).await?;
    let takes_zstd = message.acceptable_compressors.contains(&Compressor::Zstd.into());
    let compressor = if takes_zstd { Compressor::Zstd } else { Compressor::Identity };
    let function = message.digest_function;
    call.request.end(Outcome::Checked, 0);
    let reads = stream::iter(message.digests).map(|digest| async move {
        let outcome = load(call, instance, function, &digest, compressor).await;
        Ok::<_, Failure>((digest, unless_outage(outcome)?))
    });
    let outcomes: Vec<_> = reads.buffered(CONCURRENCY).try_collect().await?;
    let responses =
        outcomes.into_iter().map(|(digest, outcome)| batch_read_blobs_response::Response {
            digest: Some(digest),
            status: Some(status_of(&call.request, &outcome)),
            compressor: if outcome.is_ok() { compressor } else { Compressor::Identity }.into(),
            data: outcome.unwrap_or_default(),
        });
    let reply = api::BatchReadBlobsResponse { responses: responses.collect() };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

async fn load(
    call: &Call,
    instance: Instance<'_>,
    function: i32,
    digest: &api::Digest,
    compressor: Compressor,
) -> Result<Vec<u8>> {
    let blob = call.blob(Some(digest), function)?;
    let found = match compressor {
        Compressor::Zstd => instance.read_blob_as_zstd(&call.cache, blob, 0).await?,
        _ => instance.read_blob(blob, 0..blob.size).await?,
    };
    let mut found = found.ok_or(Failure::NotFound("there is no such blob"))?;
    let mut data = Vec::with_capacity(blob.size as usize);
    while let Some(piece) = found.next().await? {
        data.extend_from_slice(&piece);
    }
    Ok(data)
}

async fn reserve(call: &Call, blobs: usize, data_bytes: u64) -> Result<Reservation> {
    Ok(match blobs as u64 * BYTES_PER_BLOB + data_bytes {
        ..=SMALL_BYTES => Reservation::default(),
        bytes => call.request.memory().reserve_for_client(bytes).await?,
    })
}

fn unless_outage<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(Failure::Layer(error)) if error.is_outage() => Err(error.into()),
        other => Ok(other),
    }
}

/// A blob that failed makes the whole request count as failed or refused.
fn status_of<T>(request: &Request, outcome: &Result<T>) -> rpc::Status {
    let Err(failure) = outcome else { return rpc::Status::default() };
    let status = failure.end(request);
    rpc::Status {
        code: status.code().into(),
        message: status.message().into(),
        details: Vec::new(),
    }
}

//! Blobs that a client sends and fetches in chunks.

use writeonce_requests::content::Blob;

use crate::call::{Call, blob_of};
use crate::failure::{Failure, Result};
use crate::instance::InstancePath;
use crate::{ReplyBody, api};

pub(crate) async fn splice(call: &Call, message: api::SpliceBlobRequest) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let blob = call.blob(message.blob_digest.as_ref(), message.digest_function)?;
    let chunks = message.chunk_digests.iter().map(|chunk| blob_of(blob.digest.function(), chunk));
    let chunks = chunks.collect::<Result<Vec<_>>>()?;
    if !path.on(&call.request).splice(&call.cache, blob, &chunks).await? {
        return Err(Failure::NotFound("a chunk is missing"));
    }
    let reply = api::SpliceBlobResponse { blob_digest: message.blob_digest };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

pub(crate) async fn split(call: &Call, message: api::SplitBlobRequest) -> Result<ReplyBody> {
    let path = InstancePath::of(&message.instance_name)?;
    let blob = call.blob(message.blob_digest.as_ref(), message.digest_function)?;
    let chunks = path.on(&call.request).split(&call.cache, blob).await?;
    let chunks = chunks.ok_or(Failure::NotFound("the blob is missing, or was not spliced"))?;
    let chunk_digests = chunks.into_iter().map(digest_of).collect();
    // How the client chose the cuts is not kept.
    let reply = api::SplitBlobResponse { chunk_digests, ..Default::default() };
    Ok(ReplyBody::of_message(&call.request, &reply))
}

fn digest_of(blob: Blob) -> api::Digest {
    let mut hash = String::new();
    blob.digest.push_to(&mut hash);
    api::Digest { hash, size_bytes: blob.size as i64 }
}

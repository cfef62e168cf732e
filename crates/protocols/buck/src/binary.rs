//! The binary protocol, Buck's `mode = http`.

use bytes::Buf;
use http::StatusCode;
use md5::Md5;
use writeonce_requests::{Error, Outcome, Role};
use writeonce_server::http::{Refusal, Response, Upload, reply};

use crate::call::{Call, Result, store_key};
use crate::codec::RuleKey;
use crate::codec::blob::{Blob, MAX_BLOB_BYTES};
use crate::codec::record::Record;
use crate::codec::thrift::messages::ArtifactMetadata;
use crate::upload::{Checksums, check_key_count};

/// Only a thrift fetch needs an MD5, and it would be most of the cost of a binary store. So data up
/// to this size is hashed when thrift asks for it. Larger data is hashed as it arrives, since the
/// MD5 leads a thrift reply and Buck gives up after as little as 3 seconds of silence.
const MAX_UNHASHED_BYTES: u64 = 16 << 20;

pub(crate) async fn fetch(call: Call<'_>, key: &str) -> Result<Response> {
    call.authorise(Role::Read).await?;
    let key = RuleKey::parse(key.as_bytes())
        .map_err(|malformed| Refusal::new(StatusCode::NOT_FOUND, malformed.0))?;
    let request = call.request;
    let Some((record, payload)) = Record::of(request.fetch(&store_key(&key)?).await)? else {
        request.end(Outcome::Miss, 0);
        return Ok(reply::empty(StatusCode::NOT_FOUND));
    };
    request.end(Outcome::Hit, payload.len());
    Ok(reply::artifact(request.send(record.sized_blob(), vec![payload])))
}

pub(crate) async fn store(call: Call<'_>, body: &mut Upload) -> Result<Response> {
    call.authorise(Role::Write).await?;
    let ttl = call.ttl()?;
    let keys = read_keys(body).await?;
    let blob_bytes = read_length(body, "the metadata", MAX_BLOB_BYTES).await?;
    let raw_blob = body.exactly(blob_bytes).await?;
    // The protocol's public description lets metadata be anything. Buck's own can be verified.
    let blob = Blob::parse(&raw_blob).ok();
    if blob.as_ref().is_some_and(|blob| !blob.names_all(&keys)) {
        return Err(Refusal::bad_request("a key of the request is missing from its metadata"));
    }

    let size = body.remaining();
    let wants_md5 = blob.is_some() && size.is_none_or(|size| size > MAX_UNHASHED_BYTES);
    let checksums = Checksums {
        crc: blob.as_ref().map(Blob::crc_before_data),
        md5: wants_md5.then(Md5::default),
    };
    let mut receiver = call.receive(&keys, blob_bytes, size, checksums).await?;
    receiver.write_rest(body).await?;
    if receiver.checksum().crc() != blob.as_ref().map(|blob| blob.crc) {
        let reason = "the CRC-32 does not match the metadata and data";
        return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, reason));
    }

    let details = blob.map(|_| ArtifactMetadata {
        md5: receiver.checksum().md5(),
        ..ArtifactMetadata::default()
    });
    call.commit(receiver, &keys, Record::from_binary(&raw_blob, details.as_ref()), ttl).await?;
    Ok(reply::empty(StatusCode::ACCEPTED))
}

async fn read_keys(body: &mut Upload) -> Result<Vec<RuleKey>> {
    let count = usize::try_from(body.exactly(4).await?.get_i32()).unwrap_or(0);
    check_key_count(count)?;
    let mut keys = Vec::new();
    for _ in 0..count {
        let length = body.exactly(2).await?.get_u16();
        keys.push(RuleKey::parse(&body.exactly(length.into()).await?)?);
    }
    Ok(keys)
}

/// A big-endian `i32` that gives the length of `what`. Thrift frames start with one too.
pub(crate) async fn read_length(
    body: &mut Upload,
    what: &'static str,
    limit: usize,
) -> Result<usize> {
    match usize::try_from(body.exactly(4).await?.get_i32()) {
        Err(_) => Err(Refusal::bad_request(format!("{what} has a negative length"))),
        Ok(length) if length > limit => Err(Error::TooLarge { what, limit: limit as u64 }.into()),
        Ok(length) => Ok(length),
    }
}

//! The binary protocol, Buck's `mode = http`.

use bytes::Buf;
use http::{HeaderMap, StatusCode};
use writeonce_server::http::{Response, Role, Upload, reply};

use crate::cache::Cache;
use crate::codec::RuleKey;
use crate::codec::blob::{Blob, MAX_BLOB_BYTES};
use crate::codec::record::Record;
use crate::codec::thrift::messages::ArtifactMetadata;
use crate::download;
use crate::intake::{Intake, PayloadMd5, check_key_count};
use crate::refusal::{Refusal, Result};

/// Only a thrift fetch needs an MD5, and it would be most of the cost of a binary store. So data up
/// to this size is hashed when thrift asks for it. Larger data is hashed as it arrives, since the
/// MD5 leads a thrift reply and Buck gives up after as little as 3 seconds of silence.
const MAX_UNHASHED_BYTES: u64 = 16 << 20;

pub(crate) async fn fetch(cache: &Cache, headers: &HeaderMap, key: &str) -> Result<Response> {
    cache.authorise(headers, Role::Read).await?;
    let key = RuleKey::parse(key.as_bytes())
        .map_err(|malformed| Refusal::new(StatusCode::NOT_FOUND, malformed.0))?;
    Ok(match download::open(cache, &key).await? {
        None => reply::empty(StatusCode::NOT_FOUND),
        Some((record, payload)) => {
            reply::artifact(download::body(cache, record.sized_blob(), vec![payload]))
        }
    })
}

pub(crate) async fn store(
    cache: &Cache,
    headers: &HeaderMap,
    body: &mut Upload,
) -> Result<Response> {
    cache.authorise(headers, Role::Write).await?;
    let ttl = cache.ttl(headers)?;
    let keys = read_keys(body).await?;
    let blob_bytes = read_length(body, "the metadata", MAX_BLOB_BYTES).await?;
    let raw_blob = body.exactly(blob_bytes).await?;
    // The protocol's public description lets metadata be anything. Buck's own can be verified.
    let blob = Blob::parse(&raw_blob).ok();
    if blob.as_ref().is_some_and(|blob| !blob.names_all(&keys)) {
        return Err(Refusal::bad_request("a key of the request is missing from its metadata"));
    }

    let size = body.remaining();
    let mut intake = Intake::begin(cache, &keys, blob_bytes, size).await?;
    if let Some(blob) = &blob {
        intake.crc = Some(blob.crc_before_data());
        intake.md5 = size.is_none_or(|size| size > MAX_UNHASHED_BYTES).then(PayloadMd5::default);
    }
    intake.write_rest(body).await?;
    if intake.crc.take().map(crc32fast::Hasher::finalize) != blob.as_ref().map(|blob| blob.crc) {
        let reason = "the CRC-32 does not match the metadata and data";
        return Err(Refusal::new(StatusCode::NOT_ACCEPTABLE, reason));
    }

    let details = blob.map(|_| ArtifactMetadata {
        md5: intake.md5.take().map(PayloadMd5::finish),
        ..ArtifactMetadata::default()
    });
    intake.commit(Record::from_binary(&raw_blob, details.as_ref()), ttl).await?;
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
pub(crate) async fn read_length(body: &mut Upload, what: &str, limit: usize) -> Result<usize> {
    match usize::try_from(body.exactly(4).await?.get_i32()) {
        Err(_) => Err(Refusal::bad_request(format!("{what} has a negative length"))),
        Ok(length) if length > limit => Err(Refusal::too_large(what, limit as u64)),
        Ok(length) => Ok(length),
    }
}

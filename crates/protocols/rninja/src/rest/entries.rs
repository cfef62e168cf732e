//! `/cache/{key}`.

use http::header::{ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, ETAG, IF_RANGE, RANGE};
use http::{HeaderMap, HeaderValue, StatusCode};
use writeonce_core::Bytes;
use writeonce_core::artifact::ArtifactInfo;
use writeonce_requests::Outcome;
use writeonce_server::http::{Body, Response, Upload, byte_range, reply};

use super::refusal::Refusal;
use crate::cache::{Call, Digest, Kind};

pub(super) async fn get(
    call: Call<'_>,
    key: &str,
    headers: &HeaderMap,
) -> Result<Response, Refusal> {
    let Some(mut download) = call.open(&parse_key(key)?).await? else {
        call.request.end(Outcome::Miss, 0);
        return Err(Refusal::NoEntry);
    };
    let info = download.info.clone();
    // A key can be deleted and stored again between the parts of a download.
    let is_same = headers.get(IF_RANGE).is_none_or(|tag| tag == entity_tag(&info));
    let asked = headers.get(RANGE).filter(|_| is_same).and_then(|range| range.to_str().ok());
    let part = asked.and_then(|range| byte_range(range, info.size));
    if let Some(part) = &part {
        if part.is_empty() {
            return Err(Refusal::RangePastTheEnd { size: info.size });
        }
        download.select(part.clone());
    }
    download.preload().await?;
    let length = download.len();
    call.request.end(Outcome::Hit, length);

    let mut response = found(&info, call.request.send(Bytes::new(), vec![download]).into());
    response.headers_mut().insert(CONTENT_LENGTH, length.into());
    if let Some(part) = part {
        let range = format!("bytes {}-{}/{}", part.start, part.end - 1, info.size);
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
        response.headers_mut().insert(CONTENT_RANGE, ascii(range));
    }
    Ok(response)
}

pub(super) async fn head(call: Call<'_>, key: &str) -> Result<Response, Refusal> {
    let info = call.inspect(&parse_key(key)?).await?;
    call.request.end(Outcome::Checked, 0);
    let info = info.ok_or(Refusal::NoEntry)?;
    let mut response = found(&info, Body::default());
    response.headers_mut().insert(CONTENT_LENGTH, info.size.into());
    Ok(response)
}

/// `is_held_back` says that the client sends its body only once it is asked to.
pub(super) async fn put(
    call: Call<'_>,
    key: &str,
    body: &mut Upload,
    is_held_back: bool,
) -> Result<Response, Refusal> {
    let key = parse_key(key)?;
    let declared = body.remaining();
    let mut receiver = call.request.receive(declared, ()).await?;
    if call.is_taken(&key).await? {
        drop(receiver);
        // The body of a taken key is still read: many clients see no reply until they have sent it
        // all, and one of unknown length may yet prove too large.
        if !is_held_back || declared.is_none() {
            call.request.discard(declared, ())?.write_rest(body).await?;
        }
        return Err(Refusal::Conflict);
    }
    receiver.write_rest(body).await?;
    let bytes = receiver.received();
    if call.inspect_pushed(&key).await?.is_some()
        || !call.create(receiver, Kind::Artifact, &key).await?
    {
        return Err(Refusal::Conflict);
    }
    call.request.end(Outcome::Stored, bytes);
    Ok(reply::empty(StatusCode::CREATED))
}

pub(super) async fn delete(call: Call<'_>, key: &str) -> Result<Response, Refusal> {
    if !call.remove(&parse_key(key)?).await? {
        return Err(Refusal::NoEntry);
    }
    Ok(reply::empty(StatusCode::NO_CONTENT))
}

pub(super) fn parse_key(key: &str) -> Result<Digest, Refusal> {
    Digest::parse(&key.to_ascii_lowercase()).ok_or(Refusal::BadRequest("A key is 64 hex digits"))
}

fn found(info: &ArtifactInfo, body: Body) -> Response {
    let mut response = reply::artifact(body);
    let headers = response.headers_mut();
    headers.insert("x-cache-created", info.created.as_secs().into());
    headers.insert("x-cache-size", info.size.into());
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.insert(ETAG, entity_tag(info));
    response
}

fn entity_tag(info: &ArtifactInfo) -> HeaderValue {
    ascii(format!("\"{:x}-{:x}\"", info.created.as_nanos(), info.size))
}

fn ascii(text: String) -> HeaderValue {
    text.try_into().expect("numbers and punctuation are fit for a header")
}

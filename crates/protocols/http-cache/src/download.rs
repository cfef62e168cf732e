//! The reply to a `GET` or a `HEAD`, whole or for a `Range`.

use std::ops::Range;

use http::header::{ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, IF_RANGE, RANGE};
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use writeonce_core::Key;
use writeonce_requests::{Download, Reply, Request, Result};
use writeonce_server::http::{Body, Refusal, Response, byte_range, reply};

/// `None` is a miss.
pub(crate) async fn get(request: &Request, key: &Key, head: &Parts) -> Result<Option<Response>> {
    Ok(send(request, fetch(request, key, head).await?, head))
}

/// Opens the part of an artifact that `head` asks for.
pub(crate) async fn fetch(request: &Request, key: &Key, head: &Parts) -> Result<Option<Download>> {
    request.fetch_part(key, |size| part_of(head, size)).await
}

/// Ends the request with what [`fetch`] found.
pub(crate) fn send(request: &Request, found: Option<Download>, head: &Parts) -> Option<Response> {
    let size = found.as_ref().map_or(0, |download| download.info.size);
    let Some(part) = part_of(head, size).filter(|_| found.is_some()) else {
        return request.answer(found).map(whole);
    };
    let (mut response, sent) = if part.is_empty() {
        let refusal =
            Refusal::new(StatusCode::RANGE_NOT_SATISFIABLE, "the range starts past the end");
        (refusal.into_response(request), "*".into())
    } else {
        let mut response = whole(request.answer(found)?);
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
        (response, format!("{}-{}", part.start, part.end - 1))
    };
    let range = HeaderValue::try_from(format!("bytes {sent}/{size}")).expect("it is ASCII");
    response.headers_mut().insert(CONTENT_RANGE, range);
    Some(response)
}

/// No reply has a validator, so none can match an `If-Range`.
fn part_of(Parts { headers, .. }: &Parts, size: u64) -> Option<Range<u64>> {
    let range = headers.get(RANGE).filter(|_| !headers.contains_key(IF_RANGE))?;
    byte_range(range.to_str().ok()?, size)
}

pub(crate) fn whole(data: Reply) -> Response {
    found(data.len(), data.into())
}

/// The reply to a `HEAD`.
pub(crate) fn described(size: u64) -> Response {
    found(size, Body::default())
}

fn found(length: u64, body: Body) -> Response {
    let mut response = reply::artifact(body);
    response.headers_mut().insert(CONTENT_LENGTH, length.into());
    response.headers_mut().insert(ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
    response
}

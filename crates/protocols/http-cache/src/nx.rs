//! Nx's self-hosted cache. Nx fails the whole run on any status that it does not expect.

use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use writeonce_core::{Bytes, PutOutcome, WriteMode};
use writeonce_requests::{Request, Role};
use writeonce_server::http::{Refusal, Response, Upload, reply};

use crate::access::{authorise, authorise_or_forbid};
use crate::{download, name, put};

/// Nx's hashes have at most 20. Other tools' keys are longer, and may happen to have no letter.
const MAX_HASH_DIGITS: usize = 31;

pub(crate) fn is_route(method: &Method, path: &str) -> bool {
    let folder = path.trim_end_matches(|c: char| c.is_ascii_digit());
    matches!(*method, Method::GET | Method::PUT)
        && folder.ends_with("/v1/cache/")
        && (1..=MAX_HASH_DIGITS).contains(&(path.len() - folder.len()))
}

pub(crate) async fn answer(
    request: &Request,
    head: &Parts,
    path: &str,
    body: &mut Upload,
) -> Result<Option<Response>, Refusal> {
    if head.method == Method::GET {
        authorise(request, &head.headers, Role::Read).await?;
        return Ok(download::get(request, &name::key_of(path)?, head).await?);
    }
    // Nx stores after every miss, also with no token, or the empty one that CI gives to a fork. It
    // would pass over a wrong token in silence too, if that were forbidden.
    let is_blank = |value: &HeaderValue| value.as_bytes().trim_ascii() == b"Bearer";
    if head.headers.get(AUTHORIZATION).is_none_or(is_blank) {
        authorise_or_forbid(request, &head.headers).await?;
    } else {
        authorise(request, &head.headers, Role::Write).await?;
    }
    put::check_is_whole(head)?;
    let key = name::key_of(path)?;
    Ok(Some(match request.put_with(&key, body, WriteMode::Create, Bytes::new()).await? {
        PutOutcome::Stored => reply::empty(StatusCode::OK),
        _ => reply::empty(StatusCode::CONFLICT),
    }))
}

pub(crate) fn refuse(request: &Request, refusal: Refusal) -> Response {
    let mut response = refusal.into_response(request);
    // Nx goes on after these two.
    *response.status_mut() = match response.status() {
        StatusCode::PAYLOAD_TOO_LARGE => StatusCode::FORBIDDEN,
        StatusCode::REQUEST_TIMEOUT => StatusCode::SERVICE_UNAVAILABLE,
        other => other,
    };
    // With a charset, it would not show the reason.
    response.headers_mut().insert(CONTENT_TYPE, const { HeaderValue::from_static("text/plain") });
    response
}

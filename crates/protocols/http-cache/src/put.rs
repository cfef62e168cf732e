//! The headers that a `PUT` may not have, and its reply.

use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, TRANSFER_ENCODING};
use http::request::Parts;
use http::{StatusCode, Version};
use writeonce_core::PutOutcome;
use writeonce_server::http::{Refusal, Response, reply};

/// A part, or a compressed form, would later be served as the artifact itself.
pub(crate) fn check_is_whole(Parts { headers, version, .. }: &Parts) -> Result<(), Refusal> {
    if *version == Version::HTTP_10 && !headers.contains_key(CONTENT_LENGTH) {
        return Err(Refusal::new(StatusCode::LENGTH_REQUIRED, "HTTP/1.0 needs a Content-Length"));
    }
    if headers.contains_key(CONTENT_RANGE) {
        return Err(Refusal::bad_request(
            "an artifact is stored in one request, with no Content-Range",
        ));
    }
    let is_plain = |name, plain: &str| {
        headers.get_all(name).iter().all(|it| it.as_bytes().eq_ignore_ascii_case(plain.as_bytes()))
    };
    if !(is_plain(CONTENT_ENCODING, "identity") && is_plain(TRANSFER_ENCODING, "chunked")) {
        let reason = "an artifact is sent as it is, with no compression";
        return Err(Refusal::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason));
    }
    Ok(())
}

/// A refusal of a taken key would count as a failure of the cache, in every client but Nx.
pub(crate) fn accepted(outcome: PutOutcome) -> Response {
    reply::empty(if outcome == PutOutcome::Stored { StatusCode::CREATED } else { StatusCode::OK })
}

//! Replies of the usual shapes.

use http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, StatusCode};
use writeonce_requests::Error;

use super::{Body, Response};

/// A reply with no body.
pub fn empty(status: StatusCode) -> Response {
    let mut response = Response::new(Body::default());
    *response.status_mut() = status;
    response
}

/// A reply of the given media type.
pub fn typed(status: StatusCode, media_type: HeaderValue, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, media_type);
    response
}

/// A `text/plain` reply.
pub fn text(status: StatusCode, body: impl Into<Body>) -> Response {
    typed(status, const { HeaderValue::from_static("text/plain; charset=utf-8") }, body)
}

/// An `application/json` reply.
pub fn json(status: StatusCode, body: impl Into<Body>) -> Response {
    typed(status, const { HeaderValue::from_static("application/json") }, body)
}

/// A message and a newline, marked so that no browser reads a caller's text in it as a page.
pub fn error(status: StatusCode, message: impl Into<Vec<u8>>) -> Response {
    let mut line = message.into();
    line.push(b'\n');
    let mut response = text(status, line);
    response
        .headers_mut()
        .insert(X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
    response
}

/// Marks a reply that holds what some caller stored. A browser that opens it then runs no script
/// of it, loads nothing for it, and keeps it out of the server's origin. Whoever fetches it reads
/// it as before.
pub fn make_inert(response: &mut Response) {
    let policy = const { HeaderValue::from_static("default-src 'none'; sandbox") };
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, policy);
    headers.insert(X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
}

/// A reply of bytes that some caller stored, which no browser takes for a page.
pub fn artifact(body: impl Into<Body>) -> Response {
    let octets = const { HeaderValue::from_static("application/octet-stream") };
    let mut response = typed(StatusCode::OK, octets, body);
    make_inert(&mut response);
    response
}

/// The status that usually tells a client of this failure.
pub fn status_of(error: &Error) -> StatusCode {
    use writeonce_core::Error as Store;
    match error {
        Error::Unauthenticated { .. } => StatusCode::UNAUTHORIZED,
        Error::ReadOnlyCaller | Error::ReadOnlyCache => StatusCode::FORBIDDEN,
        Error::ClientTimeout => StatusCode::REQUEST_TIMEOUT,
        Error::TooLarge { .. } | Error::Store(Store::TooLarge { .. }) => {
            StatusCode::PAYLOAD_TOO_LARGE
        }
        Error::Invalid(_)
        | Error::WrongDigest
        | Error::ClientBroke(_)
        | Error::Store(Store::InvalidKey { .. } | Store::InvalidValue { .. }) => {
            StatusCode::BAD_REQUEST
        }
        Error::TooManyLogins(_)
        | Error::OutOfMemory
        | Error::Store(Store::Timeout(_) | Store::Unavailable(_)) => {
            StatusCode::SERVICE_UNAVAILABLE
        }
        Error::Store(Store::Full(_)) => StatusCode::INSUFFICIENT_STORAGE,
        Error::Store(_) => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

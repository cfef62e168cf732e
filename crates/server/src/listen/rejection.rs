//! The replies that a listener gives by itself.

use http::header::{CONNECTION, RETRY_AFTER};
use http::{HeaderValue, StatusCode};

use crate::http::{Response, reply};

pub(super) const TOO_MANY_CONNECTIONS: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\n\
    content-type: text/plain; charset=utf-8\r\ncontent-length: 21\r\nretry-after: 1\r\n\
    connection: close\r\n\r\ntoo many connections\n";
pub(super) const SHORT_OF_MEMORY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\n\
    content-type: text/plain; charset=utf-8\r\ncontent-length: 30\r\nretry-after: 1\r\n\
    connection: close\r\n\r\nthe server is short of memory\n";

/// Why a connection may ask for nothing but the server's health.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Restriction {
    TooManyConnections,
    #[cfg(feature = "tls")]
    NoCertificate,
}

impl Restriction {
    pub(super) fn refusal(self) -> Response {
        match self {
            Self::TooManyConnections => {
                reply::error(StatusCode::SERVICE_UNAVAILABLE, "too many connections")
            }
            #[cfg(feature = "tls")]
            Self::NoCertificate => {
                reply::error(StatusCode::FORBIDDEN, "a client certificate is required")
            }
        }
    }
}

/// Makes `response` its connection's last.
pub(super) fn close_after<B>(response: &mut http::Response<B>) {
    response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
}

/// Tells a client that got 503 when to try again.
pub(super) fn advise_retry<B>(response: &mut http::Response<B>) {
    if response.status() == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
    }
}

//! A request that failed, in the words of either upstream.

use std::time::SystemTime;

use http::StatusCode;
use writeonce_requests::Error;
use writeonce_server::http::{Response, reply};

use crate::codec::wrapper::push_member;

/// Why, as Prebid Cache Java's metrics tell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    BadRequest,
    MissingId,
    Unauthorized,
    /// A put chose its key without the API key.
    RejectedKey,
    TimedOut,
    Store,
    Unknown,
}

#[derive(Debug)]
pub(crate) struct Refusal {
    status: StatusCode,
    pub(crate) cause: Cause,
    /// Go's words, which may hold a caller's bytes. Without any, the reply has no body.
    text: Vec<u8>,
    java_text: Option<String>,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, cause: Cause, text: impl Into<Vec<u8>>) -> Self {
        Self { status, cause, text: text.into(), java_text: None }
    }

    pub(crate) fn bad_request(text: impl Into<Vec<u8>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, Cause::BadRequest, text)
    }

    pub(crate) fn not_found(text: impl Into<Vec<u8>>) -> Self {
        Self::new(StatusCode::NOT_FOUND, Cause::MissingId, text)
    }

    pub(crate) fn without_api_key() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, Cause::Unauthorized, "")
    }

    pub(crate) fn of(error: &Error, text: impl Into<Vec<u8>>) -> Self {
        let cause = match error {
            // Both upstreams answer 400 to a body that is too large.
            Error::TooLarge { .. } => return Self::bad_request(text),
            Error::Store(error) if error.is_callers_fault() => return Self::bad_request(text),
            Error::Store(writeonce_core::Error::Timeout(_)) => Cause::TimedOut,
            Error::Store(_) => Cause::Store,
            Error::OutOfMemory => return Self::new(reply::status_of(error), Cause::Unknown, text),
            _ => return Self::new(reply::status_of(error), Cause::BadRequest, text),
        };
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, cause, text)
    }

    /// Gives it Java's own words, where Java has some.
    pub(crate) fn in_java(self, text: impl Into<String>) -> Self {
        Self { java_text: Some(text.into()), ..self }
    }

    /// Whether its reply is a status alone, from either upstream.
    pub(crate) fn is_bare(&self) -> bool {
        self.text.is_empty()
    }

    pub(crate) fn into_text(self) -> Response {
        if self.is_bare() {
            reply::empty(self.status)
        } else {
            reply::error(self.status, self.text)
        }
    }

    pub(crate) fn into_json(self, path: &str) -> Response {
        let status = self.status;
        let mut json = String::new();
        let message =
            self.java_text.map_or_else(|| String::from_utf8_lossy(&self.text), Into::into);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
        push_member(&mut json, "{\"error\":", status.canonical_reason().unwrap_or_default());
        push_member(&mut json, &format!(",\"status\":{},\"path\":", status.as_u16()), path);
        push_member(&mut json, ",\"message\":", &message);
        reply::json(status, format!("{json},\"timestamp\":{now}}}"))
    }
}

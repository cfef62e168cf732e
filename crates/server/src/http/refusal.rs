use std::borrow::Cow;

use http::header::ALLOW;
use http::{HeaderName, HeaderValue, StatusCode};
use writeonce_requests::{Error, Request};

use super::{Response, reply};

/// Why a request failed, as a status and a line of text.
#[derive(Debug)]
pub struct Refusal {
    status: StatusCode,
    reason: Cow<'static, str>,
    header: Option<(HeaderName, &'static str)>,
    cause: Option<Box<Error>>,
}

impl Refusal {
    /// The `reason` goes to the client and the log, so it must not repeat what the client sent.
    pub fn new(status: StatusCode, reason: impl Into<Cow<'static, str>>) -> Self {
        Self { status, reason: reason.into(), header: None, cause: None }
    }

    /// A 400.
    pub fn bad_request(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    /// A 405, for a path that takes only the `allowed` methods.
    pub fn wrong_method(allowed: &'static str) -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this path takes {allowed}"))
            .with_header(ALLOW, allowed)
    }

    /// The status of its reply.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// Adds a header to its reply.
    #[must_use]
    pub fn with_header(self, name: HeaderName, value: &'static str) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    /// Ends `request` with it, and gives the text for the client.
    pub fn into_reason(self, request: &Request) -> String {
        match &self.cause {
            Some(cause) => request.fail(cause),
            None => request.refuse(&self.reason),
        }
        self.reason.into_owned()
    }

    /// Ends `request` with it, and gives the reply.
    pub fn into_response(mut self, request: &Request) -> Response {
        let header = self.header.take().map(|(name, text)| (name, HeaderValue::from_static(text)));
        let mut response = reply::error(self.status, self.into_reason(request));
        response.headers_mut().extend(header);
        response
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let refusal = Self::new(reply::status_of(&error), error.to_string());
        Self { cause: Some(Box::new(error)), ..refusal }
    }
}

impl From<writeonce_core::Error> for Refusal {
    fn from(error: writeonce_core::Error) -> Self {
        Error::Store(error).into()
    }
}

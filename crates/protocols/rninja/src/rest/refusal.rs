//! Every error of the API, and its JSON.

use http::header::{ALLOW, CONTENT_RANGE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderName, HeaderValue, StatusCode};
use serde_json::json;
use writeonce_requests::{Error, Request};
use writeonce_server::http::{Response, reply};

/// Each status that an error can have, and its code.
pub(super) const CODES: [(StatusCode, &str); 13] = [
    (StatusCode::BAD_REQUEST, "bad_request"),
    (StatusCode::UNAUTHORIZED, "unauthorized"),
    (StatusCode::FORBIDDEN, "forbidden"),
    (StatusCode::NOT_FOUND, "not_found"),
    (StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed"),
    (StatusCode::REQUEST_TIMEOUT, "request_timeout"),
    (StatusCode::CONFLICT, "conflict"),
    (StatusCode::PAYLOAD_TOO_LARGE, "too_large"),
    (StatusCode::RANGE_NOT_SATISFIABLE, "range_not_satisfiable"),
    (StatusCode::TOO_MANY_REQUESTS, "rate_limited"),
    (StatusCode::INTERNAL_SERVER_ERROR, "internal_error"),
    (StatusCode::NOT_IMPLEMENTED, "not_implemented"),
    (StatusCode::SERVICE_UNAVAILABLE, "overloaded"),
];

/// No message quotes the request, so none can hold a token.
#[derive(Debug)]
pub(super) enum Refusal {
    RateLimited { retry_after: u64 },
    NoRoute,
    MethodNotAllowed(&'static str),
    Forbidden,
    BadRequest(&'static str),
    NoEntry,
    Conflict,
    RangePastTheEnd { size: u64 },
    Request(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Request(error)
    }
}

impl From<writeonce_core::Error> for Refusal {
    fn from(error: writeonce_core::Error) -> Self {
        Self::Request(error.into())
    }
}

impl Refusal {
    pub(super) fn record(&self, request: &Request) {
        match self {
            Self::Request(error) => request.fail(error),
            // Its route has said what that was.
            Self::NoEntry => {}
            other => request.refuse(other.message()),
        }
    }

    pub(super) fn into_response(self, key: Option<String>) -> Response {
        let status = self.status();
        let code = CODES.iter().find(|(known, _)| *known == status).map(|(_, code)| code);
        let body = json!({
            "error": code.unwrap_or(&"bad_request"),
            "message": self.message(),
            "details": key.map_or(json!({}), |key| json!({ "key": key })),
        });
        let mut response = reply::json(status, body.to_string());
        response.headers_mut().extend(self.header());
        response
    }

    fn status(&self) -> StatusCode {
        match self {
            Self::RateLimited { .. } => StatusCode::TOO_MANY_REQUESTS,
            Self::NoRoute | Self::NoEntry => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed(_) => StatusCode::METHOD_NOT_ALLOWED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::BadRequest(_) => StatusCode::BAD_REQUEST,
            Self::Conflict => StatusCode::CONFLICT,
            Self::RangePastTheEnd { .. } => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::Request(Error::Store(error)) => match error {
                writeonce_core::Error::TooLarge { .. } => StatusCode::PAYLOAD_TOO_LARGE,
                writeonce_core::Error::Unsupported(_) => StatusCode::NOT_IMPLEMENTED,
                _ => StatusCode::INTERNAL_SERVER_ERROR,
            },
            Self::Request(error) => reply::status_of(error),
        }
    }

    fn message(&self) -> String {
        match self {
            Self::Request(Error::Unauthenticated { .. }) => "Invalid or missing token".into(),
            Self::RateLimited { retry_after } => {
                format!("Too many requests; try again in {retry_after} s")
            }
            Self::NoRoute => "No such route; /api/v1/openapi.json lists them".into(),
            Self::MethodNotAllowed(allowed) => format!("This route takes {allowed}"),
            Self::Forbidden => "This token may only read".into(),
            Self::BadRequest(why) => (*why).into(),
            Self::NoEntry => "Cache entry not found".into(),
            Self::Conflict => "Cache entry already exists".into(),
            Self::RangePastTheEnd { size } => format!("The entry has only {size} bytes"),
            Self::Request(error) => error.to_string(),
        }
    }

    fn header(&self) -> Option<(HeaderName, HeaderValue)> {
        Some(match self {
            Self::Request(Error::Unauthenticated { has_users, .. }) => {
                // Some clients send a login only after a challenge that starts with its scheme.
                let schemes = if *has_users { r#"Basic realm="rninja", Bearer"# } else { "Bearer" };
                (WWW_AUTHENTICATE, HeaderValue::from_static(schemes))
            }
            Self::RateLimited { retry_after } => (RETRY_AFTER, (*retry_after).into()),
            Self::MethodNotAllowed(allowed) => (ALLOW, HeaderValue::from_static(allowed)),
            Self::RangePastTheEnd { size } => {
                (CONTENT_RANGE, format!("bytes */{size}").try_into().ok()?)
            }
            _ => return None,
        })
    }
}

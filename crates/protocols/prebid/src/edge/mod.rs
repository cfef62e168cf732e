//! What stands between the public and the routes.

mod go_cors;
pub(crate) mod gzip;
mod java_cors;
mod rate_limit;

use http::request::Parts;
use writeonce_server::http::Response;

pub(crate) use self::rate_limit::RateLimiter;
use crate::Cors;

impl Cors {
    /// The reply to a preflight, or to an origin that is refused.
    pub(crate) fn intercept(&self, head: &Parts) -> Option<Response> {
        match self {
            Self::AnyOrigin => go_cors::is_preflight(head).then(|| go_cors::preflight(head)),
            Self::Off => None,
            Self::Rules(rules) => rules.intercept(head),
        }
    }

    /// Lets the request's origin read `response`, if it may.
    pub(crate) fn share(&self, head: &Parts, response: Response) -> Response {
        match self {
            Self::AnyOrigin => go_cors::share(head, response),
            Self::Off => response,
            Self::Rules(rules) => rules.share(head, response),
        }
    }
}

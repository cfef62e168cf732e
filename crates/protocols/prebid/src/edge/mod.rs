//! What stands between the public and the routes.

mod go_cors;
pub(crate) mod gzip;
mod java_cors;
mod rate_limit;

use http::request::Parts;
use writeonce_server::http::Response;

pub(crate) use self::rate_limit::RateLimiter;
use crate::{Cors, CorsRules, PrebidConfig, path};

/// The CORS that one request is under.
#[derive(Clone, Copy)]
pub(crate) enum CorsPolicy<'a> {
    AnyOrigin,
    Rules(&'a CorsRules),
    /// Spring's, for a path that no rule covers.
    NoPreflights,
    Off,
}

impl<'a> CorsPolicy<'a> {
    pub(crate) fn of(config: &'a PrebidConfig, head: &Parts) -> Self {
        let covering = |rules: &'a CorsRules| {
            path::find(config, head.uri.path(), |path| rules.covers(path).then_some(rules))
        };
        match &config.cors {
            Cors::AnyOrigin => Self::AnyOrigin,
            Cors::Rules(rules) if let Some(rules) = covering(rules) => Self::Rules(rules),
            _ => config.dialect().default_cors(),
        }
    }

    /// The reply to a preflight, or to an origin that is refused.
    pub(crate) fn intercept(self, head: &Parts) -> Option<Response> {
        match self {
            Self::AnyOrigin => go_cors::is_preflight(head).then(|| go_cors::preflight(head)),
            Self::Rules(rules) => rules.intercept(head),
            Self::NoPreflights => java_cors::refuse_preflight(head),
            Self::Off => None,
        }
    }

    /// Lets the request's origin read `response`, if it may.
    pub(crate) fn share(self, head: &Parts, response: Response) -> Response {
        match self {
            Self::AnyOrigin => go_cors::share(head, response),
            Self::Rules(rules) => rules.share(head, response),
            Self::NoPreflights | Self::Off => response,
        }
    }
}

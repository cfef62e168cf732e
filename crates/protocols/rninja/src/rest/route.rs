//! Which request is which.

use http::Method;
use writeonce_requests::Role;

use super::refusal::Refusal;

pub(super) const BASE: &str = "/api/v1";
const CACHE: &str = "/cache/";

/// A key is as the path spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route<'a> {
    Get(&'a str),
    Head(&'a str),
    Put(&'a str),
    Delete(&'a str),
    Health,
    Stats,
    DetailedStats,
    Gc,
    Clear,
    Config,
    OpenApiJson,
    OpenApiYaml,
}

impl<'a> Route<'a> {
    pub(super) fn resolve(method: &Method, path: &'a str) -> Result<Self, Refusal> {
        if let Some(key) = key_of(path) {
            return match *method {
                Method::GET => Ok(Self::Get(key)),
                Method::HEAD => Ok(Self::Head(key)),
                Method::PUT => Ok(Self::Put(key)),
                Method::DELETE => Ok(Self::Delete(key)),
                _ => Err(Refusal::MethodNotAllowed("GET, HEAD, PUT, DELETE")),
            };
        }
        let route = match (path.strip_prefix(BASE), path) {
            (Some("/health"), _) => Self::Health,
            (Some("/stats"), _) => Self::Stats,
            (Some("/stats/detailed"), _) => Self::DetailedStats,
            (Some("/admin/gc"), _) => Self::Gc,
            (Some("/admin/clear"), _) => Self::Clear,
            (Some("/admin/config"), _) => Self::Config,
            (Some("/openapi.json"), _) | (_, "/openapi.json") => Self::OpenApiJson,
            (Some("/openapi.yaml"), _) | (_, "/openapi.yaml") => Self::OpenApiYaml,
            _ => return Err(Refusal::NoRoute),
        };
        let allowed = if matches!(route, Self::Gc | Self::Clear) { "POST" } else { "GET, HEAD" };
        if allowed.split(", ").any(|allowed| allowed == method) {
            Ok(route)
        } else {
            Err(Refusal::MethodNotAllowed(allowed))
        }
    }

    pub(super) fn role(self) -> Role {
        match self {
            Self::Put(_) | Self::Delete(_) | Self::Gc | Self::Clear | Self::Config => Role::Write,
            _ => Role::Read,
        }
    }
}

/// What stands for the key in the path of a cache route.
pub(super) fn key_of(path: &str) -> Option<&str> {
    path.strip_prefix(BASE)?.strip_prefix(CACHE)
}

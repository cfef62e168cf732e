//! Where Prebid Cache Go and Prebid Cache Java differ. Nothing else asks which of them is followed.

use std::borrow::Cow;

use bytes::Bytes;
use http::header::CACHE_CONTROL;
use http::request::Parts;
use http::{HeaderValue, StatusCode};
use writeonce_core::Ttl;
use writeonce_server::http::Response;

use crate::actuator::UP;
use crate::codec::request::{JsonLibrary, Put};
use crate::codec::stored::{self, Format};
use crate::codec::wrapper;
use crate::edge::{CorsPolicy, gzip};
use crate::refusal::{Cause, Refusal};
use crate::{JavaConfig, PrebidConfig};

/// Prebid Cache Go's own status for a write that timed out.
const STORE_TIMEOUT: StatusCode = match StatusCode::from_u16(597) {
    Ok(status) => status,
    Err(_) => unreachable!(),
};
const UUID_BYTES: usize = 36;

/// The upstream whose behaviour a service has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Dialect<'a> {
    Go,
    Java(&'a JavaConfig),
}

/// What a stored entry turned out to be.
pub(crate) enum Decoded {
    Value(Format, Bytes),
    Nothing,
    /// Java stores a put of any type, and serves only two.
    OtherType,
    Damaged,
}

impl PrebidConfig {
    pub(crate) fn dialect(&self) -> Dialect<'_> {
        self.java.as_ref().map_or(Dialect::Go, Dialect::Java)
    }
}

/// Paths and queries.
impl<'a> Dialect<'a> {
    /// The rest of `path`, if there is a base path and it starts with that.
    pub(crate) fn under_base(self, path: &str) -> Option<&str> {
        let Self::Java(java) = self else { return None };
        let rest = path.strip_prefix(&java.base_path).filter(|_| !java.base_path.is_empty())?;
        (rest.is_empty() || rest.starts_with('/')).then_some(rest)
    }

    /// Spring drops a segment's parameters, such as `;jsessionid=1`.
    pub(crate) fn without_parameters(self, path: &str) -> Cow<'_, str> {
        match self {
            Self::Java(_) if path.contains(';') => {
                let names =
                    path.split('/').map(|it| it.split_once(';').map_or(it, |(name, _)| name));
                names.collect::<Vec<_>>().join("/").into()
            }
            _ => path.into(),
        }
    }

    /// The query for `query_value`, which drops a pair with a `;` as Go does. Java keeps such a pair.
    pub(crate) fn query(self, head: &Parts) -> Cow<'_, str> {
        let query = head.uri.query().unwrap_or_default();
        match self {
            Self::Java(_) if query.contains(';') => query.replace(';', "%3B").into(),
            _ => query.into(),
        }
    }

    /// Go has no `/storage`, so a Go set-up gets it only with an application.
    pub(crate) fn always_has_storage(self) -> bool {
        matches!(self, Self::Java(_))
    }

    /// The body of the health or info endpoint at `path`.
    pub(crate) fn actuator_at(self, path: &str) -> Option<&'static str> {
        match self {
            Self::Go => (path == "/health").then_some(UP),
            Self::Java(java) => java.actuator.body_at(path),
        }
    }

    /// For a path that no CORS setting covers.
    pub(crate) fn default_cors(self) -> CorsPolicy<'a> {
        match self {
            Self::Go => CorsPolicy::Off,
            Self::Java(_) => CorsPolicy::NoPreflights,
        }
    }
}

/// Puts, and their stored form.
impl<'a> Dialect<'a> {
    pub(crate) fn json_library(self) -> JsonLibrary {
        match self {
            Self::Go => JsonLibrary::Go,
            Self::Java(_) => JsonLibrary::Java,
        }
    }

    /// Whether a JSON value that is a string is stored without its quotes.
    pub(crate) fn unquotes_json(self) -> bool {
        matches!(self, Self::Java(_))
    }

    /// The TTL that a put asks for, if it does.
    ///
    /// # Errors
    /// The seconds, if they are negative and nothing mends that.
    pub(crate) fn ttl_of(self, put: &Put<'_>) -> Result<Option<Ttl>, i64> {
        let given = put.ttl_seconds.or(put.expiry);
        let asked = match self {
            Self::Go => {
                let seconds = put.ttl_seconds.or(put.expiry.filter(|&seconds| seconds > 0));
                seconds.unwrap_or(0).try_into().ok().map(Ttl::from_secs)
            }
            Self::Java(java) => java.ttl(given).map(Some),
        };
        asked.ok_or(given.unwrap_or(0))
    }

    /// What the store's keys start with, if entries are in Java's JSON wrapper.
    pub(crate) fn wrapper_prefix(self) -> Option<&'a str> {
        match self {
            Self::Go => None,
            Self::Java(java) => Some(&java.prefix),
        }
    }

    pub(crate) fn decode(self, stored: Bytes) -> Decoded {
        match self {
            // No put stores nothing, and Go takes this for a miss on Ignite.
            Self::Go if stored.is_empty() => Decoded::Nothing,
            Self::Go => stored::decode(stored)
                .map_or(Decoded::Damaged, |(format, value)| Decoded::Value(format, value)),
            Self::Java(_) => match wrapper::unwrap(&stored) {
                Ok(Some(payload)) => Format::named(&payload.kind)
                    .map_or(Decoded::OtherType, |format| {
                        Decoded::Value(format, payload.value.into())
                    }),
                Ok(None) => Decoded::Nothing,
                Err(_) => Decoded::Damaged,
            },
        }
    }
}

/// Reads.
impl Dialect<'_> {
    /// Whether the `uuid` parameter counts as missing.
    pub(crate) fn is_blank(self, id: &[u8]) -> bool {
        match self {
            Self::Go => id.is_empty(),
            Self::Java(_) => id.trim_ascii().is_empty(),
        }
    }

    /// Whether `id` is a miss by its length alone, where callers cannot choose keys.
    pub(crate) fn has_wrong_length(self, id: &[u8]) -> bool {
        matches!(self, Self::Go) && id.len() != UUID_BYTES
    }

    pub(crate) fn miss(self, id: &[u8], why: &str) -> Refusal {
        Refusal::not_found(match self {
            Self::Go => about(id, why),
            Self::Java(java) => [b"Resource Not Found: uuid ", java.prefix.as_bytes(), id].concat(),
        })
    }
}

/// Go's words for a read that went wrong.
pub(crate) fn about(id: &[u8], why: &str) -> Vec<u8> {
    [b"GET /cache uuid=", id, b": ", why.as_bytes()].concat()
}

/// Replies.
impl Dialect<'_> {
    pub(crate) fn media_type(self, format: Format) -> HeaderValue {
        match (format, self) {
            (Format::Xml, _) => const { HeaderValue::from_static("application/xml") },
            (Format::Json, Self::Go) => const { HeaderValue::from_static("application/json") },
            (Format::Json, Self::Java(_)) => {
                const { HeaderValue::from_static("application/json;charset=UTF-8") }
            }
        }
    }

    /// The refusal of a write that timed out, if there is one apart from that of any failure.
    pub(crate) fn write_timeout(self) -> Option<Refusal> {
        let text = "timeout writing value to the backend.";
        matches!(self, Self::Go).then(|| Refusal::new(STORE_TIMEOUT, Cause::TimedOut, text))
    }

    /// The reply of `/cache`.
    pub(crate) fn reply(self, head: &Parts, result: Result<Response, Refusal>) -> Response {
        match self {
            Self::Go => result.unwrap_or_else(Refusal::into_text),
            Self::Java(_) => result.map_or_else(|refusal| self.json_error(head, refusal), uncached),
        }
    }

    /// The reply to a request for no route, to which Go's router gives `of_go`.
    pub(crate) fn no_route(self, head: &Parts, of_go: Response) -> Response {
        match self {
            Self::Go => of_go,
            Self::Java(_) => {
                self.json_error(head, Refusal::not_found("Resource Not Found - Bad URL."))
            }
        }
    }

    /// An error in Java's form, which `/storage` has in either dialect.
    pub(crate) fn json_error(self, head: &Parts, refusal: Refusal) -> Response {
        if refusal.is_bare() {
            return refusal.into_text();
        }
        let path = head.uri.path();
        uncached(refusal.into_json(self.under_base(path).unwrap_or(path)))
    }
}

/// Adds the headers that Java has on its errors and on the replies of `/cache`.
fn uncached(mut response: Response) -> Response {
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    gzip::vary_by_encoding(response.headers_mut());
    response
}

//! A request's query, as either upstream splits it.

use std::borrow::Cow;

use http::request::Parts;

use crate::PrebidConfig;

/// The query for `query_value`, which drops a pair with a `;` as Go does. Java keeps such a pair.
pub(crate) fn of<'a>(config: &PrebidConfig, head: &'a Parts) -> Cow<'a, str> {
    match head.uri.query().unwrap_or_default() {
        query if config.java.is_some() && query.contains(';') => query.replace(';', "%3B").into(),
        query => query.into(),
    }
}

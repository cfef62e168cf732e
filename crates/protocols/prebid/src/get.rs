//! `GET /cache`.

use http::StatusCode;
use http::request::Parts;
use writeonce_core::Key;
use writeonce_requests::Error;
use writeonce_server::http::{Response, query_value, reply};

use crate::cache::Cache;
use crate::codec::stored::Format;
use crate::dialect::{Decoded, about};
use crate::metrics::Event;
use crate::refusal::{Cause, Refusal};

pub(crate) async fn get(cache: &Cache, head: &Parts) -> Result<Response, Refusal> {
    let dialect = cache.config.dialect();
    let query = &dialect.query(head);
    let Some(id) = query_value(query, "uuid").filter(|id| !dialect.is_blank(id)) else {
        return Err(Refusal::bad_request("GET /cache: Missing required parameter uuid")
            .in_java("Invalid Parameter(s): uuid not found or is empty."));
    };
    if let Some(forwarder) = &cache.forwarder
        && let Some(host) = query_value(query, "ch").and_then(|ch| forwarder.admit(&ch))
    {
        // Boxed, so that every other read's future stays small.
        return Box::pin(forwarder.forward(&host, &id, &head.headers, &cache.reads)).await;
    }
    if !cache.config.allow_setting_keys && dialect.has_wrong_length(&id) {
        return Err(dialect.miss(&id, "invalid uuid length"));
    }
    // No put can have stored a key that is not text, or that the store cannot carry.
    let miss = || dialect.miss(&id, "Key not found");
    let key = std::str::from_utf8(&id).ok().and_then(|id| Key::new(id).ok()).ok_or_else(miss)?;
    let (stored, _reservation) = match cache.reads.admit(&key, || cache.store.get(&key)).await {
        Ok(found) => found,
        Err(Error::Store(writeonce_core::Error::InvalidKey { .. })) => return Err(miss()),
        Err(error) => {
            cache.read_failures.error("GET /cache", &error);
            return Err(Refusal::of(&error, about(&id, &error.to_string())));
        }
    };
    match stored.map_or(Decoded::Nothing, |stored| dialect.decode(stored)) {
        Decoded::Value(format, value) => {
            cache.count(if format == Format::Xml { Event::XmlHit } else { Event::JsonHit });
            cache.reads.note(&key, value.len());
            Ok(reply::typed(StatusCode::OK, dialect.media_type(format), cache.reads.track(value)))
        }
        Decoded::Nothing => {
            cache.reads.note(&key, 0);
            Err(miss())
        }
        Decoded::OtherType => Err(Refusal::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Cause::BadRequest,
            "Unsupported Media Type.",
        )),
        Decoded::Damaged => {
            let shown = String::from_utf8_lossy(&id);
            let cause = format!("uuid {shown:?} is in no known format");
            let error = Error::Store(writeonce_core::Error::corrupt(cause));
            cache.read_failures.error("GET /cache", &error);
            let text = about(&id, "Cache data was corrupted. Cannot determine type.");
            Err(Refusal::of(&error, text))
        }
    }
}

//! `GET /cache`.

use bytes::Bytes;
use http::StatusCode;
use http::request::Parts;
use writeonce_core::{Error, Key};
use writeonce_server::http::{Response, query_value, reply};

use crate::cache::Cache;
use crate::codec::stored::{self, Format};
use crate::codec::wrapper;
use crate::metrics::Event;
use crate::refusal::{Cause, Refusal};

const UUID_BYTES: usize = 36;

pub(crate) async fn get(cache: &Cache, head: &Parts) -> Result<Response, Refusal> {
    let java = cache.config.java.as_ref();
    let query = &crate::query::of(&cache.config, head);
    let is_given = |id: &[u8]| !(if java.is_some() { id.trim_ascii() } else { id }).is_empty();
    let Some(id) = query_value(query, "uuid").filter(|id| is_given(id)) else {
        return Err(Refusal::bad_request("GET /cache: Missing required parameter uuid")
            .in_java("Invalid Parameter(s): uuid not found or is empty."));
    };
    if let Some(forwarder) = &cache.forwarder
        && let Some(host) = query_value(query, "ch").and_then(|ch| forwarder.admit(&ch))
    {
        // Boxed, so that every other read's future stays small.
        return Box::pin(forwarder.forward(&host, &id, &head.headers)).await;
    }
    let about = |why: &str| [b"GET /cache uuid=", &*id, b": ", why.as_bytes()].concat();
    let miss = |why| match java {
        None => Refusal::not_found(about(why)),
        Some(java) => Refusal::not_found(
            [b"Resource Not Found: uuid ", java.prefix.as_bytes(), &*id].concat(),
        ),
    };
    if id.len() != UUID_BYTES && !cache.config.allow_setting_keys && java.is_none() {
        return Err(miss("invalid uuid length"));
    }
    let found = match std::str::from_utf8(&id).ok().and_then(|id| Key::new(id).ok()) {
        Some(key) => cache.store.get(&key).await,
        None => Ok(None),
    };
    let found = match found {
        Ok(Some(stored)) if java.is_some() => unwrap(&stored),
        // No put stores nothing, and Go takes this for a miss on Ignite.
        Ok(Some(stored)) if stored.is_empty() => Found::Nothing,
        Ok(Some(stored)) => stored::decode(stored).map_or(Found::Damaged, Found::Value),
        // No put can have stored a key that the store cannot carry, or that is not text.
        Ok(None) | Err(Error::InvalidKey { .. }) => Found::Nothing,
        Err(error) => {
            cache.read_failures.error("GET /cache", &error);
            return Err(Refusal::of_store(&error, about(&error.to_string())));
        }
    };
    match found {
        Found::Value((format, value)) => {
            cache.count(if format == Format::Xml { Event::XmlHit } else { Event::JsonHit });
            Ok(reply::typed(StatusCode::OK, format.media_type(java.is_some()), value))
        }
        Found::Nothing => Err(miss("Key not found")),
        Found::OtherType => Err(Refusal::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Cause::BadRequest,
            "Unsupported Media Type.",
        )),
        Found::Damaged => {
            let id = String::from_utf8_lossy(&id);
            let error = Error::corrupt(format!("uuid {id:?} is in no known format"));
            cache.read_failures.error("GET /cache", &error);
            let text = about("Cache data was corrupted. Cannot determine type.");
            Err(Refusal::of_store(&error, text))
        }
    }
}

enum Found {
    Value((Format, Bytes)),
    Nothing,
    /// Java stores a put of any type, and serves only two.
    OtherType,
    Damaged,
}

fn unwrap(stored: &[u8]) -> Found {
    match wrapper::unwrap(stored) {
        Ok(Some(payload)) => Format::named(&payload.kind)
            .map_or(Found::OtherType, |format| Found::Value((format, payload.value.into()))),
        Ok(None) => Found::Nothing,
        Err(_) => Found::Damaged,
    }
}

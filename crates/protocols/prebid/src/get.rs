//! `GET /cache`.

use http::StatusCode;
use writeonce_core::{Error, Key};
use writeonce_server::http::{Response, query_value, reply};

use crate::cache::Cache;
use crate::codec::stored;

const UUID_BYTES: usize = 36;

pub(crate) async fn get(cache: &Cache, query: &str) -> Response {
    let Some(id) = query_value(query, "uuid").filter(|id| !id.is_empty()) else {
        return reply::error(
            StatusCode::BAD_REQUEST,
            "GET /cache: Missing required parameter uuid",
        );
    };
    let refuse = |status, why: &str| {
        reply::error(status, [b"GET /cache uuid=", &*id, b": ", why.as_bytes()].concat())
    };
    if id.len() != UUID_BYTES && !cache.config.allow_setting_keys {
        return refuse(StatusCode::NOT_FOUND, "invalid uuid length");
    }
    let found = match std::str::from_utf8(&id).ok().and_then(|id| Key::new(id).ok()) {
        Some(key) => cache.store.get(&key).await,
        None => Ok(None),
    };
    match found.map(|stored| stored.map(stored::decode)) {
        Ok(Some(Some((format, value)))) => reply::typed(StatusCode::OK, format.media_type(), value),
        Ok(Some(None)) => {
            let cause = Error::corrupt(format!(
                "uuid {:?} is in no known format",
                String::from_utf8_lossy(&id)
            ));
            cache.read_failures.error("GET /cache", &cause);
            refuse(
                StatusCode::INTERNAL_SERVER_ERROR,
                "Cache data was corrupted. Cannot determine type.",
            )
        }
        // No put can have stored a key that the store cannot carry, or that is not text.
        Ok(None) | Err(Error::InvalidKey { .. }) => refuse(StatusCode::NOT_FOUND, "Key not found"),
        Err(error) => {
            cache.read_failures.error("GET /cache", &error);
            refuse(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string())
        }
    }
}

//! `POST /cache`. The whole batch is validated before anything is written.

use std::ops::Range;

use bytes::Bytes;
use http::StatusCode;
use uuid::Uuid;
use writeonce_core::{Entry, Error, Key, PutOutcome, Ttl, WriteMode};
use writeonce_server::http::{Response, Upload, UploadError, reply};

use crate::Compression;
use crate::cache::Cache;
use crate::codec::request::{self, Batch, Put};
use crate::codec::response;
use crate::codec::stored::Format;

/// Prebid Cache's own status for a write that timed out.
const STORE_TIMEOUT: StatusCode = match StatusCode::from_u16(597) {
    Ok(status) => status,
    Err(_) => unreachable!(),
};

/// How much of a caller's text an error repeats.
const MAX_QUOTED: usize = 256;

/// A valid put, whose uncompressed stored form lies in the batch's texts.
struct Valid {
    /// The caller's, if it gave one and may.
    key: Option<Key>,
    format: Format,
    text: Range<usize>,
    ttl: Ttl,
}

pub(crate) async fn post(cache: &Cache, mut upload: Upload) -> Response {
    let body = match upload.rest(cache.config.body_limit()).await {
        Ok(body) => body,
        // Go reads any body, and then answers 400 for the value that is too large.
        Err(error @ UploadError::TooLarge(_)) => {
            return reply::error(StatusCode::BAD_REQUEST, format!("POST /cache: {error}"));
        }
        Err(error) => return reply::error(error.status(), format!("POST /cache: {error}")),
    };
    let entries = match entries_of(cache, &body) {
        Ok(entries) => entries,
        Err(why) => return reply::error(StatusCode::BAD_REQUEST, why),
    };
    // The connection can reuse its read buffer once nothing points into it.
    drop((body, upload));
    let keys: Vec<_> = entries.iter().map(|entry| entry.key.clone()).collect();
    let written = if entries.is_empty() {
        Ok(Vec::new())
    } else {
        cache.store.put_many(entries, WriteMode::Create).await
    };
    match written {
        Ok(outcomes) => {
            let ids = keys.iter().zip(outcomes).map(|(key, outcome)| match outcome {
                PutOutcome::Stored => key.as_str(),
                PutOutcome::AlreadyExists => "",
            });
            reply::json(StatusCode::OK, response::encode(ids))
        }
        Err(error) if error.is_callers_fault() => {
            reply::error(StatusCode::BAD_REQUEST, format!("POST /cache: {error}"))
        }
        Err(error) => {
            cache.write_failures.error("POST /cache", &error);
            match error {
                Error::Timeout(_) => {
                    reply::error(STORE_TIMEOUT, "timeout writing value to the backend.")
                }
                _ => {
                    reply::error(StatusCode::INTERNAL_SERVER_ERROR, format!("POST /cache: {error}"))
                }
            }
        }
    }
}

/// The entries to store, or why the request is refused.
fn entries_of(cache: &Cache, body: &[u8]) -> Result<Vec<Entry>, String> {
    let config = &cache.config;
    let Batch { puts, count, mut texts } =
        request::parse(body, config.max_num_values).map_err(|malformed| {
            format!("POST /cache: malformed request: {}", malformed.within(body))
        })?;
    if count > config.max_num_values {
        return Err(format!("More keys than allowed: {}", config.max_num_values));
    }
    let valid = puts.iter().enumerate().map(|(index, put)| validate(cache, put, index, &mut texts));
    let valid = valid.collect::<Result<Vec<_>, _>>()?;

    let texts = Bytes::from(texts);
    let mut snappy = (config.compression == Compression::Snappy).then(snap::raw::Encoder::new);
    let entries = valid.iter().enumerate().map(|(index, put)| {
        let refused = |why: &dyn std::error::Error| format!("POST /cache element {index}: {why}");
        let value = match &mut snappy {
            Some(snappy) => {
                snappy.compress_vec(&texts[put.text.clone()]).map_err(|why| refused(&why))?.into()
            }
            None => texts.slice(put.text.clone()),
        };
        let entry = Entry::new(put.key.clone().unwrap_or_else(random_key), value, put.ttl);
        cache.store.check(&entry).map_err(|why| refused(&why))?;
        Ok(entry)
    });
    let entries = entries.collect::<Result<_, String>>()?;
    if let Some(metrics) = cache.metrics() {
        valid
            .iter()
            .for_each(|put| metrics.put(put.format, put.text.len(), put.ttl, put.key.is_some()));
    }
    Ok(entries)
}

/// Go's checks, in its order and its words.
fn validate(
    cache: &Cache,
    put: &Put<'_>,
    index: usize,
    texts: &mut Vec<u8>,
) -> Result<Valid, String> {
    let config = &cache.config;
    if matches!(put.value, b"" | b"\"\"") {
        return Err("Missing value.".into());
    }
    let seconds = put.ttl_seconds.or(put.expiry).unwrap_or(0);
    let seconds = u64::try_from(seconds)
        .map_err(|_| format!("ttlseconds must not be negative {seconds}."))?;
    let format = Format::named(&put.kind).ok_or_else(|| {
        format!("Type must be one of [\"json\", \"xml\"]. Found '{:.MAX_QUOTED$}'", put.kind)
    })?;
    let text = put.text(format, texts).ok_or_else(|| {
        let bytes: Vec<_> = put.value.iter().take(MAX_QUOTED).map(u8::to_string).collect();
        let more = if put.value.len() > MAX_QUOTED { " ..." } else { "" };
        format!("XML messages must have a String value. Found [{}{more}]", bytes.join(" "))
    })?;
    let key = config.allow_setting_keys.then(|| Key::new(&put.key).ok()).flatten();
    let (size, ttl) = (text.len(), config.ttl.resolve(Ttl::from_secs(seconds)));
    if let Some(max) = config.max_size_bytes.filter(|&max| size > max) {
        if let Some(metrics) = cache.metrics() {
            metrics.oversized_put(format, size, ttl, key.is_some());
        }
        return Err(format!(
            "POST /cache element {index} exceeded max size: Payload size {size} exceeded max {max}"
        ));
    }
    Ok(Valid { key, format, text, ttl })
}

/// A version 4 UUID. Whoever knows an id can read its entry, so the 122 random bits come from a
/// cryptographic generator that the operating system seeds.
fn random_key() -> Key {
    let mut buffer = Uuid::encode_buffer();
    Key::new(Uuid::new_v4().hyphenated().encode_lower(&mut buffer)).expect("a UUID is not empty")
}

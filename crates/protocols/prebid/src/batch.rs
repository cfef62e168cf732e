//! From the body of a `POST /cache` to the entries to store.

use std::ops::Range;

use bytes::Bytes;
use http::StatusCode;
use uuid::Uuid;
use writeonce_core::{Entry, Key, Ttl};

use crate::Compression;
use crate::cache::Cache;
use crate::codec::request::{self, Batch, Put};
use crate::codec::stored::Format;
use crate::codec::wrapper::Payload;
use crate::metrics::Event;
use crate::refusal::{Cause, Refusal};

/// How much of a caller's text an error repeats.
const MAX_QUOTED: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Caller {
    /// It has the API key.
    pub(crate) is_trusted: bool,
    /// It says that it is another data centre, copying a batch.
    pub(crate) is_peer: bool,
}

pub(crate) struct ValidPut {
    pub(crate) key: Key,
    has_own_key: bool,
    pub(crate) format: Format,
    /// Where its type's name and its value lie in the batch's texts.
    text: Range<usize>,
    pub(crate) ttl: Ttl,
}

pub(crate) struct ValidBatch {
    pub(crate) puts: Vec<ValidPut>,
    texts: Bytes,
}

impl ValidBatch {
    pub(crate) fn read(cache: &Cache, body: &[u8], caller: Caller) -> Result<Self, Refusal> {
        let most = cache.config.max_num_values;
        let library = cache.config.dialect().json_library();
        let Batch { puts, count, mut texts } =
            request::parse(body, most, library).map_err(|why| {
                Refusal::bad_request(format!(
                    "POST /cache: malformed request: {}",
                    why.within(body)
                ))
            })?;
        if count > most {
            return Err(Refusal::bad_request(format!("More keys than allowed: {most}")));
        }
        let puts = puts.iter().enumerate();
        let puts = puts.map(|(index, put)| validate(cache, caller, put, index, &mut texts));
        Ok(Self { puts: puts.collect::<Result<_, _>>()?, texts: texts.into() })
    }

    pub(crate) fn value(&self, put: &ValidPut) -> &str {
        let bytes = &self.texts[put.text.start + put.format.name().len()..put.text.end];
        str::from_utf8(bytes).expect("the parser refuses or repairs invalid UTF-8")
    }

    /// Each put in its stored form, if the store can take them all.
    pub(crate) fn entries(&self, cache: &Cache) -> Result<Vec<Entry>, Refusal> {
        let config = &cache.config;
        let mut snappy = (config.compression == Compression::Snappy).then(snap::raw::Encoder::new);
        let entries = self.puts.iter().enumerate().map(|(index, put)| {
            let refused = |why: &dyn std::error::Error| {
                Refusal::bad_request(format!("POST /cache element {index}: {why}"))
            };
            let value = match (config.dialect().wrapper_prefix(), &mut snappy) {
                (Some(prefix), _) => {
                    let id = put.key.as_str();
                    let value = self.value(put);
                    let key = put.has_own_key.then_some(id);
                    Payload { kind: put.format.name(), key, value }.wrap(id, prefix, put.ttl).into()
                }
                (None, Some(snappy)) => {
                    let packed = snappy.compress_vec(&self.texts[put.text.clone()]);
                    packed.map_err(|why| refused(&why))?.into()
                }
                (None, None) => self.texts.slice(put.text.clone()),
            };
            let entry = Entry::new(put.key.clone(), value, put.ttl);
            cache.store.check(&entry).map_err(|why| refused(&why))?;
            cache.reads.note(&put.key, put.text.len());
            Ok(entry)
        });
        let entries = entries.collect::<Result<_, Refusal>>()?;
        if let Some(metrics) = cache.metrics() {
            for put in &self.puts {
                metrics.go().put(put.format, put.text.len(), put.ttl, put.has_own_key);
            }
        }
        Ok(entries)
    }
}

/// Go's checks, in its order and its words.
fn validate(
    cache: &Cache,
    caller: Caller,
    put: &Put<'_>,
    index: usize,
    texts: &mut Vec<u8>,
) -> Result<ValidPut, Refusal> {
    let config = &cache.config;
    let own_key = own_key(cache, caller, put)?;
    if matches!(put.value, b"" | b"\"\"") {
        return Err(Refusal::bad_request("Missing value."));
    }
    let asked = config.dialect().ttl_of(put).map_err(|seconds| {
        Refusal::bad_request(format!("ttlseconds must not be negative {seconds}."))
    })?;
    let ttl = config.ttl.resolve(asked);
    let format = Format::named(&put.kind).ok_or_else(|| {
        let kind = &put.kind;
        let text = format!("Type must be one of [\"json\", \"xml\"]. Found '{kind:.MAX_QUOTED$}'");
        Refusal::bad_request(text)
    })?;
    // A copy from another data centre always keeps its key. Any other put is read as Go reads it.
    let is_copy = caller.is_peer && own_key.is_some();
    let text =
        put.text(format, is_copy || config.dialect().unquotes_json(), texts).ok_or_else(|| {
            let bytes: Vec<_> = put.value.iter().take(MAX_QUOTED).map(u8::to_string).collect();
            let more = if put.value.len() > MAX_QUOTED { " ..." } else { "" };
            let found = format!("[{}{more}]", bytes.join(" "));
            Refusal::bad_request(format!("XML messages must have a String value. Found {found}"))
        })?;
    let size = text.len();
    let has_own_key = own_key.is_some();
    if let Some(max) = config.max_size_bytes.filter(|&max| size > max) {
        if let Some(metrics) = cache.metrics() {
            metrics.go().oversized_put(format, size, ttl, has_own_key);
        }
        return Err(Refusal::bad_request(format!(
            "POST /cache element {index} exceeded max size: Payload size {size} exceeded max {max}"
        )));
    }
    Ok(ValidPut { key: own_key.unwrap_or_else(random_key), has_own_key, format, text, ttl })
}

/// The caller's key, if it gave one and may.
fn own_key(cache: &Cache, caller: Caller, put: &Put<'_>) -> Result<Option<Key>, Refusal> {
    if put.key.is_empty() {
        Ok(None)
    } else if !cache.config.allow_setting_keys {
        cache.count(Event::IgnoredKey);
        Ok(None)
    } else if cache.config.keys_need_api_key && !caller.is_trusted {
        let text = "Prebid cache host forbids specifying UUID in request by unauthorized users.";
        Err(Refusal::new(StatusCode::UNAUTHORIZED, Cause::RejectedKey, text))
    } else {
        Ok(Key::new(&put.key).ok())
    }
}

/// A version 4 UUID. Whoever knows an id can read its entry, so the 122 random bits come from a
/// cryptographic generator that the operating system seeds.
pub(crate) fn random_key() -> Key {
    let mut buffer = Uuid::encode_buffer();
    Key::new(Uuid::new_v4().hyphenated().encode_lower(&mut buffer)).expect("a UUID is not empty")
}

//! What a request did, less what is random in it.

use std::fmt;

use serde_json::Value;
use writeonce_testkit::http::Reply;
use writeonce_testkit::redis::Redis;

use super::Upstream;

/// These are about the moment or the connection.
const INCIDENTAL_HEADERS: [&str; 5] = [
    "connection",
    "content-length",
    "date",
    "transfer-encoding",
    "x-rate-limit-request-remote-addr",
];

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Outcome {
    pub(super) status: u16,
    pub(super) body: String,
    headers: Vec<(String, String)>,
    /// Each key in Redis and its value.
    stored: Vec<String>,
}

impl Outcome {
    pub(super) fn of(reply: &Reply, redis: &Redis) -> Self {
        let mut headers = reply.headers.clone();
        headers.retain(|(name, _)| !INCIDENTAL_HEADERS.contains(&name.as_str()));
        // No reader of a list sees the spaces after its commas.
        headers.iter_mut().for_each(|(_, value)| *value = value.replace(", ", ","));
        headers.sort();
        let keys = redis.cli(&["KEYS", "*"]);
        let entries = keys.lines().filter(|key| !key.is_empty()).map(|key| {
            let value = redis.get(key);
            let value = snap::raw::Decoder::new().decompress_vec(&value).unwrap_or(value);
            without_ids(&format!("{key}={}", readable(&value)))
        });
        let mut stored: Vec<_> = entries.collect();
        stored.sort();
        Self { status: reply.status, body: body_of(reply), headers, stored }
    }

    /// Drops the headers that differ on purpose in many replies. Each has a case of its own.
    pub(super) fn without_our_headers(mut self, upstream: Upstream) -> Self {
        self.headers.retain(|(name, _)| match name.as_str() {
            "content-security-policy" => false,
            "x-content-type-options" => self.status != 200,
            "vary" => upstream == Upstream::Go,
            _ => true,
        });
        self
    }

    /// Whether it has the status that `pattern` starts with, and each text after a ` | ` in it.
    pub(super) fn fits(&self, pattern: &str) -> bool {
        let text = self.to_string();
        let mut parts = pattern.split(" | ");
        parts.next() == Some(&self.status.to_string()) && parts.all(|part| text.contains(part))
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headers = self.headers.iter().map(|(name, value)| format!("{name}: {value}"));
        let headers = headers.collect::<Vec<_>>().join("; ");
        let stored = self.stored.join(" ");
        write!(f, "{} body[{}] headers[{headers}] stored[{stored}]", self.status, self.body)
    }
}

fn body_of(reply: &Reply) -> String {
    if reply.header("content-encoding").is_some() {
        return "compressed".into();
    }
    match serde_json::from_slice(&reply.body) {
        Ok(Value::Object(mut error)) if reply.status >= 400 && error.contains_key("timestamp") => {
            error["timestamp"] = error["timestamp"].is_u64().into();
            Value::Object(error).to_string()
        }
        _ => without_ids(&readable(&reply.body)),
    }
}

fn readable(bytes: &[u8]) -> String {
    let chunks = bytes.utf8_chunks();
    chunks.map(|chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii())).collect()
}

/// `text` with `ID` for each version 4 UUID.
fn without_ids(text: &str) -> String {
    const SHAPE: &[u8] = b"xxxxxxxx-xxxx-4xxx-xxxx-xxxxxxxxxxxx";
    let fits = |(&shape, &byte): (&u8, &u8)| match shape {
        b'x' => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
        _ => shape == byte,
    };
    let is_id = |window: &[u8]| SHAPE.iter().zip(window).all(fits);
    let mut text = text.to_owned();
    while let Some(at) = text.as_bytes().windows(SHAPE.len()).position(is_id) {
        text.replace_range(at..at + SHAPE.len(), "ID");
    }
    text
}

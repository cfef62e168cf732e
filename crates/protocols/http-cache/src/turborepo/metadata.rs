//! The headers that are stored with an artifact, so that its signature changes only with its data.
//! The format is a first line with its version, and then a `name:value` line for each.

use http::{HeaderMap, HeaderValue};
use serde_json::{Value, json};
use writeonce_core::Bytes;
use writeonce_core::artifact::ArtifactInfo;
use writeonce_server::http::{Refusal, Response};

const VERSION: &[u8] = b"turborepo1\n";
const DURATION: &str = "x-artifact-duration";
const TAG: &str = "x-artifact-tag";
const NAMES: [&str; 4] = [DURATION, TAG, "x-artifact-sha", "x-artifact-dirty-hash"];
const MAX_VALUE_BYTES: usize = 1024;

pub(super) fn of(headers: &HeaderMap) -> Result<Bytes, Refusal> {
    let mut stored = VERSION.to_vec();
    for name in NAMES {
        let Some(value) = headers.get(name).map(HeaderValue::as_bytes) else { continue };
        if value.len() > MAX_VALUE_BYTES {
            return Err(Refusal::bad_request(format!(
                "{name} has at most {MAX_VALUE_BYTES} bytes"
            )));
        }
        // Turborepo would fail on every download of it.
        if name == DURATION && milliseconds(value).is_none() {
            return Err(Refusal::bad_request(format!("{name} is a whole number of milliseconds")));
        }
        stored.extend([name.as_bytes(), b":", value, b"\n"].concat());
    }
    Ok(stored.into())
}

fn milliseconds(digits: &[u8]) -> Option<u64> {
    str::from_utf8(digits).ok()?.parse().ok()
}

fn value<'a>(stored: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let mut lines = stored.strip_prefix(VERSION)?.split(|&byte| byte == b'\n');
    lines.find_map(|line| line.strip_prefix(name.as_bytes())?.strip_prefix(b":"))
}

pub(super) fn restore(stored: &[u8], mut response: Response) -> Response {
    for name in NAMES {
        if let Some(Ok(value)) = value(stored, name).map(HeaderValue::from_bytes) {
            response.headers_mut().insert(name, value);
        }
    }
    response
}

/// An artifact, as the answer to a query describes it.
pub(super) fn summary(info: &ArtifactInfo) -> Value {
    json!({
        "size": info.size,
        "taskDurationMs": value(&info.metadata, DURATION).and_then(milliseconds).unwrap_or(0),
        "tag": value(&info.metadata, TAG).map(String::from_utf8_lossy),
    })
}

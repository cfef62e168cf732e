//! `/admin`.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use writeonce_core::artifact::GcPolicy;
use writeonce_server::http::Upload;

use super::refusal::Refusal;
use crate::cache::Cache;

const MAX_BODY_BYTES: usize = 64 << 10;

pub(super) async fn gc(cache: &Cache, body: &mut Upload) -> Result<Value, Refusal> {
    let policy = parse_policy(&body.rest(MAX_BODY_BYTES).await?)?;
    let started = Instant::now();
    let removed = cache.collect(policy).await?;
    Ok(json!({
        "entries_removed": removed.entries,
        "bytes_freed": removed.bytes,
        "duration_ms": started.elapsed().as_millis() as u64,
    }))
}

pub(super) async fn clear(cache: &Cache) -> Result<Value, Refusal> {
    let removed = cache.clear().await?;
    Ok(json!({ "entries_removed": removed.entries, "bytes_freed": removed.bytes }))
}

pub(super) async fn config(cache: &Cache) -> Result<Value, Refusal> {
    let host = &cache.config.host;
    let max_size = cache.max_size().await?.map(size_text);
    let is_open = cache.config.tokens.count() == 0 && cache.config.tokens.anonymous().is_some();
    let without_tokens = if host.demands_certificate { "mtls" } else { "none" };
    Ok(json!({
        "storage": { "backend": host.backend, "path": host.path, "max_size": max_size },
        "auth": { "mode": if is_open { without_tokens } else { "token" } },
        "server": { "bind": host.bind, "workers": host.workers },
    }))
}

fn parse_policy(body: &[u8]) -> Result<GcPolicy, Refusal> {
    let mut policy = GcPolicy::default();
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    if body.trim_ascii().is_empty() {
        return Ok(policy);
    }
    let fields: Map<String, Value> = serde_json::from_slice(body)
        .map_err(|_| Refusal::BadRequest("The body must be a JSON object in UTF-8"))?;
    let field = |name, rule| {
        let given = fields.iter().find(|(given, _)| given.eq_ignore_ascii_case(name));
        given.map(|(_, value)| value.as_u64().ok_or(Refusal::BadRequest(rule))).transpose()
    };
    policy.max_age = field("max_age_seconds", "max_age_seconds must be an integer, 0 or more")?
        .map(Duration::from_secs);
    policy.target_bytes =
        field("target_size_bytes", "target_size_bytes must be an integer, 0 or more")?;
    Ok(policy)
}

/// A size with the largest suffix that keeps it exact.
fn size_text(bytes: u64) -> String {
    let units = [(40, "T"), (30, "G"), (20, "M"), (10, "K")];
    let exact = units.into_iter().find(|&(shift, _)| bytes > 0 && bytes.trailing_zeros() >= shift);
    exact.map_or_else(|| bytes.to_string(), |(shift, unit)| format!("{}{unit}", bytes >> shift))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_stay_exact() {
        let texts = [0, 1000, 1024, 1536 << 10, 100 << 30, 2048 << 40].map(size_text);
        assert_eq!(texts, ["0", "1000", "1K", "1536K", "100G", "2048T"]);
    }
}

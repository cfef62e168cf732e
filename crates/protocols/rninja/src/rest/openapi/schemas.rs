//! The bodies of requests and replies.

use serde_json::{Map, Value, json};

use crate::rest::refusal::CODES;

pub(super) fn all() -> Value {
    let count = count();
    let text = json!({ "type": "string" });
    let number = json!({ "type": "number", "minimum": 0 });
    let total = nullable(&count, "Null on a backend that cannot list its keys.");
    json!({
        "Health": object(json!({
            "status": { "type": "string", "enum": ["healthy"] },
            "version": text,
            "uptime_seconds": count,
        })),
        "Stats": object(json!({
            "total_entries": total,
            "total_size": total,
            "hits": count,
            "misses": count,
            "hit_rate": { "type": "number", "minimum": 0, "maximum": 1 },
            "gets_per_second": number,
            "puts_per_second": number,
            "uptime_seconds": count,
        })),
        "DetailedStats": object(json!({
            "cache": object(json!({
                "entries": total,
                "size_bytes": total,
                "max_size_bytes": nullable(&count, "Null if there is no limit."),
            })),
            "operations": alike(&["gets", "puts", "deletes", "hits", "misses"], &count),
            "performance": alike(
                &[
                    "avg_get_latency_ms",
                    "avg_put_latency_ms",
                    "p99_get_latency_ms",
                    "p99_put_latency_ms",
                ],
                &number,
            ),
            "connections": alike(&["active", "total"], &count),
        })),
        "GcRequest": {
            "type": "object",
            "properties": {
                "max_age_seconds": bound("First remove what is at least this old. Default: the TTL."),
                "target_size_bytes":
                    bound("Then remove the least recently used down to this. Default: the maximum."),
            },
        },
        "GcResult": alike(&["entries_removed", "bytes_freed", "duration_ms"], &count),
        "ClearResult": alike(&["entries_removed", "bytes_freed"], &count),
        "Config": object(json!({
            "storage": object(json!({
                "backend": text,
                "path": nullable(&text, "Null on a backend without a directory."),
                "max_size": nullable(&text, "Such as 100G. Null if there is no limit."),
            })),
            "auth": object(json!({ "mode": { "type": "string", "enum": ["token", "mtls", "none"] } })),
            "server": object(json!({ "bind": text, "workers": count })),
        })),
        "Error": object(json!({
            "error": { "type": "string", "enum": CODES.map(|(_, code)| code) },
            "message": text,
            "details": { "type": "object", "properties": { "key": text } },
        })),
    })
}

pub(super) fn count() -> Value {
    json!({ "type": "integer", "format": "int64", "minimum": 0 })
}

fn bound(meaning: &str) -> Value {
    json!({ "type": "integer", "minimum": 0, "maximum": u64::MAX, "description": meaning })
}

/// An object that always has all of `properties`.
fn object(properties: Value) -> Value {
    let names: Vec<_> = properties.as_object().into_iter().flat_map(Map::keys).collect();
    json!({ "type": "object", "required": names, "properties": properties })
}

fn alike(names: &[&str], schema: &Value) -> Value {
    object(names.iter().map(|&name| (name, schema.clone())).collect())
}

fn nullable(schema: &Value, when: &str) -> Value {
    let mut schema = schema.clone();
    schema["nullable"] = true.into();
    schema["description"] = when.into();
    schema
}

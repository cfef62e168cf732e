//! The OpenAPI 3.0 document. The tests of `rninja-cached` run Schemathesis on it and the server.

mod schemas;

use serde_json::{Value, json};

use super::route::BASE;

pub(super) const YAML: &str = "application/yaml";
const JSON: &str = "application/json";
const BINARY: &str = "application/octet-stream";

const BAD_KEY: (u16, &str) = (400, "The key is not 64 hex digits.");
const READ_ONLY: (u16, &str) = (403, "The token may only read.");
const ABSENT: (u16, &str) = (404, "Nothing is stored under the key.");
const TOO_SLOW: (u16, &str) = (408, "The body did not arrive in time.");
const NO_LISTING: (u16, &str) = (501, "The backend cannot list its keys.");

pub(super) fn document() -> Value {
    let get = |id, summary, schema| json!({ "get": reporting(id, summary, schema, &[]) });
    let describe = |id, media_type: &str, schema: Value| {
        let content = json!({ media_type: { "schema": schema } });
        let replies = json!({ "200": reply("This document.", Some(content), &[]) });
        json!({ "get": operation(id, "Describe this API", replies, &[]) })
    };
    let clear = reporting("clear", "Remove everything", "ClearResult", &[READ_ONLY, NO_LISTING]);
    json!({
        "openapi": "3.0.3",
        "info": { "title": "rninja-cached", "version": crate::VERSION },
        "servers": [{ "url": BASE }],
        "security": [{ "bearer": [] }, { "query": [] }, { "basic": [] }],
        "paths": {
            "/cache/{key}": entry_path(),
            "/health": get("getHealth", "Check the server and its store", "Health"),
            "/stats": get("getStats", "Get totals and rates", "Stats"),
            "/stats/detailed": get("getDetailedStats", "Get counts and latencies", "DetailedStats"),
            "/admin/gc": { "post": gc() },
            "/admin/clear": { "post": clear },
            "/admin/config": {
                "get": reporting("getConfig", "Get the main settings", "Config", &[READ_ONLY]),
            },
            "/openapi.json": describe("getOpenApiJson", JSON, json!({ "type": "object" })),
            "/openapi.yaml": describe("getOpenApiYaml", YAML, json!({ "type": "object" })),
        },
        "components": {
            "schemas": schemas::all(),
            "headers": headers(),
            "securitySchemes": {
                "bearer": { "type": "http", "scheme": "bearer" },
                "query": { "type": "apiKey", "in": "query", "name": "token" },
                "basic": {
                    "type": "http",
                    "scheme": "basic",
                    "description": "For the users of an htpasswd file.",
                },
            },
        },
    })
}

fn entry_path() -> Value {
    const FOUND: [&str; 4] = ["X-Cache-Created", "X-Cache-Size", "ETag", "Accept-Ranges"];
    let bytes = || Some(json!({ BINARY: { "schema": { "type": "string", "format": "binary" } } }));
    let header = |name: &str, meaning: &str| {
        let schema = json!({ "type": "string" });
        json!({ "name": name, "in": "header", "description": meaning, "schema": schema })
    };

    let replies = json!({
        "200": reply("The entry.", bytes(), &FOUND),
        "206": reply("A part of the entry.", bytes(), &[&FOUND[..], &["Content-Range"]].concat()),
        "416": error("The range starts past the end.", &["Content-Range"]),
    });
    let mut get = operation("getEntry", "Download an entry", replies, &[BAD_KEY, ABSENT]);
    get["parameters"] = json!([
        header("Range", "One range of bytes, such as bytes=1000-. Anything else is ignored."),
        header("If-Range", "An ETag. If the entry has another, it is sent whole."),
    ]);

    let replies = json!({ "200": reply("The entry exists.", None, &FOUND) });
    let mut head = operation("checkEntry", "Describe an entry", replies, &[BAD_KEY, ABSENT]);
    for reply in head["responses"].as_object_mut().into_iter().flat_map(|all| all.values_mut()) {
        reply.as_object_mut().and_then(|reply| reply.remove("content"));
    }

    let errors = [
        (400, "The key is not 64 hex digits, or the body broke off."),
        READ_ONLY,
        TOO_SLOW,
        (409, "The key is taken, and keeps its entry."),
        (413, "The body is larger than an entry may be."),
    ];
    let replies = json!({ "201": reply("The entry is stored.", None, &[]) });
    let mut put = operation("putEntry", "Store an entry", replies, &errors);
    put["requestBody"] = json!({ "description": "Any bytes, or none.", "content": bytes() });

    let replies = json!({ "204": reply("The entry is deleted.", None, &[]) });
    let delete =
        operation("deleteEntry", "Delete an entry", replies, &[BAD_KEY, READ_ONLY, ABSENT]);

    let key = json!({
        "name": "key",
        "in": "path",
        "required": true,
        "schema": { "type": "string", "pattern": "^[0-9a-fA-F]{64}$" },
        "example": "0123456789abcdef".repeat(4),
    });
    json!({ "parameters": [key], "get": get, "head": head, "put": put, "delete": delete })
}

fn gc() -> Value {
    let errors = [
        (400, "The body is not a JSON object, or a field is not an integer of 0 or more."),
        READ_ONLY,
        TOO_SLOW,
        (413, "The body is larger than 64 KiB."),
        NO_LISTING,
    ];
    let mut gc = reporting("collectGarbage", "Remove old and unused entries", "GcResult", &errors);
    gc["requestBody"] = json!({ "content": json_of("GcRequest") });
    gc
}

fn headers() -> Value {
    fn header(meaning: &str, schema: Value) -> Value {
        json!({ "description": meaning, "required": true, "schema": schema })
    }
    let count = |meaning| header(meaning, schemas::count());
    let text = |meaning| header(meaning, json!({ "type": "string" }));
    json!({
        "X-RateLimit-Limit": count("The requests that a token may make in a minute."),
        "X-RateLimit-Remaining": count("How many are left after this one."),
        "X-RateLimit-Reset": count("When the minute ends, in Unix seconds."),
        "Retry-After": count("The seconds until the minute ends."),
        "X-Cache-Created": count("When the entry was stored, in Unix seconds."),
        "X-Cache-Size": count("The size of the whole entry, in bytes."),
        "ETag": text("It changes if the key is stored again."),
        "Accept-Ranges": text("Always bytes."),
        "Content-Range": text("The range that is sent, if any, and the entry's size."),
    })
}

/// An operation that answers with JSON.
fn reporting(id: &str, summary: &str, schema: &str, errors: &[(u16, &str)]) -> Value {
    operation(id, summary, json!({ "200": reply("Done.", Some(json_of(schema)), &[]) }), errors)
}

/// An operation with `replies`, `errors`, and the errors that any request can get.
fn operation(id: &str, summary: &str, mut replies: Value, errors: &[(u16, &str)]) -> Value {
    for (status, meaning) in errors.iter().chain(&[(500, "The store failed.")]) {
        replies[status.to_string()] = error(meaning, &[]);
    }
    replies["401"] =
        json!({ "description": "The token is missing or unknown.", "content": json_of("Error") });
    let overloaded = "There is no memory left for a body, or too many logins wait to be checked.";
    replies["503"] = json!({ "description": overloaded, "content": json_of("Error") });
    replies["429"] = error("The token has made too many requests.", &["Retry-After"]);
    json!({ "operationId": id, "summary": summary, "responses": replies })
}

fn error(meaning: &str, headers: &[&str]) -> Value {
    reply(meaning, Some(json_of("Error")), headers)
}

/// A reply to a known caller, with `headers` besides those of the rate limit.
fn reply(meaning: &str, content: Option<Value>, headers: &[&str]) -> Value {
    let names = ["X-RateLimit-Limit", "X-RateLimit-Remaining", "X-RateLimit-Reset"];
    let reference = |&name| (name, json!({ "$ref": format!("#/components/headers/{name}") }));
    let headers: Value = names.iter().chain(headers).map(reference).collect();
    let mut reply = json!({ "description": meaning, "headers": headers });
    if let Some(content) = content {
        reply["content"] = content;
    }
    reply
}

fn json_of(schema: &str) -> Value {
    json!({ JSON: { "schema": { "$ref": format!("#/components/schemas/{schema}") } } })
}

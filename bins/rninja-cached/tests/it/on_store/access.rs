//! 401, 403, 404, 405 and 429.

use serde_json::json;

use super::Store;
use crate::harness::{FULL, READ, key, refusal};
use crate::nng::code;

pub(crate) fn every_route_needs_a_token_and_some_a_full_one(store: &Store) {
    let cache = store.start(&[]);
    let key = key(1);
    assert_eq!(cache.put(&key, b"kept"), 201);
    let reads = ["/health", "/stats", "/stats/detailed", "/openapi.json", "/openapi.yaml"];
    let reads = reads.map(|path| format!("GET {path}"));
    let reads = [&reads[..], &[format!("GET /cache/{key}")]].concat();
    let writes = ["POST /admin/gc", "POST /admin/clear", "GET /admin/config"].map(String::from);
    let writes =
        [&writes[..], &[format!("PUT /cache/{key}"), format!("DELETE /cache/{key}")]].concat();
    for request in reads.iter().chain(&writes) {
        for reply in [cache.call_with(request, &[], b""), cache.call_as(&FULL[1..], request, b"")] {
            assert_eq!(refusal(&reply), "401 unauthorized", "{request}");
            assert_eq!(reply.header("x-ratelimit-limit"), None);
        }
    }
    for request in &reads {
        assert_eq!(cache.call_as(READ, request, b"").status, 200, "{request}");
    }
    for request in &writes {
        assert_eq!(refusal(&cache.call_as(READ, request, b"")), "403 forbidden", "{request}");
    }
    assert_eq!(cache.call_with(&format!("HEAD /cache/{key}"), &[], b"").status, 401);
    assert_eq!(cache.get(&key).unwrap(), b"kept");

    let mut peer = cache.peer();
    assert_eq!(code(peer.ask_as("", json!("Ping"))), "AuthRequired");
    assert_eq!(code(peer.ask_as("wrong", json!("Ping"))), "AuthFailed");
    for push in [
        json!({ "PushEntry": [key, ["cc", [], 0, 0]] }),
        json!({ "PushBlob": [key, [1], 0, 1] }),
        json!({ "PushBlobComplete": [key, key] }),
    ] {
        assert_eq!(code(peer.ask_as(READ, push)), "AuthFailed");
    }
    assert_eq!(peer.ask_as(READ, json!({ "Lookup": [key] })), "NotFound");
}

pub(crate) fn the_header_wins_over_the_query(store: &Store) {
    let cache = store.start(&[]);
    let good = format!("token={FULL}");
    let escaped = format!("x=1&token=%66{}", &FULL[1..]);
    for (query, header, status) in [
        (&good[..], None, 200),
        (&escaped, None, 200),
        ("token=", None, 401),
        ("token=wrong", Some(format!("bEARER {FULL}")), 200),
        (&good, Some("Bearer wrong".into()), 401),
        ("", Some(format!("Basic {FULL}")), 401),
    ] {
        let headers: Vec<_> = header.iter().map(|value| ("Authorization", &value[..])).collect();
        let reply = cache.call_with(&format!("GET /health?{query}"), &headers, b"");
        assert_eq!(reply.status, status, "{query} {header:?}");
    }
}

pub(crate) fn refusals_come_in_their_order(store: &Store) {
    let cache = store.start(&["--max-entry-size", "4"]);
    let taken = format!("PUT /cache/{}", key(1));
    assert_eq!(cache.call(&taken, b"1").status, 201);
    for (token, request, want) in [
        ("wrong", "GET /nothing", "401 unauthorized"),
        (READ, "POST /admin/nothing", "404 not_found"),
        (READ, "GET /admin/clear", "405 method_not_allowed"),
        (READ, "PUT /cache/short", "403 forbidden"),
        (FULL, "PUT /cache/short", "400 bad_request"),
        (FULL, &taken, "413 too_large"),
    ] {
        assert_eq!(refusal(&cache.call_as(token, request, b"12345")), want, "{request}");
    }
    for (request, allowed) in [
        ("GET /admin/gc", "POST"),
        ("DELETE /stats", "GET, HEAD"),
        ("POST /cache/any", "GET, HEAD, PUT, DELETE"),
    ] {
        assert_eq!(cache.call(request, b"").header("allow"), Some(allowed));
    }
}

pub(crate) fn each_token_has_a_rate_limit(store: &Store) {
    let cache = store.start(&["--rate-limit", "2"]);
    for (status, left) in [(200, "1"), (200, "0"), (429, "0")] {
        let reply = cache.call("GET /health", b"");
        let quota = ["x-ratelimit-limit", "x-ratelimit-remaining"].map(|name| reply.header(name));
        assert_eq!((reply.status, quota), (status, [Some("2"), Some(left)]));
    }
    let refused = cache.call(&format!("PUT /cache/{}", key(1)), b"data");
    assert_eq!(refusal(&refused), "429 rate_limited");
    assert!((1..=60).contains(&refused.header("retry-after").unwrap().parse::<u32>().unwrap()));
    assert_eq!(cache.call_as(READ, &format!("GET /cache/{}", key(1)), b"").status, 404);
    assert!(cache.peer().ask(json!("Ping"))["Pong"].is_array());
}

pub(crate) fn no_token_reaches_a_reply_or_the_log(store: &Store) {
    let mut cache = store.start(&["--verbose"]);
    let mut said = String::new();
    for token in [FULL, READ, "wrong-3fa1"] {
        for path in ["/admin/config?", "/nothing?", "/cache/bad?", "/cache/bad&", "/admin/gc?"] {
            let request = format!("GET {path}token={token}");
            for reply in [cache.call_with(&request, &[], b""), cache.call_as(token, &request, b"")]
            {
                said += &format!("{:?} {}", reply.headers, reply.text());
            }
        }
        said += cache.call_as(token, &format!("GET /cache/{token}"), b"").text();
        said += &cache.peer().ask_as(token, json!(token)).to_string();
        said += &cache.peer().ask_as(token, json!({ "PullBlobs": [[token]] })).to_string();
    }
    cache.process.terminate();
    cache.process.wait_for_exit();
    said += &cache.process.log();
    assert!(said.contains("level=debug"));
    assert!([FULL, READ, "wrong-3fa1"].iter().all(|token| !said.contains(token)), "{said}");
}

//! Reports, collection and eviction.

use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use writeonce_testkit::eventually;
use writeonce_testkit::http::call;

use super::Store;
use crate::harness::{Cache, FULL, data, key, refusal};

fn removed(cache: &Cache, request: &str, body: &str) -> [Value; 2] {
    let reply = cache.json(request, body);
    ["entries_removed", "bytes_freed"].map(|field| reply[field].clone())
}

pub(crate) fn health_config_and_the_documents_are_served(store: &Store) {
    let cache = store.start(&["--max-size", "1536k", "--workers", "3", "--storage", "here"]);
    let health = cache.json("GET /health", "");
    assert_eq!([&health["status"], &health["version"]], ["healthy", env!("CARGO_PKG_VERSION")]);
    let (backend, path) = match &store.0 {
        None => ("filesystem", Some("here")),
        Some(url) => (url.split(':').next().unwrap(), None),
    };
    let want = json!({
        "storage": { "backend": backend, "path": path, "max_size": "1536K" },
        "auth": { "mode": "token" },
        "server": { "bind": format!("127.0.0.1:{}", cache.http_port), "workers": 3 },
    });
    assert_eq!(cache.json("GET /admin/config", ""), want);

    assert_eq!(cache.json("GET /openapi.json", "")["openapi"], "3.0.3");
    assert!(cache.call("GET /openapi.yaml", b"").text().contains("\n  /admin/gc:\n    post:\n"));
    for name in ["openapi.json", "openapi.yaml"] {
        let at_root = call(cache.http_port, &format!("GET /{name}?token={FULL}"), &[], b"");
        assert_eq!(at_root.body, cache.call(&format!("GET /{name}"), b"").body);
    }
    assert_eq!(call(cache.http_port, "GET /healthz", &[], b"").summary(), (200, "ok\n"));
}

pub(crate) fn the_counters_follow_both_protocols(store: &Store) {
    let cache = store.start(&["--max-size", "1M"]);
    let mut peer = cache.peer();
    assert_eq!([1, 1, 2].map(|n| cache.put(&key(n), &data(100))), [201, 409, 201]);
    assert_eq!([2, 2].map(|n| cache.delete(&key(n))), [204, 404]);
    assert_eq!([1, 1, 2].map(|n| cache.get(&key(n)).is_some()), [true, true, false]);
    assert!(cache.has(&key(1)));
    let hash = [(); 2].map(|()| peer.push_blob(&data(7), 7));
    peer.push_entry("entry", &[&hash[0]]);
    assert!(peer.ask(json!({ "Lookup": ["entry"] }))["Entry"].is_array());

    let stats = cache.json("GET /stats", "");
    let counts = ["total_entries", "total_size", "hits", "misses"].map(|name| &stats[name]);
    assert_eq!((json!(counts), &stats["hit_rate"]), (json!([2, 107, 3, 1]), &json!(0.75)));
    let detailed = cache.json("GET /stats/detailed", "");
    let want = json!({ "entries": 2, "size_bytes": 107, "max_size_bytes": 1 << 20 });
    assert_eq!(detailed["cache"], want);
    let want = json!({ "gets": 4, "puts": 3, "deletes": 1, "hits": 3, "misses": 1 });
    assert_eq!(detailed["operations"], want);
    let latencies = detailed["performance"].as_object().unwrap();
    let rates = [&stats["gets_per_second"], &stats["puts_per_second"]];
    assert!(latencies.values().chain(rates).all(|figure| figure.as_f64() > Some(0.0)));
    assert!(detailed["connections"]["total"].as_u64() >= Some(12));
    eventually("only the peer and the caller are connected", || {
        cache.json("GET /stats/detailed", "")["connections"]["active"] == 2
    });
    assert_eq!(peer.ask(json!("Stats"))["Statistics"].as_array().unwrap()[..3], [2, 1, 107]);
}

pub(crate) fn gc_goes_by_age_and_then_by_size(store: &Store) {
    let cache = store.start(&[]);
    assert_eq!(cache.put(&key(0), &data(10)), 201);
    sleep(Duration::from_secs(2));
    let started = Instant::now();
    assert_eq!([1, 2, 3].map(|n| cache.put(&key(n), &data(100))), [201; 3]);
    let roomy = json!({ "max_age_seconds": u64::MAX, "target_size_bytes": u64::MAX }).to_string();
    let by_age = removed(&cache, "POST /admin/gc", r#"{"max_age_seconds": 2}"#);
    assert!(!cache.has(&key(0)));
    // On a machine this slow, the other three have come of age too.
    if started.elapsed() < Duration::from_secs(2) {
        assert_eq!(by_age, [1, 10]);
    } else {
        cache.json("POST /admin/clear", "");
        assert_eq!([1, 2, 3].map(|n| cache.put(&key(n), &data(100))), [201; 3]);
    }
    for body in ["", "{}", "\u{feff}{}\r\n", &roomy] {
        assert_eq!(removed(&cache, "POST /admin/gc", body), [0, 0], "{body}");
    }
    assert_eq!(removed(&cache, "POST /admin/gc", r#"{"target_size_bytes": 200}"#), [1, 100]);
    assert_eq!([1, 2, 3].map(|n| cache.has(&key(n))), [false, true, true]);
}

pub(crate) fn a_bad_gc_body_removes_nothing(store: &Store) {
    let cache = store.start(&[]);
    assert_eq!(cache.put(&key(1), b"kept"), 201);
    let values = ["-1", "1.5", "\"0\"", "null", "false", "18446744073709551616"];
    let bodies = values.map(|bad| format!(r#"{{"target_size_bytes":0,"max_age_seconds":{bad}}}"#));
    for body in bodies.iter().map(String::as_str).chain(["{", "[0, 0]", "null", "{\0}\0"]) {
        let reply = cache.call("POST /admin/gc", body.as_bytes());
        assert_eq!(refusal(&reply), "400 bad_request", "{body}");
    }
    assert_eq!(refusal(&cache.call("POST /admin/gc", &vec![b' '; 65_537])), "413 too_large");
    assert!(cache.has(&key(1)));
}

pub(crate) fn clear_covers_both_protocols(store: &Store) {
    let cache = store.start(&[]);
    let mut peer = cache.peer();
    let hash = peer.push_blob(&data(7), 7);
    peer.push_entry("entry", &[&hash]);
    assert_eq!(cache.put(&key(1), &data(600_000)), 201);
    assert_eq!(removed(&cache, "POST /admin/clear", ""), [2, 600_007]);
    assert_eq!(peer.ask(json!("Stats"))["Statistics"].as_array().unwrap()[..3], [0, 0, 0]);
    assert_eq!(cache.put(&key(1), b"again"), 201);
}

pub(crate) fn a_full_cache_evicts_before_it_replies(store: &Store) {
    let cache = store.start(&["--max-size", "3K"]);
    assert_eq!([1, 2, 3].map(|n| cache.put(&key(n), &data(1024))), [201; 3]);
    assert!(cache.get(&key(1)).is_some());
    assert_eq!([cache.put(&key(3), &data(1024)), cache.put(&key(4), &data(3073))], [409, 413]);
    assert_eq!(cache.json("GET /stats", "")["total_size"], 3072);
    assert_eq!(cache.put(&key(4), &data(1024)), 201);
    assert_eq!([1, 2, 3, 4].map(|n| cache.has(&key(n))), [true, false, true, true]);

    std::thread::scope(|threads| {
        for n in 10..26 {
            let cache = &cache;
            threads.spawn(move || assert_eq!(cache.put(&key(n), &data(1000)), 201));
        }
    });
    assert_eq!(cache.json("GET /stats", "")["total_size"], 3000);
    cache.peer().push_blob(&data(3072), 1000);
    assert_eq!(cache.json("GET /stats", "")["total_size"], 3072);
}

pub(crate) fn entries_expire(store: &Store) {
    let cache = store.start(&["--entry-ttl", "1s"]);
    let mut peer = cache.peer();
    peer.push_entry("entry", &[]);
    assert_eq!(cache.put(&key(1), b"data"), 201);
    eventually("the artifact expires", || !cache.has(&key(1)));
    assert_eq!(peer.ask(json!({ "Lookup": ["entry"] })), "NotFound");
    assert_eq!(
        peer.ask(json!({ "Exists": [["entry"]] })),
        json!({ "Exists": [{ "entry": false }] })
    );
    assert_eq!(cache.put(&key(1), b"again"), 201);
}

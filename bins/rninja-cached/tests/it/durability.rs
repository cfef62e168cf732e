//! What the disk keeps through restarts and failures.

use std::process::Command;

use serde_json::json;
use writeonce_testkit::eventually;

use crate::harness::{Cache, data, key, refusal};
use crate::nng::{code, hash};
use crate::on_store::entries::begin_put;

fn restart(cache: &mut Cache) {
    cache.process.respawn();
    cache.process.wait_for_port(cache.http_port);
}

#[test]
fn what_was_acknowledged_survives_sigterm_and_sigkill() {
    for is_graceful in [true, false] {
        let mut cache = Cache::start(&[]);
        let mut peer = cache.peer();
        assert_eq!([1, 2].map(|n| cache.put(&key(n), b"data")), [201; 2]);
        let created = |cache: &Cache| {
            let reply = cache.call(&format!("GET /cache/{}", key(1)), b"");
            ["x-cache-created", "etag"].map(|name| reply.header(name).unwrap().to_owned())
        };
        let before = created(&cache);
        let hash = peer.push_blob(&data(5000), 2048);
        let entry = peer.push_entry("entry", &[&hash]);
        assert_eq!(cache.delete(&key(2)), 204);
        let mut unfinished = begin_put(&cache, &key(3), "Content-Length: 9");
        unfinished.send(b"half").unwrap();
        if is_graceful {
            cache.process.terminate();
            assert!(cache.process.wait_for_exit().success());
        }
        restart(&mut cache);
        assert_eq!(created(&cache), before);
        assert_eq!(
            [key(2), key(3), hash].map(|key| cache.get(&key)),
            [None, None, Some(data(5000))]
        );
        assert_eq!(cache.peer().ask(json!({ "Lookup": ["entry"] })), json!({ "Entry": [entry] }));
        assert_eq!(cache.json("GET /stats", "")["total_size"], 5004);
    }
}

#[test]
fn a_lower_size_applies_at_the_next_start() {
    let folder = tempfile::tempdir().unwrap();
    let storage = ["--storage", folder.path().to_str().unwrap()];
    let first = Cache::start(&storage);
    assert_eq!([1, 2, 3].map(|n| first.put(&key(n), &data(1024))), [201; 3]);
    drop(first);
    let second = Cache::start(&[&storage[..], &["--max-size", "2K"]].concat());
    eventually("it has collected", || second.json("GET /stats", "")["total_size"] == 2048);
}

/// A limit on the size of files stands in for a full disk.
#[test]
#[cfg(target_os = "linux")]
fn a_failed_write_is_reported_and_stores_nothing() {
    let cache = Cache::start(&[]);
    let big = data(100_000);
    let mut limit = Command::new("prlimit");
    limit.args(["--fsize=16384", &format!("--pid={}", cache.process.id())]);
    assert!(limit.status().unwrap().success());
    let reply = cache.call(&format!("PUT /cache/{}", key(1)), &big);
    assert_eq!(refusal(&reply), "500 internal_error");
    assert!(!reply.text().contains(cache.home.path().to_str().unwrap()));
    let pushed = cache.peer().ask(json!({ "PushBlob": [hash(&big), big, 0, big.len()] }));
    assert!(matches!(&code(pushed)[..], "StorageFull" | "ServerError"));
    assert_eq!(cache.json("GET /stats", "")["total_size"], 0);
    assert_eq!(cache.put(&key(1), b"small"), 201);
}

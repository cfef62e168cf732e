//! `prebid-cache` on Memcached: one server, a list, a socket, and a discovered cluster.

use serde_json::json;
use writeonce_testkit::memcached::{ConfigEndpoint, Memcached};
use writeonce_testkit::{Certificates, eventually, free_port};

use crate::harness::{Cache, Launch, keyed, xml};
use crate::on_store::{self, patient, under_load};

/// `section` is the content of `backend.memcache`, on one line.
fn backend(section: &str) -> String {
    format!("backend.type: memcache\nbackend.memcache: {{connect_timeout_ms: 20000, {section}}}\n")
}

fn hosts<'a>(servers: impl IntoIterator<Item = &'a Memcached>) -> String {
    let addresses: Vec<_> = servers.into_iter().map(Memcached::address).collect();
    backend(&format!("hosts: {}", json!(addresses)))
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn round_trip() {
    let servers = [Memcached::start(), Memcached::on_socket()];
    on_store::round_trip(&hosts(&servers));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn one_winner_across_processes() {
    let servers = [(); 3].map(|()| Memcached::start());
    on_store::one_winner_across_processes(&hosts(&servers));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn survives_a_restart_and_a_stall() {
    for mut server in [Memcached::start(), Memcached::on_socket()] {
        let backend = hosts([&server]);
        on_store::survives_a_restart(&backend, &mut server);
        on_store::survives_a_stall(&backend, &mut server);
    }
}

#[test]
fn unreachable_at_start() {
    let port = free_port();
    for key in ["hosts", "poll_interval_seconds: 1, config_host"] {
        on_store::unreachable_at_start(&backend(&format!("{key}: '127.0.0.1:{port}'")), port);
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn entries_are_those_of_go_in_both_directions() {
    // Of three servers, Go's client picks the first for `a`, the second for `Key`, the third for `b`.
    let forms: [(&str, &[u8], &[u8]); 2] =
        [("snappy", b"\x07\x18xml<a/>", b"\x07\x18json[1]"), ("none", b"xml<a/>", b"json[1]")];
    for (compression, stored_xml, stored_json) in forms {
        let servers = [(); 3].map(|()| Memcached::start());
        let cache = patient(&format!("compression.type: {compression}\n{}", hosts(&servers)));
        cache.put(&[keyed("a", "<a/>"), json!({"type": "json", "value": [1], "key": "Key"})]);
        assert_eq!(servers[0].get("a").unwrap(), stored_xml);
        assert_eq!(servers[1].get("Key").unwrap(), stored_json);

        servers[2].set("b", stored_json);
        assert_eq!(cache.get("b").summary(), (200, "[1]"));
        assert_eq!(cache.put(&[keyed("b", "<a/>")]), [""]);
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_ttl_over_thirty_days_is_lowered() {
    let server = Memcached::start();
    let cache = patient(&format!("request_limits.max_ttl_seconds: 9000000\n{}", hosts([&server])));
    for (asked, want) in [(300, 300), (0, 2_592_000), (2_592_001, 2_592_000)] {
        let id = &cache.put(&[json!({"type": "xml", "value": "<a/>", "ttlseconds": asked})])[0];
        assert_eq!(cache.get(id).summary(), (200, "<a/>"));
        assert!((want - 60..=want).contains(&server.ttl(id)), "{asked}: {}", server.ttl(id));
    }
    assert!(cache.process.log().contains("Memcached limits every TTL to 2592000s"));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_key_or_a_value_that_memcached_cannot_take_is_the_callers_mistake() {
    let server = Memcached::start();
    let limits = "request_limits.max_size_bytes: 2000000\ncompression.type: none";
    let cache = patient(&format!("{limits}\n{}", hosts([&server])));
    for key in ["a\r\nflush_all", "a b", &"k".repeat(251)] {
        let statuses = (cache.post(&[keyed(key, "<a/>")]).status, cache.get(key).status);
        assert_eq!(statuses, (400, 404), "{key:?}");
    }
    assert_eq!(cache.post(&[xml("<a/>"), xml(&"x".repeat(1 << 20))]).status, 400);
    assert_eq!(["cmd_set", "cmd_get", "cmd_flush"].map(|name| server.statistic(name)), [0; 3]);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn discovery_set_by_variables_follows_the_cluster_under_load() {
    let [old, new] = [(); 2].map(|()| Memcached::start());
    let endpoint = ConfigEndpoint::start(&[old.port()]);
    let variables = [
        ("PBC_BACKEND_TYPE", "memcache"),
        ("PBC_BACKEND_MEMCACHE_CONFIG_HOST", &endpoint.address()),
        ("PBC_BACKEND_MEMCACHE_POLL_INTERVAL_SECONDS", "1"),
        ("PBC_BACKEND_MEMCACHE_CONNECT_TIMEOUT_MS", "20000"),
        ("PBC_BACKEND_TIMEOUT_MS", "20000"),
        ("PBC_REQUEST_LIMITS_ALLOW_SETTING_KEYS", "true"),
    ];
    let cache = Launch { variables: &variables, ..Launch::default() }.start();
    let load = under_load(&cache, |_| {
        endpoint.list(2, &[old.port(), new.port()]);
        eventually("the new server gets keys", || new.statistic("curr_items") > 0);
        endpoint.list(3, &[new.port()]);
        endpoint.wait_until_heard();
    });
    assert_eq!(load.failed.into_inner(), 0);
    drop(old);
    assert_eq!(cache.call("GET /ready").status, 200);
    for id in cache.put(&vec![xml("<a/>"); 10]) {
        assert!(new.get(&id).is_some());
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn tls_and_a_login_work_and_the_password_is_not_shown() {
    let files = Certificates::generate();
    let server = Memcached::secured(&files);
    let with_password = |password: &str| {
        backend(&format!(
            "hosts: '{}', user: {}, password: {password}, \
             tls: {{ca_file: {:?}, cert_file: {:?}, key_file: {:?}}}",
            server.address(),
            Memcached::USER,
            files.ca,
            files.client_cert,
            files.client_key
        ))
    };
    on_store::round_trip(&with_password(Memcached::PASSWORD));
    let log = Cache::refuses(&with_password("hunter22"));
    assert!(log.contains("authentication failure"), "{log}");
    assert!(!log.contains("hunter2"), "{log}");
}

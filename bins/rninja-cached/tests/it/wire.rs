//! Connections: keep-alive, `Expect`, framing and limits.

use serde_json::json;
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::{eventually, free_port};

use crate::harness::{Cache, FULL, data, key};
use crate::nng::{Peer, code, envelope};
use crate::on_store::entries::begin_put;

#[test]
fn a_refusal_comes_instead_of_the_100() {
    let cache = Cache::start(&["--max-entry-size", "4"]);
    assert_eq!(cache.put(&key(1), b"kept"), 201);
    for (key, more, status) in [
        (key(2), "Content-Length: 1\r\nAuthorization: Bearer wrong", 401),
        (key(2), "Content-Length: 5", 413),
        (key(1), "Content-Length: 4", 409),
    ] {
        let mut upload = begin_put(&cache, &key, &format!("Expect: 100-continue\r\n{more}"));
        assert_eq!(upload.read_reply().unwrap().status, status);
    }
}

#[test]
fn a_connection_outlives_refused_bodies_and_heads() {
    let cache = Cache::start(&["--max-entry-size", "1K"]);
    let mut connection = Connection::open(cache.http_port);
    for (method, token, size, status) in [
        ("PUT", "wrong", 2000, 401),
        ("PUT", FULL, 2000, 413),
        ("HEAD", FULL, 0, 404),
        ("PUT", FULL, 1000, 201),
        ("PUT", FULL, 1000, 409),
        ("HEAD", FULL, 0, 200),
        ("DELETE", FULL, 0, 204),
    ] {
        let request = format!("{method} /api/v1/cache/{}?token={token}", key(1));
        assert_eq!(connection.call(&request, &[], &data(size)).status, status);
    }
}

#[test]
fn pipelined_frames_are_answered_in_order_with_their_routing() {
    let cache = Cache::start(&[]);
    let mut peer = cache.peer();
    let body = envelope(FULL, json!({ "PullBlobs": [[]] }));
    let routing = |hops: usize| [&vec![1; 4 * hops][..], b"\xff\0\0\x07"].concat();
    for hops in [0, 0, 8, 7] {
        peer.send_frame(&[routing(hops), body.clone()].concat());
    }
    for hops in [0, 0, 7] {
        assert_eq!(peer.read_frame(), [&routing(hops)[..], b"\xa2Ok"].concat());
    }
    assert_eq!(code(peer.exchange(b"\xc1junk")), "InvalidRequest");
    assert_eq!(code(peer.exchange(b"")), "InvalidRequest");
}

#[test]
fn a_broken_or_stalled_peer_harms_no_other() {
    let cache = Cache::start(&[]);
    let mut steady = cache.peer();
    let mut stalled = cache.peer();
    stalled.0.send(&[&(32_u64 << 20).to_be_bytes()[..], b"\x80\0\0\0"].concat()).unwrap();
    for bytes in [&((32_u64 << 20) + 1).to_be_bytes()[..], &[0xff; 8], b"\0\0\0\0\0\0\0\x01\x80"] {
        let mut peer = cache.peer();
        peer.0.send(bytes).unwrap();
        assert!(peer.0.closes(), "{bytes:?}");
    }
    let mut browser = Peer(Connection::open(cache.nng_port));
    browser.read(8);
    browser.0.send(b"GET / HTTP/1.1\r\n\r\n").unwrap();
    assert!(browser.0.closes());
    assert_eq!(steady.ask(json!("Ping"))["Pong"][0], env!("CARGO_PKG_VERSION"));
}

#[test]
fn connections_are_limited() {
    let cache = Cache::start(&["--max-connections", "1"]);
    let _only = cache.peer();
    assert!(Connection::open(cache.nng_port).closes());
    let _held = Connection::open(cache.http_port);
    eventually("one too many is refused", || {
        let _second = Connection::open(cache.http_port);
        let reply = Connection::open(cache.http_port).try_call("GET /api/v1/health", &[], b"");
        reply.is_ok_and(|reply| reply.status == 503)
    });
    assert_eq!(Connection::open(cache.http_port).call("GET /healthz", &[], b"").status, 200);
}

#[test]
fn metrics_count_requests_and_bytes() {
    let port = free_port();
    let cache = Cache::start(&["--metrics", &format!("127.0.0.1:{port}")]);
    assert_eq!(cache.put(&key(1), b"data"), 201);
    assert_eq!([1, 1, 2].map(|n| cache.get(&key(n)).is_some()), [true, true, false]);
    for _ in 0..2 {
        let page = call(port, "GET /metrics", &[], b"");
        for line in [
            "requests_total{result=\"hit\"} 2",
            "requests_total{result=\"miss\"} 1",
            "requests_total{result=\"put\"} 1",
            "stored_bytes_total 4",
            "store_entries 1",
        ] {
            assert!(page.text().contains(&format!("\nrninja_cached_{line}\n")), "{line}");
        }
    }
    assert_eq!(cache.put("not-a-key", b"data"), 400);
    let figures: serde_json::Value =
        serde_json::from_slice(&call(port, "GET /dashboard.json", &[], b"").body).unwrap();
    assert_eq!(
        ["hits", "misses", "writes", "refusals"].map(|name| figures[name].as_u64()),
        [2, 1, 1, 1].map(Some)
    );
}

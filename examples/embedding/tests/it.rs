//! Runs each example.

use std::process::Command;
use std::time::Duration;

use writeonce::metrics::prometheus::{self, Registry};
use writeonce::prebid::{Metrics, Prebid, PrebidConfig};
use writeonce::{Key, PutOutcome, StoreExt};
use writeonce_testkit::http::call;
use writeonce_testkit::{Process, free_port};

fn start(program: &str) -> (Process, u16) {
    let port = free_port();
    let mut command = Command::new(program);
    command.arg(format!("127.0.0.1:{port}")).env("TOKEN", "secret");
    let mut process = Process::spawn(command);
    process.wait_for_port(port);
    (process, port)
}

fn assert_serves_prebid(port: u16) {
    let stored =
        call(port, "POST /prebid/cache", &[], br#"{"puts":[{"type":"xml","value":"<a/>"}]}"#);
    let id = stored.text().split('"').nth(5).unwrap();
    assert_eq!(
        call(port, &format!("GET /prebid/cache?uuid={id}"), &[], b"").summary(),
        (200, "<a/>")
    );
    // A redirect stays under the prefix, which the service does not know.
    let moved = call(port, "GET /prebid/cache/?uuid=x", &[], b"");
    assert_eq!(moved.header("location"), Some("../cache?uuid=x"));
}

#[test]
fn direct_calls_store_once() {
    let output = Command::new(env!("CARGO_BIN_EXE_direct")).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "stored hello\nkept Some(b\"hello\")\n");
}

#[test]
fn hyper_serves_prebid_beside_its_own_routes() {
    let (_process, port) = start(env!("CARGO_BIN_EXE_with-hyper"));
    assert_serves_prebid(port);
    assert_eq!(call(port, "GET /cache", &[], b"").text(), "the rest of your service");
}

#[test]
fn axum_serves_every_protocol_counts_them_and_stops() {
    let (mut process, port) = start(env!("CARGO_BIN_EXE_with-axum"));
    assert_serves_prebid(port);
    let entry = format!("/rninja/api/v1/cache/{}", "ab".repeat(32));
    assert_eq!(call(port, &format!("PUT {entry}"), &[], b"").status, 401);
    for (put, body, get) in [
        (
            "/buck/artifacts/key",
            &b"\0\0\0\x01\0\x04ab01\0\0\0\0data"[..],
            "/buck/artifacts/key/ab01",
        ),
        ("/cache/gradle/0f", b"data", "/cache/gradle/0f"),
        (&entry, b"data", &entry),
    ] {
        let token = [("Authorization", "Bearer secret")];
        assert!(
            matches!(call(port, &format!("PUT {put}"), &token, body).status, 201 | 202),
            "{put}"
        );
        assert!(call(port, &format!("GET {get}"), &token, b"").body.ends_with(b"data"), "{get}");
    }
    let scrape = call(port, "GET /metrics", &[], b"");
    for line in [r#"ads_puts_request{status="total"} 1"#, "builds_stored_bytes_total 8"] {
        assert!(scrape.text().lines().any(|seen| seen == line), "{line}\n{}", scrape.text());
    }
    process.interrupt();
    assert!(process.wait_for_exit().success());
    assert_eq!(process.log(), "");
}

#[tokio::test]
async fn two_instances_share_no_entry_no_limit_and_no_series() {
    let key = Key::new("same").unwrap();
    for _ in 0..2 {
        let store = writeonce::open("memory://").await.unwrap();
        assert_eq!(
            store.create(&key, "a", Duration::from_secs(60)).await.unwrap(),
            PutOutcome::Stored
        );
        let registry = Registry::new();
        let mut config = PrebidConfig::default();
        config.metrics = Some(Metrics::register(&registry, "").unwrap());
        config.rate_limit = Some(0);
        let prebid = Prebid::new(store, config);
        for status in [400, 429] {
            let request = hyper::Request::get("/cache").header("x-forwarded-for", "192.0.2.1");
            assert_eq!(prebid.handle(request.body(String::new()).unwrap()).await.status(), status);
        }
        let scrape = prometheus::TextEncoder::new().encode_to_string(&registry.gather()).unwrap();
        assert!(scrape.contains("gets_request{status=\"total\"} 1\n"), "{scrape}");
    }
    assert!(prometheus::gather().is_empty());
}

//! `prebid-cache` on Cassandra. The tests share one node.

use serde_json::json;
use writeonce_testkit::cassandra::Cassandra;
use writeonce_testkit::free_port;

use crate::harness::{Cache, keyed};
use crate::on_store::{self, patient, unique};

fn backend(port: u16, more: &str) -> String {
    let user = Cassandra::USER;
    let password = Cassandra::PASSWORD;
    format!(
        "backend.type: cassandra\nbackend.cassandra: {{hosts: '127.0.0.1:{port}', keyspace: ads, \
         user: {user}, password: {password}, connect_timeout_ms: 20000, {more}}}\n"
    )
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn round_trip_on_the_table_of_go() {
    let node = Cassandra::shared();
    on_store::round_trip(&backend(node.port(), ""));
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn round_trip_on_blobs_over_tls() {
    let node = Cassandra::shared();
    let files = node.certificates();
    let tls = json!({
        "ca_file": files.ca, "cert_file": files.client_cert, "key_file": files.client_key
    });
    on_store::round_trip(&backend(node.port(), &format!("table: blobs, tls: {tls}")));
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn one_winner_across_processes() {
    let node = Cassandra::shared();
    on_store::one_winner_across_processes(&backend(node.port(), ""));
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn survives_a_restart_and_a_stall() {
    let mut node = Cassandra::exclusive();
    let backend = backend(node.port(), "");
    on_store::survives_a_restart(&backend, &mut *node);
    on_store::survives_a_stall(&backend, &mut *node);
}

#[test]
fn unreachable_at_start() {
    let port = free_port();
    on_store::unreachable_at_start(&backend(port, ""), port);
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn a_missing_table_stops_the_start_and_says_how_to_make_it() {
    let node = Cassandra::shared();
    let log = Cache::refuses(&backend(node.port(), "table: absent"));
    assert!(log.contains("CREATE TABLE"), "{log}");
    assert!(!log.contains(Cassandra::PASSWORD), "{log}");
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn only_a_blob_table_is_given_snappy() {
    let node = Cassandra::shared();
    let value = format!("<a>{}</a>", "x".repeat(200));
    let stored = |table: &str| {
        let cache = patient(&backend(node.port(), &format!("table: {table}")));
        let key = unique("a");
        cache.put(&[keyed(&key, &value)]);
        node.entry(table, &key).unwrap().0
    };
    let plain = format!("xml{value}").into_bytes();
    assert_eq!(stored("cache"), plain);
    assert_eq!(snap::raw::Decoder::new().decompress_vec(&stored("blobs")).unwrap(), plain);
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn entries_of_go_are_served_and_kept() {
    // The Snappy of a short value happens to be UTF-8, so Go can store it as text.
    const SNAPPY: &[u8] = b"\x07\x18xml<a/>";
    let node = Cassandra::shared();
    for table in ["cache", "blobs"] {
        let cache = patient(&backend(node.port(), &format!("table: {table}")));
        for stored in [b"xml<a/>", SNAPPY] {
            let key = unique("go");
            assert_eq!(node.put_as_go(table, &key, stored), Ok(true));
            assert_eq!(cache.put(&[keyed(&key, "<other/>")]), [""]);
            assert_eq!(cache.get(&key).summary(), (200, "<a/>"));
        }
    }
}

#[test]
#[ignore = "needs cassandra; run scripts/test"]
fn the_ttl_is_capped_as_in_go() {
    let node = Cassandra::shared();
    let cache = patient(&backend(node.port(), ""));
    for (asked, want) in [(0, 2400), (3000, 2400), (300, 300)] {
        let ids = cache.put(&[json!({"type": "xml", "value": "<a/>", "ttlseconds": asked})]);
        let ttl = node.entry("cache", &ids[0]).unwrap().1.unwrap();
        assert!((want - 60..=want).contains(&ttl), "asked {asked}: {ttl}");
    }
}

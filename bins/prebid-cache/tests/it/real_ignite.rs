//! `prebid-cache` on Ignite's REST API and thin client protocol.

use writeonce_testkit::ignite::Ignite;
use writeonce_testkit::{Certificates, free_port};

use crate::harness::{Cache, keyed};
use crate::on_store::{self, patient};

/// Laid out as Prebid Cache Go's sample is. `more` is further lines of the section.
fn section(scheme: &str, port: u16, cache: &str, more: &str) -> String {
    format!(
        "backend:\n  type: ignite\n  ignite:\n    scheme: {scheme}\n    host: 127.0.0.1\n    \
         port: {port}\n    cache: {cache}\n    connect_timeout_ms: 20000\n    {more}\n"
    )
}

fn backend(port: u16) -> String {
    section("http", port, "{name: ads}", "headers: !!omap\n      - Content-Length: 0")
}

fn thin(port: u16) -> String {
    section("thin", port, "{name: ads}", "")
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn round_trip() {
    on_store::round_trip(&backend(Ignite::shared().rest_port()));
    on_store::round_trip(&thin(Ignite::shared().thin_port()));
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn one_winner_across_processes() {
    on_store::one_winner_across_processes(&backend(Ignite::shared().rest_port()));
    on_store::one_winner_across_processes(&thin(Ignite::shared().thin_port()));
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn survives_a_restart_and_a_stall() {
    let mut node = Ignite::start();
    for (scheme, port) in [("http", node.rest_port()), ("thin", node.thin_port())] {
        let backend = section(scheme, port, "{name: made, create_on_start: true}", "");
        on_store::survives_a_restart(&backend, &mut node);
        on_store::survives_a_stall(&backend, &mut node);
    }
}

#[test]
fn unreachable_at_start() {
    let port = free_port();
    on_store::unreachable_at_start(&backend(port), port);
    on_store::unreachable_at_start(&thin(port), port);
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn a_missing_cache_stops_the_start() {
    let log = Cache::refuses(&section("http", Ignite::shared().rest_port(), "{name: none}", ""));
    assert!(log.contains("create_on_start"), "{log}");
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn entries_are_those_of_go_in_both_directions() {
    let node = Ignite::shared();
    let cache = patient(&format!("compression.type: snappy\n{}", backend(node.rest_port())));
    assert_eq!(cache.put(&[keyed("ours", "<a>é</a>")]), ["ours"]);
    assert_eq!(node.run("cacheName=ads&cmd=get&key=ours"), r#""xml<a>é</a>""#);

    // Go's Snappy reaches Ignite only where it happens to be UTF-8, as this short block is.
    for (key, stored) in [("plain", "xml%3Ca%2F%3E"), ("snappy", "%07%18xml%3Ca%2F%3E")] {
        node.run(&format!("cacheName=ads&cmd=putifabs&exp=300000&key={key}&val={stored}"));
        assert_eq!(cache.get(key).summary(), (200, "<a/>"));
        assert_eq!(cache.put(&[keyed(key, "<b/>")]), [""]);
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn https_with_a_signature() {
    let own = Certificates::generate();
    let other = Certificates::generate();
    let node = Ignite::with_tls(&own);
    let backend = |more: &str| {
        let more = format!("headers: {{X-Signature: '{}'}}\n    {more}", Ignite::SIGNATURE);
        section("https", node.rest_port(), "{name: made, create_on_start: true}", &more)
    };
    let trusting = |files: &Certificates| backend(&format!("tls.ca_file: {:?}", files.ca));
    assert_eq!(patient(&backend("secure: false")).put(&[keyed("k", "<a/>")]), ["k"]);
    assert_eq!(patient(&trusting(&own)).get("k").summary(), (200, "<a/>"));
    assert!(Cache::refuses(&trusting(&other)).contains("certificate"));
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn a_java_set_up_shares_entries_with_javas_client() {
    let node = Ignite::shared();
    let port = node.thin_port();
    let cache =
        patient(&format!("spring.ignite: {{host: 127.0.0.1, port: {port}, cache-name: ads}}"));
    assert_eq!(cache.put(&[keyed("k", "<é/>")]), ["k"]);
    let theirs =
        r#"{"id":"j","prefix":"prebid_","payload":{"type":"json","value":"[1]"},"expiry":300}"#;
    let answers =
        node.java_client("ads", &[&["get", "prebid_k"], &["create", "prebid_j", theirs, "300"]]);
    assert_eq!(
        answers[0],
        r#"{"id":"k","prefix":"prebid_","payload":{"type":"xml","key":"k","value":"\u003cé/\u003e"},"expiry":300}"#
    );
    assert_eq!(cache.get("j").summary(), (200, "[1]"));
}

//! `prebid-cache` on Aerospike. The digests are those that the Go client computes.

use serde_json::json;
use writeonce_testkit::aerospike::{Namespace, RawBin};
use writeonce_testkit::free_port;

use crate::harness::keyed;
use crate::on_store::{self, patient};

fn backend_at(address: &str, namespace: &str, more: &str) -> String {
    let (host, port) = address.rsplit_once(':').unwrap();
    let section = format!("hosts: ['{host}'], port: {port}, namespace: {namespace}, {more}");
    format!("backend.type: aerospike\nbackend.aerospike: {{{section}}}\n")
}

fn backend(namespace: &Namespace, more: &str) -> String {
    backend_at(&namespace.address, &namespace.name, &format!("connect_timeout_ms: 5000, {more}"))
}

#[test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
fn round_trip() {
    let namespace = Namespace::any();
    on_store::round_trip(&backend(&namespace, ""));
}

#[test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
fn one_winner_across_processes() {
    let namespace = Namespace::any();
    on_store::one_winner_across_processes(&backend(&namespace, ""));
}

#[test]
fn unreachable_at_start() {
    let port = free_port();
    on_store::unreachable_at_start(&backend_at(&format!("127.0.0.1:{port}"), "ads", ""), port);
}

#[test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
fn entries_are_those_of_go_in_both_directions() {
    const OURS: &str = "0c7b29a599a7c82a7efa6db9df8e16d64d205379";
    const THEIRS: &str = "7a2af5a80eda2defc550ce0c2dfb2235b28702f6";
    // What Prebid Cache Go stores for `value`. It is not UTF-8.
    const SNAPPY: &[u8] =
        b"\xd2\x01\x18xml<a>x\xfe\x01\x00\xfe\x01\x00\xfe\x01\x00\x0d\x01\x0c</a>";
    let value = format!("<a>{}</a>", "x".repeat(200));
    let plain = format!("xml{value}");
    let namespace = Namespace::any();

    for (compression, stored) in [("snappy", SNAPPY), ("none", plain.as_bytes())] {
        let cache =
            patient(&format!("compression.type: {compression}\n{}", backend(&namespace, "")));
        namespace.remove(OURS);
        assert_eq!(cache.put(&[keyed("served-here", &value)]), ["served-here"]);
        let [mut bin] = namespace.read(OURS).bins.try_into().unwrap();
        if compression == "snappy" {
            // Two encoders need not choose the same block.
            bin.bytes = snap::raw::Decoder::new().decompress_vec(&bin.bytes).unwrap();
        }
        assert_eq!(bin, RawBin::string("value", plain.as_bytes()));

        namespace.write("uuid", THEIRS, &RawBin::string("value", stored));
        assert_eq!(cache.get("served-from-go").summary(), (200, &*value));
        assert_eq!(cache.put(&[keyed("served-from-go", "<a/>")]), [""]);
    }
}

#[test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
fn default_ttl_seconds_caps_the_ttl() {
    const DIGEST: &str = "27bb0526295ea1f3934862dd7a6db91bb458e0b0";
    let namespace = Namespace::any();
    for (cap, asked, want) in [(0, 0, 3600), (300, 0, 300), (300, 900, 300), (300, 100, 100)] {
        let cache = patient(&backend(&namespace, &format!("default_ttl_seconds: {cap}")));
        namespace.remove(DIGEST);
        cache.put(&[json!({"type": "xml", "value": "<a/>", "key": "capped", "ttlseconds": asked})]);
        let ttl = namespace.read(DIGEST).ttl.unwrap();
        assert!((want - 30..=want).contains(&ttl), "cap {cap}, asked {asked}: {ttl}");
    }
}

#[test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
fn a_java_set_up_writes_javas_record() {
    // That of `prebid_k` in no set.
    const DIGEST: &str = "eaba9a9c5bc983d872de55b937e141c7147d3ef9";
    let namespace = Namespace::any();
    let cache = patient(&format!(
        "spring.aerospike: {{host: '{}', namespace: {}, connect_timeout: 5000}}",
        namespace.address, namespace.name
    ));
    namespace.remove(DIGEST);
    assert_eq!(cache.put(&[keyed("k", "a")]), ["k"]);
    let want = br#"{"id":"k","prefix":"prebid_","payload":{"type":"xml","key":"k","value":"a"},"expiry":300}"#;
    assert_eq!(namespace.read(DIGEST).bins, [RawBin::string("cache", want)]);
    assert_eq!(cache.get("k").summary(), (200, "a"));
}

mod own_server {
    use writeonce_testkit::aerospike::Aerospike;

    use super::{backend, on_store};

    #[test]
    #[ignore = "needs aerospike; see docs/backends/aerospike.md"]
    fn survives_a_restart_and_a_stall() {
        let mut server = Aerospike::start();
        let backend = backend(&server.namespace(), "max_write_retries: 2");
        on_store::survives_a_restart(&backend, &mut server);
        on_store::survives_a_stall(&backend, &mut server);
    }
}

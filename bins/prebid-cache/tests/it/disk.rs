//! `prebid-cache` on the disk backend.

use std::net::TcpListener;

use writeonce_testkit::{free_port, loopback};

use crate::harness::{Cache, keyed, xml};
use crate::on_store;

/// The path is in the server's own working directory.
const DISK: &str = "backend.type: disk\nbackend.disk.path: store";

#[test]
fn round_trip() {
    on_store::round_trip(DISK);
}

#[test]
fn entries_survive_a_kill_and_a_shutdown() {
    let dir = tempfile::tempdir().unwrap();
    let yaml = format!("backend.type: disk\nbackend.disk.path: {:?}", dir.path());
    let mut cache = on_store::patient(&yaml);
    cache.put(&[keyed("killed", "<first/>")]);
    cache.process.respawn();
    cache.wait_until_up();

    cache.put(&[keyed("terminated", "<first/>")]);
    cache.process.terminate();
    assert!(cache.process.wait_for_exit().success());
    let index_len = || dir.path().join("writeonce-disk-v1/index").metadata().unwrap().len();
    let sealed = index_len();
    cache.process.respawn();
    cache.wait_until_up();
    assert_eq!(index_len(), sealed - 8, "a quick start takes the seal off the index");

    for key in ["killed", "terminated"] {
        assert_eq!(cache.put(&[keyed(key, "<second/>")]), [""]);
        assert_eq!(cache.get(key).summary(), (200, "<first/>"));
    }
}

#[test]
fn the_oldest_go_when_the_cap_is_reached() {
    let cache = on_store::patient(&format!("{DISK}\nbackend.disk.max_bytes: 256K"));
    let ids: Vec<_> = (0..100).flat_map(|_| cache.put(&[xml("<a/>")])).collect();
    assert_eq!((cache.get(&ids[0]).status, cache.get(&ids[99]).status), (404, 200));
}

#[test]
fn a_start_that_fails_on_its_last_port_has_not_opened_the_store() {
    let dir = tempfile::tempdir().unwrap();
    let port = free_port();
    let _taken = TcpListener::bind(loopback(port)).unwrap();
    let log = Cache::refuses(&format!(
        "backend.type: disk\nbackend.disk.path: {:?}\n\
         metrics.prometheus: {{enabled: true, port: {port}}}",
        dir.path()
    ));
    assert!(log.contains("cannot listen"), "{log}");
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_bad_section_or_directory_stops_the_start() {
    let dir = tempfile::tempdir().unwrap();
    let shared = format!("backend.type: disk\nbackend.disk.path: {:?}", dir.path());
    let _first = Cache::start(&shared);
    for (yaml, hint) in [
        ("backend.type: disk", "backend.disk.path"),
        (&format!("{DISK}\nbackend.disk.max_bytes: 100"), "at least 64K"),
        ("backend.type: disk\nbackend.disk.path: .", "is not a store"),
        (&shared, "in use by another process"),
    ] {
        let log = Cache::refuses(yaml);
        assert!(log.contains(hint), "{log}");
    }
}

//! `prebid-cache` on its default backend.

use writeonce_testkit::eventually;
use writeonce_testkit::http::Connection;

use crate::harness::{Cache, batch, ids, xml};
use crate::on_store;

const MIB: u64 = 1 << 20;

#[test]
fn round_trip() {
    on_store::round_trip("");
}

#[test]
fn round_trip_with_snappy() {
    on_store::round_trip("compression.type: snappy");
}

/// Posts about `bytes` in values of `size`, and gives the first and the last id.
fn fill(cache: &Cache, bytes: u64, size: usize) -> (String, String) {
    let mut connection = Connection::open(cache.port);
    let body = batch(&vec![xml(&"x".repeat(size)); 10]);
    let posts =
        (0..bytes / body.len() as u64).map(|_| ids(&connection.call("POST /cache", &[], &body)));
    let mut ids = posts.flatten();
    (ids.next().unwrap(), ids.last().unwrap())
}

#[test]
fn memory_stays_near_the_budget_and_the_oldest_go_first() {
    let cache = Cache::start("backend.memory.max_bytes: 16M");
    let idle = cache.process.memory("VmRSS");
    // The second size is just past one of the allocator's classes.
    for size in [9000, 4100] {
        let (first, last) = fill(&cache, 64 * MIB, size);
        assert_eq!((cache.get(&first).status, cache.get(&last).status), (404, 200));
    }
    let grown = cache.process.memory("VmHWM") - idle;
    assert!(grown < 16 * MIB * 12 / 10 + 20 * MIB, "it grew by {} MiB", grown / MIB);
}

#[test]
fn expired_entries_give_their_memory_back_to_the_system() {
    let cache = Cache::start("request_limits.max_ttl_seconds: 8");
    let idle = cache.process.memory("VmRSS");
    fill(&cache, 100 * MIB, 9000);
    let grown = cache.process.memory("VmHWM") - idle;
    eventually("most of it is returned", || cache.process.memory("VmRSS") < idle + grown / 2);
}

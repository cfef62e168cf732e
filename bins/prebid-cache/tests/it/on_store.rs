//! Scenarios that every backend goes through, end to end. `backend` is the YAML that selects it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Barrier, Mutex};
use std::time::{Duration, SystemTime};

use serde_json::json;
use writeonce_testkit::{Restartable, eventually};

use crate::harness::{Cache, ids, keyed, xml};

/// A server that takes callers' keys, and whose store has time to answer on a busy machine.
pub(crate) fn patient(backend: &str) -> Cache {
    Cache::start(&format!(
        "request_limits.allow_setting_keys: true\nbackend.timeout_ms: 20000\n{backend}"
    ))
}

/// A server that takes callers' keys, with the default time-out for its store.
pub(crate) fn prompt(backend: &str) -> Cache {
    Cache::start(&format!("request_limits.allow_setting_keys: true\n{backend}"))
}

/// A key that no other test on the same store uses.
pub(crate) fn unique(name: &str) -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos();
    format!("{name}-{time:x}-{}", COUNT.fetch_add(1, Ordering::Relaxed))
}

/// Batches, both formats, duplicates, misses, odd keys, expiry and `/ready`.
pub(crate) fn round_trip(backend: &str) {
    let cache = patient(backend);
    assert_eq!(cache.call("GET /ready").summary(), (200, "ready\n"));

    let long = format!("<VAST>{}</VAST>", "é&+%\"\n ".repeat(1200));
    let stored = cache.put(&[xml(&long), json!({"type": "json", "value": {"adm": "<b>☃"}})]);
    assert_eq!(cache.get(&stored[0]).summary(), (200, &*long));
    assert_eq!(cache.get(&stored[1]).summary(), (200, r#"{"adm":"<b>☃"}"#));
    assert_eq!(cache.get(&stored[1]).header("content-type"), Some("application/json"));
    assert_eq!(cache.get(&unique("absent")).status, 404);

    let key = unique("own");
    let other = unique("other");
    assert_eq!(cache.put(&[keyed(&key, "<first/>")]), [&*key]);
    assert_eq!(cache.put(&[keyed(&key, "<second/>"), keyed(&other, "<a/>")]), ["", &other]);

    // The store either carries a key, or the whole batch is refused.
    let odd = format!("{} x\r\ndelete {key}\r\n", unique("odd"));
    let beside = unique("beside");
    let status = cache.post(&[keyed(&beside, "<a/>"), keyed(&odd, "<odd/>")]).status;
    let seen = (status, cache.get(&beside).status, cache.get(&odd).status);
    assert!(matches!(seen, (200, 200, 200) | (400, 404, 404)), "{seen:?}");
    assert_eq!(cache.get(&key).summary(), (200, "<first/>"));

    let brief = unique("brief");
    cache.put(&[json!({"type": "xml", "value": "<a/>", "key": brief, "ttlseconds": 2})]);
    eventually("the entry expires", || cache.get(&brief).status == 404);
    assert_eq!(cache.put(&[keyed(&brief, "<again/>")]), [brief]);
}

/// Two processes on one store agree on exactly one winner for each key.
pub(crate) fn one_winner_across_processes(backend: &str) {
    const RACERS: usize = 6;
    let caches = [patient(backend), patient(backend)];
    for _ in 0..30 {
        let key = unique("race");
        let start = Barrier::new(RACERS);
        let winners = Mutex::new(Vec::new());
        std::thread::scope(|scope| {
            for racer in 0..RACERS {
                let cache = &caches[racer % 2];
                let key = &key;
                let start = &start;
                let winners = &winners;
                scope.spawn(move || {
                    let value = format!("<racer{racer}/>");
                    start.wait();
                    if cache.put(&[keyed(key, &value)]) != [""] {
                        winners.lock().unwrap().push(value);
                    }
                });
            }
        });
        let winners = winners.into_inner().unwrap();
        assert_eq!(winners.len(), 1, "{winners:?}");
        for cache in &caches {
            assert_eq!(cache.get(&key).summary(), (200, &*winners[0]));
        }
    }
}

/// What the clients of [`under_load`] have seen so far.
#[derive(Default)]
pub(crate) struct Load {
    /// The keys that were acknowledged. Each holds `<KEY/>`.
    pub(crate) stored: Mutex<Vec<String>>,
    /// Writes answered 500 or 597.
    pub(crate) failed: AtomicUsize,
    /// Acknowledged keys that then read as a miss.
    pub(crate) lost: AtomicUsize,
    ended: AtomicBool,
}

impl Load {
    /// Waits until twenty more writes have been acknowledged.
    pub(crate) fn wait_for_progress(&self) {
        let count = || self.stored.lock().unwrap().len();
        let before = count();
        eventually("writes succeed", || count() >= before + 20);
    }

    fn run_client(&self, cache: &Cache) {
        while !self.ended.load(Ordering::SeqCst) {
            let key = unique("load");
            let value = format!("<{key}/>");
            let reply = cache.post(&[keyed(&key, &value)]);
            if matches!(reply.status, 500 | 597) {
                self.failed.fetch_add(1, Ordering::SeqCst);
            } else {
                assert_eq!(ids(&reply), [&*key], "a new key was reported as taken");
                match cache.get(&key).summary() {
                    (404, _) => drop(self.lost.fetch_add(1, Ordering::SeqCst)),
                    (500, _) => {}
                    read => assert_eq!(read, (200, &*value)),
                }
                self.stored.lock().unwrap().push(key);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

/// Runs `disturb` while four clients write new keys and read them back. No write may be reported
/// as a duplicate, no read may give another value, and writes must succeed before and after.
pub(crate) fn under_load(cache: &Cache, disturb: impl FnOnce(&Load)) -> Load {
    /// Stops the clients even if the scenario panics.
    struct End<'a>(&'a Load);
    impl Drop for End<'_> {
        fn drop(&mut self) {
            self.0.ended.store(true, Ordering::SeqCst);
        }
    }

    let load = Load::default();
    std::thread::scope(|scope| {
        let _end = End(&load);
        for _ in 0..4 {
            scope.spawn(|| load.run_client(cache));
        }
        load.wait_for_progress();
        disturb(&load);
        load.wait_for_progress();
    });
    load
}

/// While the store is away, nothing is a uuid, an empty uuid or a miss.
fn assert_only_failures(cache: &Cache, load: &Load) {
    let known = load.stored.lock().unwrap()[0].clone();
    for _ in 0..3 {
        for put in [xml("<new/>"), keyed(&known, "<duplicate/>")] {
            let reply = cache.post(&[put]);
            assert!(matches!(reply.status, 500 | 597), "{:?}", reply.summary());
            assert!(!reply.text().contains("127.0.0.1"), "{}", reply.text());
        }
        assert_eq!((cache.get(&known).status, cache.call("GET /ready").status), (500, 503));
    }
    assert_eq!(cache.call("GET /status").status, 204);
}

/// The store's server is killed and started again under load.
pub(crate) fn survives_a_restart(backend: &str, server: &mut impl Restartable) {
    let cache = prompt(backend);
    under_load(&cache, |load| {
        server.stop();
        assert_only_failures(&cache, load);
        server.start_again();
    });
    eventually("it is ready again", || cache.call("GET /ready").status == 200);
}

/// The store's server is frozen and thawed under load. It keeps its data, so nothing may be lost.
pub(crate) fn survives_a_stall(backend: &str, server: &mut impl Restartable) {
    let cache = prompt(backend);
    let load = under_load(&cache, |load| {
        server.pause();
        assert_only_failures(&cache, load);
        server.resume();
    });
    assert_eq!(load.lost.into_inner(), 0);
}

/// `backend` names a loopback `port` on which nothing listens.
pub(crate) fn unreachable_at_start(backend: &str, port: u16) {
    let log = Cache::refuses(backend);
    assert!(log.contains(&format!("127.0.0.1:{port}")), "{log}");
    assert!(log.to_lowercase().contains("refused"), "{log}");
}

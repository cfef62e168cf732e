//! Calls that are dropped half-way.

use std::time::Duration;

use futures_util::FutureExt;
use writeonce_core::{PutOutcome, Store, WriteMode};
use writeonce_testkit::memcached::Memcached;
use writeonce_testkit::{Fault, Proxy, Restartable, eventually};

use crate::client::{Client, entry, key, url};

/// Drops `first` once the server has run it, and gives the result of `second`. Replies are held back
/// until the server has run both, so on a shared connection the first would be the next to come.
fn after_dropping<T: Send + 'static>(
    counted_by: &[&str],
    first: impl Future<Output: Send> + Send + 'static,
    second: impl Future<Output = T> + Send + 'static,
    (server, proxy, client): (&Memcached, &Proxy, &Client),
) -> T {
    let count = || counted_by.iter().map(|name| server.statistic(name)).sum::<u64>();
    let before = count();
    proxy.set(Fault::Stall);
    let first = client.runtime.spawn(first);
    eventually("the first call is run", || count() == before + 1);
    first.abort();
    assert!(client.runtime.block_on(first).is_err_and(|why| why.is_cancelled()));
    let second = client.runtime.spawn(second);
    eventually("the second call is run", || count() == before + 2);
    proxy.set(Fault::None);
    client.runtime.block_on(second).unwrap()
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn the_next_caller_never_gets_the_reply_of_a_dropped_call() {
    let server = Memcached::start();
    let proxy = Proxy::start(server.port());
    let client = Client::open(&url(proxy.port(), "max_connections=1"));
    let scene = (&server, &proxy, &client);
    let store = || client.store.clone();
    server.set("a", b"of a");
    server.set("b", b"of b");

    let get = |name| {
        let store = store();
        async move { store.get(&key(name)).await.unwrap() }
    };
    for first in ["a", "absent"] {
        assert_eq!(after_dropping(&["cmd_get"], get(first), get("b"), scene).unwrap(), "of b");
    }

    let create = |name| {
        let store = store();
        async move { store.put(entry(name, "new"), WriteMode::Create).await.unwrap() }
    };
    let outcome = after_dropping(&["cmd_set"], create("free"), create("a"), scene);
    assert_eq!(outcome, PutOutcome::AlreadyExists);
    let outcome = after_dropping(&["cmd_set"], create("a"), create("also-free"), scene);
    assert_eq!(outcome, PutOutcome::Stored);

    let delete = |name| {
        let store = store();
        async move { store.delete(&key(name)).await.unwrap() }
    };
    let deletes = ["delete_hits", "delete_misses"];
    assert!(!after_dropping(&deletes, delete("a"), delete("absent"), scene));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn half_a_value_is_not_completed_by_the_next_command() {
    let mut server = Memcached::start_with(&["--max-item-size=64m"]);
    let client = Client::open(&url(server.port(), "max_connections=1"));
    // More than the sockets hold, so the call is dropped while it is still sending.
    let write = client.store.put(entry("large", vec![b'x'; 60 << 20]), WriteMode::Create);
    server.pause();
    let limited = async { tokio::time::timeout(Duration::from_millis(200), write).await };
    assert!(client.runtime.block_on(limited).is_err());
    server.resume();
    client.assert_works("next");
    assert_eq!(client.get("large").unwrap(), None);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn dropped_calls_use_up_no_connection_and_disturb_no_caller() {
    let server = Memcached::start();
    let client = Client::open(&url(server.port(), "max_connections=2"));
    let store = &client.store;
    let caller = |number: usize| {
        let store = store.clone();
        client.runtime.spawn(async move {
            for round in 0..100 {
                let name = format!("{number}-{round}");
                let mut dropped = store.put(entry(&format!("{name}-x"), "x"), WriteMode::Create);
                for _ in 0..=round % 4 {
                    if (&mut dropped).now_or_never().is_some() {
                        break;
                    }
                    tokio::task::yield_now().await;
                }
                drop(dropped);
                for want in [PutOutcome::Stored, PutOutcome::AlreadyExists] {
                    let write = store.put(entry(&name, name.clone()), WriteMode::Create);
                    assert_eq!(write.await.unwrap(), want);
                }
                assert_eq!(store.get(&key(&name)).await.unwrap().unwrap(), name);
            }
        })
    };
    for task in [0, 1, 2, 3].map(caller) {
        client.runtime.block_on(task).unwrap();
    }
    eventually("the pool alone is connected", || server.statistic("curr_connections") <= 3);
}

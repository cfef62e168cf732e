//! Lost replies, lost connections and a lost node.

use std::time::Instant;

use writeonce_core::{Error, PutOutcome, Store, StoreExt};
use writeonce_testkit::cassandra::Cassandra;
use writeonce_testkit::{Fault, Proxy, Restartable, free_port};

use super::{HOUR, assert_works, eventually, key, open, open_eventually, url};

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_lost_reply_is_never_a_duplicate_or_a_miss() {
    let node = Cassandra::shared();
    let port = node.port();
    let name = key("lost-reply");
    // A store for each fault, so that none strikes during the recovery from another.
    let doomed = async || {
        let proxy = Proxy::start(port);
        let store = open(&url(proxy.port(), "")).await;
        proxy.set(Fault::LoseReplyTo(name.as_bytes().into()));
        (proxy, store)
    };

    let (_proxy, store) = doomed().await;
    let outcome = store.create(&name, "first", HOUR).await;
    assert!(matches!(outcome, Err(Error::Unavailable(_))), "{outcome:?}");
    assert_eq!(node.entry("cache", name.as_str()).unwrap().0, b"first");
    let again = store.create(&name, "second", HOUR).await;
    assert_eq!(again.unwrap(), PutOutcome::AlreadyExists);

    // These two can be repeated safely.
    let (proxy, store) = doomed().await;
    store.replace(&name, "third", HOUR).await.unwrap();
    assert_eq!(proxy.fault(), Fault::None);
    let (proxy, store) = doomed().await;
    assert_eq!(store.get(&name).await.unwrap().unwrap(), "third");
    assert_eq!(proxy.fault(), Fault::None);

    let (_proxy, store) = doomed().await;
    let deleted = store.delete(&name).await;
    assert!(matches!(deleted, Err(Error::Unavailable(_))), "{deleted:?}");
    assert_eq!(node.entry("cache", name.as_str()), None);
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_connection_that_was_closed_while_idle_costs_no_call() {
    let node = Cassandra::shared();
    for round in 0..5 {
        let proxy = Proxy::start(node.port());
        let store = open(&url(proxy.port(), "")).await;
        proxy.disconnect();
        let outcome = store.create(&key(&format!("idle-{round}")), "a", HOUR).await;
        assert_eq!(outcome.unwrap(), PutOutcome::Stored);
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_stall_is_a_timeout_and_its_late_reply_reaches_nobody() {
    let node = Cassandra::shared();
    let proxy = Proxy::start(node.port());
    let store = open_eventually(&url(proxy.port(), "reply_timeout=2s")).await;
    for name in ["stalled", "after-the-stall"] {
        assert_eq!(node.put_as_go("cache", name, name.as_bytes()), Ok(true));
    }

    proxy.set(Fault::Stall);
    let read = store.get(&key("stalled")).await;
    assert!(matches!(read, Err(Error::Timeout(_))), "{read:?}");
    proxy.set(Fault::None);
    eventually("it is read", async || {
        let read = store.get(&key("after-the-stall")).await;
        read.map(|value| assert_eq!(value.unwrap(), "after-the-stall")).is_ok()
    })
    .await;
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_write_that_a_silent_node_may_still_hold_is_not_repeated() {
    let node = Cassandra::shared();
    let proxy = Proxy::start(node.port());
    let name = key("forgotten");
    let store = open_eventually(&url(proxy.port(), "connect_timeout=3s")).await;
    proxy.forget();
    let written = store.replace(&name, "a", HOUR).await;
    assert!(matches!(written, Err(Error::Unavailable(_))), "{written:?}");
    eventually("new connections serve", async || store.ping().await.is_ok()).await;
    assert_eq!(node.entry("cache", name.as_str()), None);
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn one_live_contact_point_is_enough() {
    let node = Cassandra::shared();
    let hosts = format!("@127.0.0.1:{},127.0.0.1:{},", free_port(), free_port());
    // The driver tries them in a random order.
    for _ in 0..3 {
        assert_works(&url(node.port(), "").replace('@', &hosts)).await;
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn another_contact_point_takes_over() {
    let node = Cassandra::shared();
    let [first, second] = [(); 2].map(|()| Proxy::start(node.port()));
    let hosts = format!("@127.0.0.1:{},", second.port());
    let both = url(first.port(), "connect_timeout=2s").replace('@', &hosts);
    second.set(Fault::Stall);
    let store = open_eventually(&both).await;

    second.set(Fault::None);
    drop(first);
    let written = async || store.replace(&key("taken-over"), "a", HOUR).await.is_ok();
    eventually("it is written", written).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn recovers_from_a_restart() {
    let mut node = Cassandra::exclusive();
    let store = open(&url(node.port(), "")).await;
    let name = key("restart");
    assert_eq!(store.create(&name, "a", HOUR).await.unwrap(), PutOutcome::Stored);

    node.stop();
    let failures = [
        store.get(&name).await.err(),
        store.create(&name, "b", HOUR).await.err(),
        store.ping().await.err(),
    ];
    node.start_again();
    let back = Instant::now();
    assert!(failures.iter().all(|why| matches!(why, Some(Error::Unavailable(_)))), "{failures:?}");

    eventually("it answers", async || store.ping().await.is_ok()).await;
    println!("it answered {:?} after the node did", back.elapsed());
    assert_eq!(store.get(&name).await.unwrap().unwrap(), "a");
    assert_eq!(store.create(&name, "b", HOUR).await.unwrap(), PutOutcome::AlreadyExists);
}

//! Lost replies, lost connections and lost nodes.

use futures_util::future::join_all;
use writeonce_core::{Error, PutOutcome, Store, StoreExt};
use writeonce_testkit::aerospike::Aerospike;
use writeonce_testkit::{Fault, Proxy, Restartable};

use super::gateway::{Gateway, Script};
use super::{MINUTE, eventually, key, open, url};

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_create_never_finds_its_own_write_a_duplicate() {
    let server = Aerospike::start();
    let proxy = Proxy::start(server.port());
    for retries in [0, 2] {
        let store = open(&url(proxy.port(), &format!("max_write_retries={retries}"))).await;
        let name = key(&format!("lost-{retries}"));
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        let outcome = store.create(&name, "marked".into(), MINUTE).await;
        assert!(matches!(outcome, Err(Error::Unavailable(_))), "{retries}: {outcome:?}");
        assert_eq!(proxy.fault(), Fault::None);
        assert_eq!(store.get(&name).await.unwrap().unwrap(), "marked");
        let again = store.create(&name, "other".into(), MINUTE).await;
        assert_eq!(again.unwrap(), PutOutcome::AlreadyExists);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn retries_are_as_configured() {
    let server = Aerospike::start();
    let proxy = Proxy::start(server.port());
    for retries in [0, 1] {
        let options = format!("set=marked&max_read_retries={retries}&max_write_retries={retries}");
        let store = open(&url(proxy.port(), &options)).await;
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        assert_eq!(store.replace(&key("a"), "a".into(), MINUTE).await.is_ok(), retries > 0);
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        assert_eq!(store.get(&key("a")).await.is_ok(), retries > 0);
        assert_eq!(proxy.fault(), Fault::None);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_connection_that_was_closed_while_idle_costs_no_call() {
    let server = Aerospike::start();
    let proxy = Proxy::start(server.port());
    let store = open(&url(proxy.port(), "")).await;
    for round in 0..5 {
        proxy.disconnect();
        let outcome = store.create(&key(&round.to_string()), "a".into(), MINUTE).await;
        assert_eq!(outcome.unwrap(), PutOutcome::Stored);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn silent_connections_are_closed_without_a_call() {
    let server = Aerospike::start();
    let gateway = Gateway::start(server.port(), Script::default()).await;
    let store = open(&url(gateway.port, "max_connections=20&idle_timeout=1h")).await;
    let burst = async || join_all((0..100).map(async |_| store.ping().await.unwrap())).await;
    eventually("the pool is full", async || {
        burst().await;
        gateway.open() > 20
    })
    .await;
    gateway.silence();
    eventually("the pool is emptied", async || gateway.open() <= 1).await;
    burst().await;
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn recovers_from_a_stall_and_a_restart() {
    let mut server = Aerospike::start();
    let store = open(&url(server.port(), "timeout=500ms")).await;
    let name = key("a");
    let written = async || store.replace(&name, "a".into(), MINUTE).await.is_ok();
    eventually("it is written", written).await;

    server.pause();
    let read = store.get(&name).await;
    assert!(matches!(read, Err(Error::Timeout(_))), "{read:?}");
    server.resume();
    eventually("it is read", async || matches!(store.get(&name).await, Ok(Some(_)))).await;

    server.stop();
    // By then the client has given the node up, and must find it again from its seeds.
    let given_up = async || matches!(store.get(&name).await.unwrap_err(), Error::Unavailable(_));
    eventually("calls fail at once", given_up).await;
    server.start_again();
    eventually("it is written again", written).await;
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_cluster_outlives_the_node_that_was_its_seed() {
    let mut nodes = Aerospike::start_pair();
    let store = open(&url(nodes[0].port(), "timeout=2s")).await;
    let names: Vec<_> = (0..40).map(|index| key(&index.to_string())).collect();
    for name in &names {
        let written = async || store.replace(name, b"\xff"[..].into(), MINUTE).await.is_ok();
        eventually("it is written", written).await;
    }
    nodes[0].stop();
    for name in &names {
        let read = async || store.get(name).await.map(|found| found.expect("a miss")).is_ok();
        eventually("the other node serves it", read).await;
        let create = async || store.create(name, "b".into(), MINUTE).await.ok();
        eventually("it is taken", async || create().await == Some(PutOutcome::AlreadyExists)).await;
    }
}

//! Lost replies and lost connections.

use std::future::poll_fn;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::timeout;
use writeonce_core::{Error, PutOutcome, Store, StoreExt};
use writeonce_testkit::aerospike::Namespace;
use writeonce_testkit::{Fault, Proxy};

use super::gateway::{Gateway, Script};
use super::{MINUTE, eventually, fresh_key, open, url_through};

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_create_never_finds_its_own_write_a_duplicate() {
    let namespace = Namespace::any();
    let proxy = Proxy::to(namespace.sole_node());
    for retries in [0, 2] {
        let store =
            open(&url_through(proxy.port(), &namespace, &format!("max_write_retries={retries}")))
                .await;
        let name = fresh_key();
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        let outcome = store.create(&name, "marked", MINUTE).await;
        assert!(matches!(outcome, Err(Error::Unavailable(_))), "{retries}: {outcome:?}");
        assert_eq!(proxy.fault(), Fault::None);
        assert_eq!(store.get(&name).await.unwrap().unwrap(), "marked");
        let again = store.create(&name, "other", MINUTE).await;
        assert_eq!(again.unwrap(), PutOutcome::AlreadyExists);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn retries_are_as_configured() {
    let namespace = Namespace::any();
    let proxy = Proxy::to(namespace.sole_node());
    let name = fresh_key();
    for retries in [0, 1] {
        let options = format!("set=marked&max_read_retries={retries}&max_write_retries={retries}");
        let store = open(&url_through(proxy.port(), &namespace, &options)).await;
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        assert_eq!(store.replace(&name, "a", MINUTE).await.is_ok(), retries > 0);
        proxy.set(Fault::LoseReplyTo(b"marked".into()));
        assert_eq!(store.get(&name).await.is_ok(), retries > 0);
        assert_eq!(proxy.fault(), Fault::None);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_connection_that_was_closed_while_idle_costs_no_call() {
    let namespace = Namespace::any();
    let proxy = Proxy::to(namespace.sole_node());
    let store = open(&url_through(proxy.port(), &namespace, "")).await;
    for _ in 0..5 {
        proxy.disconnect();
        let outcome = store.create(&fresh_key(), "a", MINUTE).await;
        assert_eq!(outcome.unwrap(), PutOutcome::Stored);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn silent_connections_are_closed_without_a_call() {
    let namespace = Namespace::any();
    let gateway = Gateway::start(&namespace, Script::default()).await;
    let store =
        open(&url_through(gateway.port, &namespace, "max_connections=20&idle_timeout=1h")).await;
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
async fn a_call_that_waits_for_a_connection_sleeps() {
    let namespace = Namespace::any();
    let proxy = Proxy::to(namespace.sole_node());
    let store = open(&url_through(proxy.port(), &namespace, "max_connections=1")).await;
    proxy.set(Fault::Stall);
    let mut first = store.ping();
    let mut second = store.ping();
    let mut polls = 0;
    timeout(Duration::from_millis(10), &mut first).await.unwrap_err();
    let counted = poll_fn(|context| {
        polls += 1;
        second.as_mut().poll(context)
    });
    timeout(Duration::from_millis(300), counted).await.unwrap_err();
    assert!(polls < 5, "it was woken {polls} times");
}

//! The server's settings and ours.

use futures_util::future::join_all;
use writeonce_core::{Error, Store, StoreExt, describe};
use writeonce_testkit::aerospike::Namespace;

use super::gateway::{Gateway, Script};
use super::{MINUTE, eventually, fresh_key, open, try_open, url_through};

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn an_unknown_namespace_is_named_beside_the_known() {
    let namespace = Namespace::any();
    let error = try_open(&format!("aerospike://{}/absent", namespace.address)).await.unwrap_err();
    let line = error.to_string();
    assert!(line.contains("no namespace \"absent\""), "{line}");
    assert!(line.contains(&namespace.name), "{line}");
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn connections_are_bounded_and_given_back() {
    let namespace = Namespace::any();
    let gateway = Gateway::start(&namespace, Script::default()).await;
    let burst = async |store: &dyn Store| {
        let calls = (0..64).map(async |_| store.ping().await.unwrap());
        join_all(calls).await;
    };
    // One more connection watches the cluster.
    let store = open(&url_through(gateway.port, &namespace, "max_connections=3")).await;
    burst(&store).await;
    eventually("the pool is at its limit", async || gateway.open() == 3 + 1).await;
    drop(store);
    eventually("a dropped store has no connections", async || gateway.open() == 0).await;

    let store = open(&url_through(gateway.port, &namespace, "idle_timeout=2s")).await;
    burst(&store).await;
    eventually("the pool grows", async || gateway.open() > 4).await;
    eventually("idle connections are closed", async || gateway.open() <= 2).await;
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_server_that_refuses_the_expression_is_read_plainly() {
    let namespace = Namespace::any();
    let script = Script { refuse_expressions: true, ..Script::default() };
    let gateway = Gateway::start(&namespace, script).await;
    let name = fresh_key();
    let binary = &b"\xff"[..];

    let text_only = open(&url_through(gateway.port, &namespace, "")).await;
    assert!(!text_only.capabilities().binary_values);
    let refused = text_only.replace(&name, binary, MINUTE).await;
    assert!(matches!(refused, Err(Error::InvalidValue { .. })), "{refused:?}");
    text_only.replace(&name, "é", MINUTE).await.unwrap();
    assert_eq!(text_only.get(&name).await.unwrap().unwrap(), "é");

    let blobs = open(&url_through(gateway.port, &namespace, "binary_as_blob")).await;
    blobs.replace(&name, binary, MINUTE).await.unwrap();
    assert_eq!(blobs.get(&name).await.unwrap().unwrap(), binary);

    let as_go_does = open(&namespace.url()).await;
    as_go_does.replace(&name, binary, MINUTE).await.unwrap();
    let line = describe(&blobs.get(&name).await.unwrap_err());
    assert!(line.contains("not UTF-8"), "{line}");
}

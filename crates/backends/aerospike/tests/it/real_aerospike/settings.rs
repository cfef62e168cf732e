//! The server's settings and ours.

use futures_util::future::join_all;
use writeonce_core::{Error, PutOutcome, Store, StoreExt, describe};
use writeonce_testkit::aerospike::{Aerospike, Namespace};

use super::gateway::{Gateway, Script};
use super::{MINUTE, eventually, key, open, try_open, url};

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn an_unknown_namespace_is_named_beside_the_known() {
    let namespace = Namespace::any();
    let error = try_open(&format!("aerospike://{}/absent", namespace.address)).await.unwrap_err();
    let line = error.to_string();
    assert!(line.contains("no namespace \"absent\"") && line.contains(&namespace.name), "{line}");
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_namespace_that_cannot_expire_records_is_refused() {
    let server = Aerospike::start_with("");
    let line = describe(&try_open(&url(server.port(), "")).await.unwrap_err());
    assert!(line.contains("nsup-period") && line.contains(&server.namespace().address), "{line}");
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn the_limits_are_those_of_the_namespace() {
    let server = Aerospike::start_with("nsup-period 1\nmax-record-size 4096");
    let longest_names =
        url(server.port(), &format!("set={}&bin={}", "s".repeat(63), "b".repeat(15)));
    let store = open(&longest_names).await;
    let create = async |name, size| store.create(&key(name), vec![0xff; size].into(), MINUTE).await;
    assert_eq!(store.capabilities().max_value_bytes, Some(3840));
    assert_eq!(create("fits", 3840).await.unwrap(), PutOutcome::Stored);
    assert!(matches!(create("big", 3841).await, Err(Error::TooLarge { limit: Some(3840), .. })));

    let set = |setting: &str| {
        let command = format!("set-config:context=namespace;namespace=test;{setting}");
        assert_eq!(server.namespace().info(&command), "ok");
    };
    set("max-record-size=1024");
    assert!(matches!(create("big", 2000).await, Err(Error::TooLarge { limit: None, .. })));

    set("stop-writes-sys-memory-pct=1");
    let full = async || matches!(create("late", 1).await, Err(Error::Full(_)));
    eventually("the namespace is full", full).await;
    let reader = open(&longest_names).await;
    assert_eq!(reader.get(&key("fits")).await.unwrap().unwrap(), [0xff; 3840][..]);
    assert!(reader.delete(&key("fits")).await.unwrap());
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn connections_are_bounded_and_given_back() {
    let server = Aerospike::start();
    let gateway = Gateway::start(server.port(), Script::default()).await;
    let burst = async |store: &dyn Store| {
        let calls = (0..64).map(async |_| store.ping().await.unwrap());
        join_all(calls).await;
    };
    // One more connection watches the cluster.
    let store = open(&url(gateway.port, "max_connections=3")).await;
    burst(&store).await;
    eventually("the pool is at its limit", async || gateway.open() == 3 + 1).await;
    drop(store);
    eventually("a dropped store has no connections", async || gateway.open() == 0).await;

    let store = open(&url(gateway.port, "idle_timeout=2s")).await;
    burst(&store).await;
    eventually("the pool grows", async || gateway.open() > 4).await;
    eventually("idle connections are closed", async || gateway.open() <= 2).await;
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_server_that_refuses_the_expression_is_read_plainly() {
    let server = Aerospike::start();
    let script = Script { refuse_expressions: true, ..Script::default() };
    let gateway = Gateway::start(server.port(), script).await;
    let (name, binary) = (key("a"), &b"\xff"[..]);

    let text_only = open(&url(gateway.port, "")).await;
    assert!(!text_only.capabilities().binary_values);
    let refused = text_only.replace(&name, binary.into(), MINUTE).await;
    assert!(matches!(refused, Err(Error::InvalidValue { .. })), "{refused:?}");
    text_only.replace(&name, "é".into(), MINUTE).await.unwrap();
    assert_eq!(text_only.get(&name).await.unwrap().unwrap(), "é");

    let blobs = open(&url(gateway.port, "binary_as_blob")).await;
    blobs.replace(&name, binary.into(), MINUTE).await.unwrap();
    assert_eq!(blobs.get(&name).await.unwrap().unwrap(), binary);

    let as_go_does = open(&url(server.port(), "")).await;
    as_go_does.replace(&name, binary.into(), MINUTE).await.unwrap();
    let line = describe(&blobs.get(&name).await.unwrap_err());
    assert!(line.contains("not UTF-8"), "{line}");
}

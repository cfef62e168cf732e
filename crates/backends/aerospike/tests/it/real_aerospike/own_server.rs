//! What stops or configures its server, and so cannot use one that is already running.

use writeonce_conformance::{ArtifactSuite, Promise, Suite};
use writeonce_core::artifact::Chunked;
use writeonce_core::{Error, PutOutcome, Store, StoreExt, Ttl, describe};
use writeonce_testkit::Restartable;
use writeonce_testkit::aerospike::Aerospike;

use super::{MINUTE, eventually, key, open, try_open};

fn url(server: &Aerospike, options: &str) -> String {
    format!("{}?{options}", server.namespace().url())
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn keeps_every_promise_on_a_cluster() {
    // Reads must not extend lives even where the namespace asks for that.
    let mut nodes = Aerospike::start_pair();
    for node in &nodes {
        let touch = "set-config:context=namespace;namespace=test;default-read-touch-ttl-pct=100";
        assert_eq!(node.namespace().info(touch), "ok");
    }
    let report = Suite::new(open(&url(&nodes[0], "")).await)
        .with_peer(open(&url(&nodes[1], "binary_as_blob")).await)
        .with_outage(async move { nodes.iter_mut().for_each(Restartable::stop) })
        .run()
        .await;
    report.assert_kept();
    assert!(report.untested().all(|promise| promise != Promise::HonestFailure));
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_cluster_outlives_the_node_that_was_its_seed() {
    let mut nodes = Aerospike::start_pair();
    let store = open(&url(&nodes[0], "timeout=2s")).await;
    let names: Vec<_> = (0..40).map(|index| key(&index.to_string())).collect();
    for name in &names {
        let written = async || store.replace(name, vec![0xff], MINUTE).await.is_ok();
        eventually("it is written", written).await;
    }
    nodes[0].stop();
    for name in &names {
        let read = async || store.get(name).await.map(|found| found.expect("a miss")).is_ok();
        eventually("the other node serves it", read).await;
        let create = async || store.create(name, "b", MINUTE).await.ok();
        eventually("it is taken", async || create().await == Some(PutOutcome::AlreadyExists)).await;
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn calls_for_a_frozen_node_keep_none_from_the_other() {
    let mut nodes = Aerospike::start_pair();
    for node in &nodes {
        // So that the frozen node keeps its keys until the test ends.
        assert_eq!(
            node.namespace().info("set-config:context=network;heartbeat.timeout=2000"),
            "ok"
        );
    }
    let store = open(&url(&nodes[0], "max_connections=2&timeout=1h")).await;
    nodes[1].pause();
    let read = |index: usize| {
        let store = store.clone();
        tokio::spawn(async move { store.get(&key(&index.to_string())).await })
    };
    let reads: Vec<_> = (0..200).map(read).collect();
    // Each node owns about half of the keys.
    let ended = || reads.iter().filter(|read| read.is_finished()).count();
    eventually("the other node's keys are served", async || ended() >= 60).await;
    assert!(ended() <= 140, "the frozen node held up no call");
    for read in reads.into_iter().filter(|read| read.is_finished()) {
        assert_eq!(read.await.unwrap().unwrap(), None);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn a_record_that_has_yet_to_migrate_is_no_miss() {
    // As after a split, each node has records that the other lacks.
    let nodes = [Aerospike::start(), Aerospike::start()];
    let names: Vec<_> = (0..40).map(|index| key(&index.to_string())).collect();
    for (node, names) in nodes.iter().zip(names.chunks(20)) {
        let store = open(&url(node, "")).await;
        for name in names {
            store.replace(name, "a", Ttl::FOREVER).await.unwrap();
        }
        assert_eq!(node.namespace().info("set-config:context=service;migrate-threads=0"), "ok");
    }
    nodes[0].meet(&nodes[1]);
    let store = open(&url(&nodes[0], "")).await;
    for name in &names {
        let read = async || store.get(name).await.map(|found| found.expect("a miss")).is_ok();
        eventually("it is read", read).await;
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn recovers_from_a_stall_and_a_restart() {
    let mut server = Aerospike::start();
    let store = open(&url(&server, "timeout=500ms")).await;
    let name = key("a");
    let written = async || store.replace(&name, "a", MINUTE).await.is_ok();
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
async fn a_namespace_that_cannot_expire_records_is_refused() {
    let server = Aerospike::start_with("");
    let line = describe(&try_open(&url(&server, "")).await.unwrap_err());
    assert!(line.contains("nsup-period"), "{line}");
    assert!(line.contains(&server.namespace().address), "{line}");
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn the_limits_are_those_of_the_namespace() {
    let server = Aerospike::start_with("nsup-period 1\nmax-record-size 4096");
    let longest_names = url(&server, &format!("set={}&bin={}", "s".repeat(63), "b".repeat(15)));
    let store = open(&longest_names).await;
    let create = async |name, size| store.create(&key(name), vec![0xff; size], MINUTE).await;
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

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn artifacts_keep_every_promise_where_records_are_small() {
    let mut server = Aerospike::start_with("nsup-period 3600\nmax-record-size 128K");
    let store = Chunked::new(open(&url(&server, "")).await);
    let report = ArtifactSuite::new(store).with_outage(async move { server.stop() }).run().await;
    report.assert_kept();
    assert!(report.untested().all(|promise| promise != Promise::HonestFailure));
}

//! Against a real server.

mod failure;
mod gateway;
mod records;
mod security;
mod settings;

use std::time::{Duration, Instant};

use writeonce_aerospike::{AerospikeConfig, AerospikeStore};
use writeonce_conformance::{Promise, Suite};
use writeonce_core::{Key, Result, Ttl};
use writeonce_testkit::Restartable;
use writeonce_testkit::aerospike::{Aerospike, Namespace};

const MINUTE: Ttl = Ttl::from_secs(60).unwrap();

async fn try_open(url: &str) -> Result<AerospikeStore> {
    let mut config = AerospikeConfig::from_url(url.parse()?)?;
    config.connect_timeout = Duration::from_secs(10);
    AerospikeStore::connect(config).await
}

async fn open(url: &str) -> AerospikeStore {
    try_open(url).await.unwrap()
}

/// The namespace of an [`Aerospike`], reached through `port`.
fn url(port: u16, options: &str) -> String {
    format!("aerospike://127.0.0.1:{port}/test?{options}")
}

fn key(text: &str) -> Key {
    Key::new(text).unwrap()
}

/// The testkit's `eventually`, for a condition that awaits.
async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn keeps_the_promises_of_a_running_store() {
    let namespace = Namespace::any();
    let suite = Suite::new(open(&namespace.url()).await).with_peer(open(&namespace.url()).await);
    suite.run().await.assert_kept();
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
    let report = Suite::new(open(&url(nodes[0].port(), "")).await)
        .with_peer(open(&url(nodes[1].port(), "binary_as_blob")).await)
        .with_outage(async move { nodes.iter_mut().for_each(Restartable::stop) })
        .run()
        .await;
    report.assert_kept();
    assert!(report.untested().all(|promise| promise != Promise::HonestFailure));
}

//! Against a real server.

mod artifacts;
mod failure;
mod gateway;
mod own_server;
mod records;
mod security;
mod settings;
mod stress_faults;

use std::time::{Duration, Instant};

use writeonce_aerospike::{AerospikeConfig, AerospikeStore};
use writeonce_conformance::Suite;
use writeonce_core::{Key, Result, Ttl};
use writeonce_testkit::aerospike::Namespace;

const MINUTE: Ttl = Ttl::from_secs(60).unwrap();

async fn try_open(url: &str) -> Result<AerospikeStore> {
    let mut config = AerospikeConfig::from_url(url.parse()?)?;
    config.connect_timeout = Duration::from_secs(10);
    AerospikeStore::connect(config).await
}

async fn open(url: &str) -> AerospikeStore {
    try_open(url).await.unwrap()
}

/// With no more time than the URL gives, which a busy machine can miss.
async fn open_as_given(url: &str) -> AerospikeStore {
    let config = AerospikeConfig::from_url(url.parse().unwrap()).unwrap();
    let mut store = None;
    eventually("it connects", async || {
        store = AerospikeStore::connect(config.clone()).await.ok();
        store.is_some()
    })
    .await;
    store.unwrap()
}

/// The URL of a namespace behind the proxy on `port`.
fn url_through(port: u16, namespace: &Namespace, options: &str) -> String {
    format!("aerospike://127.0.0.1:{port}/{}?{options}", namespace.name)
}

fn key(text: &str) -> Key {
    Key::new(text).unwrap()
}

/// A key that no other test or earlier run has left on a shared server.
fn fresh_key() -> Key {
    key(&format!("writeonce-test-{:x}", fastrand::u128(..)))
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

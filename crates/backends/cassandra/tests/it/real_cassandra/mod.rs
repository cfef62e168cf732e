//! Against a real node, which all of these tests share.

mod conformance;
mod failure;
mod rows;
mod security;
mod settings;
mod stress_faults;

use std::time::{Duration, Instant};

use writeonce_cassandra::{CassandraConfig, CassandraStore};
use writeonce_core::{Key, Result, Store, StoreExt, Ttl, describe};
use writeonce_testkit::cassandra::Cassandra;

const HOUR: Ttl = Ttl::from_secs(3600).unwrap();

/// The keyspace `ads`, reached through `port`.
fn url(port: u16, options: &str) -> String {
    let user = Cassandra::USER;
    let password = Cassandra::PASSWORD;
    format!("cassandra://{user}:{password}@127.0.0.1:{port}/ads?{options}")
}

/// With time enough for a busy machine, unless the URL says otherwise.
async fn try_open(url: &str) -> Result<CassandraStore> {
    let mut config = CassandraConfig::from_url(url.parse()?)?;
    if !url.contains("connect_timeout") {
        config.connect_timeout = Duration::from_secs(60);
    }
    if !url.contains("reply_timeout") {
        config.reply_timeout = Duration::from_secs(60);
    }
    CassandraStore::connect(config).await
}

async fn open(url: &str) -> CassandraStore {
    try_open(url).await.unwrap()
}

/// For a URL with a short time limit, which a busy machine can miss.
async fn open_eventually(url: &str) -> CassandraStore {
    let mut store = None;
    eventually("it connects", async || {
        store = try_open(url).await.ok();
        store.is_some()
    })
    .await;
    store.unwrap()
}

async fn refusal(url: &str) -> String {
    describe(&try_open(url).await.unwrap_err())
}

async fn assert_works(url: &str) {
    let store = open(url).await;
    let name = key(&format!("works-{}", fastrand::u64(..)));
    store.replace(&name, "a", HOUR).await.unwrap();
    assert_eq!(store.get(&name).await.unwrap().unwrap(), "a");
}

fn key(text: &str) -> Key {
    Key::new(text).unwrap()
}

/// The testkit's `eventually`, for a condition that awaits.
async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

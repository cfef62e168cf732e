//! A master that was replaced while it held a write.

use std::time::Duration;

use writeonce_core::{Error, Store, WriteMode};
use writeonce_testkit::redis::{Redis, RedisCluster, Security, SentinelGroup};
use writeonce_testkit::{Proxy, Restartable, eventually};

use super::{Client, entry};

/// Its slot is among those of a cluster's first master.
const KEY: &str = "{b}held";

fn patient(url: &str) -> Client {
    Client::open(&format!("{url}?reply_timeout=60s"))
}

/// Sends a write to a frozen master, which `fail_over` replaces and then thaws.
#[track_caller]
fn assert_not_acknowledged(client: &Client, fail_over: impl FnOnce()) {
    let store = client.store.clone();
    let write = async move { store.put(entry(KEY, "value"), WriteMode::Create).await };
    let write = client.runtime.spawn(write);
    // A failover takes longer than this, and the write must be on its way before it.
    std::thread::sleep(Duration::from_millis(1100));
    fail_over();
    match client.runtime.block_on(write).unwrap() {
        Ok(_) => assert!(client.get(KEY).unwrap().is_some(), "it was acknowledged, and is lost"),
        Err(error) => assert!(matches!(error, Error::Unavailable(_)), "{error:?}"),
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn behind_sentinels() {
    let mut group = SentinelGroup::start(&Security::default());
    let client = patient(&group.url());
    group.first.pause();
    assert_not_acknowledged(&client, || {
        group.wait_for_failover();
        group.first.resume();
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn on_a_cluster() {
    let mut cluster = RedisCluster::start(&Security::default());
    cluster.add_replica(0);
    let client = patient(&cluster.url());
    client.assert_works("{b}before");
    cluster.nodes[0].pause();
    assert_not_acknowledged(&client, || {
        cluster.nodes[3].ok(&["CLUSTER", "FAILOVER", "TAKEOVER"]);
        let is_known =
            || cluster.nodes[1].cli(&["CLUSTER", "NODES"]).matches("master").count() == 4;
        eventually("another master knows", is_known);
        cluster.nodes[0].resume();
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn behind_one_address() {
    let mut old = Redis::start();
    let new = Redis::start();
    let address = Proxy::start(old.port());
    let client = patient(&format!("redis://127.0.0.1:{}", address.port()));
    address.send_new_connections_to(new.port());
    old.pause();
    assert_not_acknowledged(&client, || {
        client.assert_works("after");
        old.resume();
    });
}

//! Behind real sharding proxies.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use tokio::time::timeout;
use writeonce_conformance::ArtifactSuite;
use writeonce_core::artifact::{ArtifactStore, Chunked, GcPolicy};
use writeonce_core::{Error, PutOutcome, Store, WriteMode, describe};
use writeonce_testkit::redis::ShardedRedis;
use writeonce_testkit::{Restartable, eventually};

use crate::client::{Client, assert_conforms, entry, key, names};
use crate::warnings;

fn keeps_artifacts_and_declines_to_collect(proxy: ShardedRedis) {
    let client = Client::open(&proxy.url());
    let artifacts = Chunked::new(client.store.clone());
    let collected = client.runtime.block_on(artifacts.collect(GcPolicy::EVERYTHING));
    assert!(matches!(collected, Err(Error::Unsupported(_))), "{collected:?}");
    client.runtime.block_on(ArtifactSuite::new(artifacts).run()).assert_kept();
    assert!(proxy.shards.iter().all(|shard| shard.statistic("cmdstat_touch:calls=") > 0));
    let port = proxy.url().rsplit(':').next().unwrap().parse().unwrap();
    warnings::assert_one(port, "bare PING");
}

fn a_frozen_shard_holds_up_only_its_own_keys(mut proxy: ShardedRedis) {
    let client = Client::open(&format!("{}?connections=1", proxy.url()));
    let stored = names("key", 60);
    client.create_all(&stored).unwrap();
    let (frozen, healthy): (Vec<_>, Vec<_>) =
        stored.iter().partition(|name| !proxy.shards[0].get(name).is_empty());
    proxy.shards[0].pause();

    let store = &client.store;
    // The proxy gives up later than this, so whatever waits behind a frozen key fails.
    let limit = Duration::from_secs(4);
    let read = async |name: &&String| timeout(limit, store.get(&key(name))).await;
    let (of_frozen, of_healthy, writes) = client.runtime.block_on(async {
        let of_frozen = join_all(frozen.iter().map(read));
        let of_healthy = async {
            // These share the connection with the frozen keys, and are sent again.
            let reads = join_all(healthy.iter().map(read)).await;
            let write =
                |name: &&String| timeout(limit, store.put(entry(name, "new"), WriteMode::Replace));
            (reads, join_all(healthy.iter().map(write)).await)
        };
        let (of_frozen, (reads, writes)) = tokio::join!(of_frozen, of_healthy);
        (of_frozen, reads, writes)
    });
    assert!(of_frozen.iter().all(Result::is_err));
    for (name, value) in healthy.iter().zip(of_healthy) {
        assert_eq!(value.unwrap().unwrap().unwrap(), name.as_bytes());
    }
    assert!(writes.into_iter().all(|outcome| matches!(outcome, Ok(Ok(PutOutcome::Stored)))));
    client.ping().unwrap();

    proxy.shards[0].resume();
    eventually("the shard serves again", || client.get(frozen[0]).is_ok());
}

fn reads_of_a_frozen_shard_do_not_keep_every_connection(mut proxy: ShardedRedis) {
    let client = Client::open(&format!("{}?connections=1", proxy.url()));
    let stored = names("key", 60);
    client.create_all(&stored).unwrap();
    let is_frozen = |name: &&String| !proxy.shards[0].get(name).is_empty();
    let frozen = key(stored.iter().find(is_frozen).unwrap());
    let healthy = key(stored.iter().find(|name| !is_frozen(name)).unwrap());
    proxy.shards[0].pause();
    client.runtime.block_on(async {
        let mut stuck: FuturesUnordered<_> = (0..600).map(|_| client.store.get(&frozen)).collect();
        let first_failure = describe(&stuck.next().await.unwrap().unwrap_err());
        assert!(first_failure.contains("other calls waited"), "{first_failure}");
        let (_, read) = tokio::join!(
            timeout(Duration::from_secs(1), stuck.count()),
            client.store.get(&healthy)
        );
        assert!(read.unwrap().is_some());
    });
}

fn it_is_ready_while_any_shard_is_up(mut proxy: ShardedRedis) {
    let client = Client::open(&proxy.url());
    assert!(client.store.capabilities().sharded);
    for shard in &mut proxy.shards {
        client.ping().unwrap();
        shard.stop();
    }
    let outage = client.ping().unwrap_err();
    assert!(matches!(outage, Error::Unavailable(_)), "{outage:?}");
    proxy.shards[1].start_again();
    eventually("it is ready again", || client.ping().is_ok());
}

fn conforms(proxy: ShardedRedis) {
    assert_conforms(&proxy.url(), proxy);
}

macro_rules! behind {
    ($module:ident, $start:ident) => {
        mod $module {
            behind!($start: conforms, keeps_artifacts_and_declines_to_collect,
                a_frozen_shard_holds_up_only_its_own_keys,
                reads_of_a_frozen_shard_do_not_keep_every_connection, it_is_ready_while_any_shard_is_up);
        }
    };
    ($start:ident: $($test:ident),+) => {$(
        #[test]
        #[ignore = "needs the proxy; run scripts/test"]
        fn $test() {
            super::$test(super::ShardedRedis::$start(""));
        }
    )+};
}

behind!(real_envoy, behind_envoy);
behind!(real_twemproxy, behind_twemproxy);

//! What Redis does for chunked artifacts.

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit, GcPolicy};
use writeonce_core::config::Connect;
use writeonce_testkit::redis::{Redis, Security};

use super::{Client, key, warnings};

/// Stores an artifact of four chunks with no TTL.
fn store_artifact(client: &Client) -> Chunked {
    let artifacts = Chunked::new(client.store.clone()).with_chunk_bytes(100);
    let stored = artifacts.store_bytes(vec![7; 400].into(), Commit::new([key("a")]));
    client.runtime.block_on(stored).unwrap();
    artifacts
}

/// Takes the last chunk away, which must show before any data is read.
fn assert_loss_is_a_miss(redis: &Redis, client: &Client, artifacts: &Chunked) {
    let is_there = || client.runtime.block_on(artifacts.touch(&key("a"))).unwrap().is_some();
    assert!(is_there());
    assert_eq!(redis.cli(&["DEL", &redis.cli(&["KEYS", "writeonce:a1:c:*:3"])]), "1");
    assert!(!is_there());
    assert_eq!(redis.cli(&["DBSIZE"]), "0");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_use_reaches_every_chunk_and_reads_none() {
    let redis = Redis::start();
    let client = Client::open(&redis.url());
    let artifacts = store_artifact(&client);
    redis.ok(&["CONFIG", "RESETSTAT"]);
    client.runtime.block_on(artifacts.touch_many(&[key("a")])).unwrap();
    assert_eq!(redis.statistic("cmdstat_touch:calls="), 4);
    assert_eq!(redis.statistic("cmdstat_get:calls="), 1);
    assert_loss_is_a_miss(&redis, &client, &artifacts);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_user_who_may_not_touch_reads_the_chunks_instead() {
    let rule = "user narrow on >hunter2 ~* +get +set +del +scan +ping";
    let redis = Redis::start_with(&Security::default(), rule);
    let client = Client::open(&format!("redis://narrow:hunter2@127.0.0.1:{}", redis.port()));
    let artifacts = store_artifact(&client);
    assert_loss_is_a_miss(&redis, &client, &artifacts);
    warnings::assert_one(redis.port(), "TOUCH is not taken");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn an_artifact_without_a_ttl_can_still_be_evicted_by_a_volatile_policy() {
    let redis = Redis::start();
    let client = Client::open(&redis.url());
    let artifacts = store_artifact(&client);
    assert!(redis.cli(&["INFO", "keyspace"]).contains("keys=5,expires=5"));
    let info = client.runtime.block_on(artifacts.inspect(&key("a"))).unwrap().unwrap();
    assert_eq!(info.expires, None);
}

/// The reads that a regular collection of one artifact makes, on a Redis with this configuration.
fn reads_of_a_collection(config: &str) -> (Redis, u64) {
    let redis = Redis::start_with(&Security::default(), config);
    let client = Client::open(&redis.url());
    store_artifact(&client);
    let settings = crate::client::config(&redis.url());
    let artifacts = client.runtime.block_on(settings.connect_artifacts()).unwrap();
    let before = redis.statistic("keyspace_hits:");
    client.runtime.block_on(artifacts.collect(GcPolicy::default())).unwrap();
    let reads = redis.statistic("keyspace_hits:") - before;
    assert_eq!(client.runtime.block_on(artifacts.clear()).unwrap().total().keys, 1);
    (redis, reads)
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_regular_collection_leaves_the_order_of_an_evicting_server_alone() {
    let (redis, reads) = reads_of_a_collection("maxmemory 20mb\nmaxmemory-policy volatile-lru");
    assert_eq!(reads, 0);
    assert_eq!(warnings::take(redis.port()), [""; 0]);
    let (redis, reads) = reads_of_a_collection("maxmemory-policy volatile-lru");
    assert_eq!(reads, 1);
    assert_eq!(warnings::take(redis.port()), [""; 0]);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_policy_that_is_not_by_last_use_is_warned_of() {
    for policy in ["noeviction", "allkeys-lfu", "allkeys-random", "volatile-ttl"] {
        let (redis, _) =
            reads_of_a_collection(&format!("maxmemory 20mb\nmaxmemory-policy {policy}"));
        warnings::assert_one(redis.port(), policy);
    }
}

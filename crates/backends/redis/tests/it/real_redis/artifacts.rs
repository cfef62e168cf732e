//! What Redis does for chunked artifacts.

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit};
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

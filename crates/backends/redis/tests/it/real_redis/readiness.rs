//! Servers that answer, and take no writes.

use writeonce_core::{Error, describe};
use writeonce_testkit::redis::{Redis, Security};
use writeonce_testkit::{eventually, free_port};

use super::{Client, warnings};

/// A store starts with one warning, is ready without trying a write, and reads `key`.
#[track_caller]
fn assert_only_warns(redis: &Redis, cause: &str) {
    let client = Client::open(&redis.url());
    redis.ok(&["CONFIG", "RESETSTAT"]);
    client.ping().unwrap();
    assert!(!redis.cli(&["INFO", "commandstats"]).contains("cmdstat_set"));
    warnings::assert_one(redis.port(), cause);
    assert_eq!(client.get("key").unwrap().unwrap(), "value");
    assert!(describe(&client.create("other", "value").unwrap_err()).contains(cause));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_that_refuses_every_write_is_ready_and_is_still_read() {
    let redis = Redis::start();
    let port = free_port().to_string();
    let client = Client::open(&redis.url());
    client.assert_works("key");
    assert_eq!(warnings::take(redis.port()), [""; 0]);
    let replicas = |count| ["CONFIG", "SET", "min-replicas-to-write", count];
    for (cause, change, undo) in [
        ("READONLY", &["REPLICAOF", "127.0.0.1", &port][..], &["REPLICAOF", "NO", "ONE"][..]),
        ("NOREPLICAS", &replicas("1"), &replicas("0")),
    ] {
        redis.ok(change);
        assert_only_warns(&redis, cause);
        redis.ok(undo);
    }
    assert_eq!(redis.cli(&["KEYS", "*"]), "key");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_that_cannot_save_is_ready_and_is_still_read() {
    let redis = Redis::start_with(&Security::default(), "save 3600 1");
    let client = Client::open(&redis.url());
    client.assert_works("key");
    // A snapshot cannot take the place of a folder.
    let setting = redis.cli(&["CONFIG", "GET", "dir"]);
    std::fs::create_dir(format!("{}/dump.rdb", setting.lines().last().unwrap())).unwrap();
    redis.cli(&["BGSAVE"]);
    eventually("it says so", || redis.cli(&["PING"]).contains("MISCONF"));
    client.ping().unwrap();
    assert_only_warns(&redis, "MISCONF");
    assert!(matches!(client.create("other", "value"), Err(Error::Unavailable(_))));
    assert_eq!(client.get("key").unwrap().unwrap(), "value");
    assert_ne!(redis.cli(&["CLIENT", "KILL", "TYPE", "normal"]), "0");
    assert_eq!(client.get("key").unwrap().unwrap(), "value");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_user_who_may_not_write_can_read_a_replica() {
    let redis = Redis::start_with(&Security::default(), "user reader on >hunter2 ~* +get +ping");
    redis.set("key", b"value");
    redis.ok(&["REPLICAOF", "127.0.0.1", &free_port().to_string()]);
    let client = Client::open(&format!("redis://reader:hunter2@127.0.0.1:{}", redis.port()));
    client.ping().unwrap();
    assert_eq!(client.get("key").unwrap().unwrap(), "value");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_full_server_is_ready() {
    let redis = Redis::start_with(&Security::default(), "maxmemory 1");
    let client = Client::open(&redis.url());
    assert!(matches!(client.create("key", "value"), Err(Error::Full(_))));
    client.ping().unwrap();
}

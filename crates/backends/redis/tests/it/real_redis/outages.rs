use std::time::Duration;

use futures_util::FutureExt;
use writeonce_core::{Error, PutOutcome, Store, describe};
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Fault, Proxy, Restartable, eventually, free_port};

use super::{Client, config, key, names};

#[test]
fn a_closed_port_is_named_in_every_topology() {
    let address = format!("127.0.0.1:{}", free_port());
    for url in ["redis://@", "redis+cluster://@", "redis+sentinel://@/ads"] {
        let message = Client::refusal(config(&url.replace('@', &address)));
        assert!(message.contains(&address), "{message}");
        assert!(message.contains("refused"), "{message}");
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_frozen_server_ends_the_start() {
    let mut redis = Redis::start();
    redis.pause();
    let mut config = config(&redis.url());
    config.connect_timeout = Duration::from_millis(100);
    let message = Client::refusal(config);
    assert!(message.contains(&format!("{}: no answer", redis.port())), "{message}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn the_first_call_after_a_restart_succeeds() {
    let mut redis = Redis::start();
    let client = Client::open(&redis.url());
    redis.stop();
    assert!(matches!(client.get("key"), Err(Error::Unavailable(_))));
    redis.start_again();
    client.assert_works("key");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_connection_closed_while_idle_costs_no_call() {
    let redis = Redis::start();
    let proxy = Proxy::start(redis.port());
    let client = Client::through(&proxy);
    proxy.disconnect();
    assert_eq!(client.create("key", "first").unwrap(), PutOutcome::Stored);
    proxy.disconnect();
    assert_eq!(client.create("key", "second").unwrap(), PutOutcome::AlreadyExists);
    proxy.disconnect();
    assert_eq!(client.get("key").unwrap().unwrap(), "first");
    proxy.disconnect();
    assert!(client.runtime.block_on(client.store.delete(&key("key"))).unwrap());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_write_whose_reply_is_lost_is_no_duplicate_and_no_miss() {
    let redis = Redis::start();
    let proxy = Proxy::start(redis.port());
    let client = Client::through(&proxy);
    let assert_unknown = |error: Error| {
        assert!(describe(&error).contains("may or may not have happened"), "{error:?}");
        assert_eq!(proxy.fault(), Fault::None);
    };
    proxy.set(Fault::LoseReplyTo("doomed".into()));
    assert_unknown(client.create("doomed", "value").unwrap_err());
    assert_eq!(redis.get("doomed"), b"value");

    proxy.set(Fault::LoseReplyTo("batch1".into()));
    assert_unknown(client.create_all(&names("batch", 3)).unwrap_err());

    proxy.set(Fault::LoseReplyTo("doomed".into()));
    assert_unknown(client.runtime.block_on(client.store.delete(&key("doomed"))).unwrap_err());
    client.assert_works("doomed");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_connection_that_stays_silent_is_replaced_though_callers_give_up() {
    let redis = Redis::start();
    let client = Client::open(&format!("{}?connections=1", redis.url()));
    // Redis holds this connection's commands from its first write on, and serves new connections.
    redis.ok(&["CLIENT", "PAUSE", "600000", "WRITE"]);
    assert!(!client.writes_promptly());
    eventually("reads succeed", || {
        let read = async {
            tokio::time::timeout(Duration::from_millis(500), client.store.get(&key("key"))).await
        };
        matches!(client.runtime.block_on(read), Ok(Ok(None)))
    });
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_slow_reply_still_arrives_and_a_missing_one_times_out() {
    let redis = Redis::start();
    let open = |limit| Client::open(&format!("{}?reply_timeout={limit}", redis.url()));
    let patient = open("60s");
    let client = open("100ms");
    redis.ok(&["CLIENT", "PAUSE", "2500", "WRITE"]);
    patient.assert_works("slow");

    redis.ok(&["CLIENT", "PAUSE", "600000", "WRITE"]);
    assert!(matches!(client.create("never", "value"), Err(Error::Timeout(_))));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn calls_to_a_frozen_server_do_not_pile_up() {
    let mut redis = Redis::start();
    let client = Client::open(&format!("{}?connections=1", redis.url()));
    redis.pause();
    let key = key("key");
    // The calls are kept, since one whose caller has left gives up its place.
    let mut waiting = Vec::new();
    let refusal = (0..200_000).find_map(|_| {
        let mut call = client.store.get(&key);
        let result = (&mut call).now_or_never();
        waiting.push(call);
        result
    });
    assert!(describe(&refusal.unwrap().unwrap_err()).contains("calls are waiting already"));
    drop(waiting);
    redis.resume();
    eventually("writes succeed", || client.writes_promptly());
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_that_turns_read_only_is_dialled_again() {
    let redis = Redis::start();
    let master = Redis::start();
    let client = Client::open(&format!("{}?connections=1", redis.url()));
    let connection = || {
        let list = redis.cli(&["CLIENT", "LIST", "TYPE", "normal"]);
        let own = list.lines().find(|line| !line.contains("cmd=client"));
        own.and_then(|line| line.split(' ').next()).map(String::from)
    };
    let first = connection();
    redis.ok(&["REPLICAOF", "127.0.0.1", &master.port().to_string()]);
    assert!(matches!(client.create("key", "value"), Err(Error::Unavailable(_))));
    eventually("the connection is dropped", || connection() != first);
    redis.ok(&["REPLICAOF", "NO", "ONE"]);
    client.assert_works("key");
}

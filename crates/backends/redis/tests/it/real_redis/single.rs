use std::time::Instant;

use writeonce_core::{Cursor, Entry, Error, PutOutcome, Store, StoreExt, Ttl, WriteMode, describe};
use writeonce_redis::RedisStore;
use writeonce_testkit::eventually;
use writeonce_testkit::redis::{Redis, Security};

use super::{Client, HOUR, assert_conforms, config, entry, key, names};

#[test]
#[ignore = "needs redis; run scripts/test"]
fn conforms() {
    let redis = Redis::start();
    assert_conforms(&redis.url(), redis);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn an_entry_is_a_string_under_its_bare_key_in_the_chosen_database() {
    let redis = Redis::start();
    let client = Client::open(&redis.url());
    let ttl = |name| redis.cli(&["TTL", name]).parse::<i64>().unwrap();
    assert_eq!(client.create("a b", &b"\x00\xff\r\n"[..]).unwrap(), PutOutcome::Stored);
    assert_eq!(redis.get("a b"), b"\x00\xff\r\n");
    assert!((3500..=3600).contains(&ttl("a b")));

    let lasting = Entry::new(key("a b"), "new", Ttl::FOREVER);
    let outcome = client.runtime.block_on(client.store.put(lasting, WriteMode::Replace));
    assert_eq!((outcome.unwrap(), ttl("a b")), (PutOutcome::Stored, -1));

    Client::open(&format!("{}/3", redis.url())).assert_works("elsewhere");
    assert_eq!(redis.cli(&["-n", "3", "GET", "elsewhere"]), "value");
    assert_eq!(client.get("elsewhere").unwrap(), None);
    let message = Client::refusal(config(&format!("{}/99", redis.url())));
    assert!(message.contains("DB index is out of range"), "{message}");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_batch_is_one_write_and_only_its_sync_ping_is_sent_with_it() {
    let redis = Redis::start();
    let mut config = config(&redis.url());
    config.connections = 1;
    let client = Client::connect(config).unwrap();
    let began = Instant::now();
    redis.ok(&["CONFIG", "RESETSTAT"]);
    for batch in names("key", 5000).chunks(10) {
        client.create_all(batch).unwrap();
    }
    let [reads, commands, sets] =
        ["total_reads_processed:", "total_commands_processed:", "cmdstat_set:calls="]
            .map(|name| redis.statistic(name));
    // At most four checks a second, and the test's own commands.
    let others = began.elapsed().as_millis() as u64 / 250 + 10;
    assert_eq!(sets, 5000);
    assert!(commands <= 5500 + others, "{commands} commands");
    assert!(reads <= 500 + others, "{reads} reads");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn concurrent_calls_share_writes() {
    let redis = Redis::start();
    let mut config = config(&redis.url());
    config.connections = 1;
    // The scheduler that runs a woken task next, on the one thread that makes the order certain.
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.worker_threads(1).enable_all().build().unwrap();
    let store = runtime.block_on(RedisStore::connect(config)).unwrap();
    redis.ok(&["CONFIG", "RESETSTAT"]);
    let callers = runtime.spawn(async move {
        let caller = |store: RedisStore| async move {
            for _ in 0..50 {
                // The runtime wakes each caller, as it does a server's connections.
                tokio::task::yield_now().await;
                store.get(&key("absent")).await.unwrap();
            }
        };
        (0..64).map(|_| caller(store.clone())).collect::<tokio::task::JoinSet<_>>().join_all().await
    });
    runtime.block_on(callers).unwrap();
    let reads = redis.statistic("total_reads_processed:");
    assert_eq!(redis.statistic("cmdstat_get:calls="), 3200);
    assert!(reads <= 320, "{reads} reads");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_server_out_of_memory_is_full_and_still_readable() {
    let redis = Redis::start();
    let client = Client::open(&redis.url());
    client.assert_works("old");
    redis.ok(&["CONFIG", "SET", "maxmemory", "1"]);
    assert!(matches!(client.create("new", "value"), Err(Error::Full(_))));
    assert!(matches!(client.create_all(&names("new", 3)), Err(Error::Full(_))));
    assert_eq!(client.get("old").unwrap().unwrap(), "value");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_refused_command_fails_only_its_own_call_and_shows_no_value() {
    let redis = Redis::start_with(&Security::default(), "rename-command SET \"\"");
    let Client { store, runtime } = Client::open(&redis.url());
    redis.cli(&["LPUSH", "list", "item"]);
    let list = key("list");
    let absent = key("absent");
    let (write, wrong_type, miss) = runtime.block_on(async {
        tokio::join!(
            store.put(entry("key", "private"), WriteMode::Create),
            store.get(&list),
            store.get(&absent)
        )
    });
    let message = describe(&write.unwrap_err());
    assert!(message.contains("unknown command"), "{message}");
    assert!(!message.contains("private"), "{message}");
    assert!(describe(&wrong_type.unwrap_err()).contains("WRONGTYPE"));
    assert_eq!(miss.unwrap(), None);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_large_value_comes_back_whole() {
    let redis = Redis::start();
    let Client { store, runtime } = Client::open(&redis.url());
    let value = b"0123456789\r\n\0".repeat(2 << 20);
    runtime.block_on(store.replace(&key("large"), value.clone(), HOUR)).unwrap();
    assert!(runtime.block_on(store.get(&key("large"))).unwrap().unwrap() == value);
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_prefix_is_never_a_pattern() {
    let redis = Redis::start();
    let client = Client::open(&redis.url());
    let prefixes = ["a*", "a?", "a[b]", "a\\", "a]", "ab", "é"];
    for prefix in prefixes {
        client.create_all(&names(prefix, 400)).unwrap();
    }
    for prefix in prefixes {
        assert_eq!(client.list(prefix).unwrap(), names(prefix, 400).into_iter().collect());
    }
    let foreign = client.store.list("", Some(Cursor::new("12")));
    assert!(matches!(client.runtime.block_on(foreign), Err(Error::InvalidValue { .. })));
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn connections_are_as_many_as_set_and_close_with_the_store() {
    let redis = Redis::start();
    let client = Client::open(&format!("{}?connections=3", redis.url()));
    names("key", 10).iter().for_each(|name| client.assert_works(name));
    // One is that of the question itself.
    eventually("three are open", || redis.statistic("connected_clients:") == 4);
    drop(client.store);
    eventually("they close", || redis.statistic("connected_clients:") == 1);
}

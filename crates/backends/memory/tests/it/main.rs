//! The memory backend, through its public interface.

use std::sync::Arc;
use std::time::Duration;

use writeonce_conformance::Suite;
use writeonce_core::{
    Bytes, Entry, Error, Key, ManualClock, PutOutcome, Store, StoreExt, Ttl, Usage, WriteMode,
};
use writeonce_memory::{MemoryConfig, MemoryStore};

mod model;

/// What an entry of `put` counts against the budget.
const CHARGE: u64 = 1024 + 80;

fn store_of(max_bytes: u64) -> (MemoryStore, ManualClock) {
    let mut config = MemoryConfig::default();
    let clock = ManualClock::default();
    config.max_bytes = max_bytes;
    config.clock = Arc::new(clock.clone());
    (MemoryStore::new(config), clock)
}

fn key(number: u64) -> Key {
    Key::new(number.to_string()).unwrap()
}

fn entry(number: u64, seconds: u64) -> Entry {
    Entry::new(key(number), vec![b'x'; 950], Ttl::from_secs(seconds).unwrap())
}

async fn put(store: &MemoryStore, number: u64, seconds: u64) -> PutOutcome {
    store.put(entry(number, seconds), WriteMode::Create).await.unwrap()
}

async fn present(store: &MemoryStore, below: u64) -> Vec<u64> {
    let mut found = Vec::new();
    for number in 0..below {
        found.extend(store.get(&key(number)).await.unwrap().map(|_| number));
    }
    found
}

async fn usage(store: &MemoryStore) -> Usage {
    store.usage().await.unwrap().unwrap()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn conforms_also_when_full() {
    let (store, clock) = store_of(8 << 20);
    Suite::new(store).with_clock(clock).with_fill(24 << 20).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread")]
async fn conforms_on_the_real_clock() {
    Suite::new(MemoryStore::default()).run().await.assert_kept();
}

#[tokio::test]
async fn expiry_is_exact() {
    let (store, clock) = store_of(1 << 20);
    let _ = put(&store, 0, 10).await;
    clock.advance(Duration::from_secs(10) - Duration::from_nanos(1));
    assert_eq!(present(&store, 1).await, [0]);
    clock.advance(Duration::from_nanos(1));
    assert_eq!(present(&store, 1).await, []);
}

#[tokio::test(start_paused = true)]
async fn expired_entries_are_freed_without_being_read() {
    let (store, clock) = store_of(1 << 30);
    for number in 0..50_000 {
        let _ = put(&store, number, if number == 7 { 100 } else { 1 + number % 5 }).await;
    }
    clock.advance(Duration::from_secs(5));
    tokio::time::sleep(Duration::from_secs(1)).await;
    let usage = usage(&store).await;
    assert_eq!((usage.entries, usage.bytes), (1, CHARGE));
    assert_eq!((usage.expirations, usage.evictions), (49_999, 0));
}

#[tokio::test]
async fn a_full_store_drops_the_expired_and_then_the_oldest() {
    let (store, clock) = store_of(5 * CHARGE);
    for (number, seconds) in [(0, 900), (1, 60), (2, 1), (3, 300), (4, 1)] {
        let _ = put(&store, number, seconds).await;
    }
    clock.advance(Duration::from_secs(1));
    for (number, left) in [(5, &[0, 1, 3, 5][..]), (6, &[0, 1, 3, 5, 6]), (7, &[1, 3, 5, 6, 7])] {
        let _ = put(&store, number, 60).await;
        assert_eq!(present(&store, 10).await, left);
    }
    let usage = usage(&store).await;
    assert_eq!((usage.expirations, usage.evictions, usage.bytes), (2, 1, 5 * CHARGE));
}

#[tokio::test]
async fn a_refused_write_evicts_nothing() {
    let (store, _) = store_of(2 * CHARGE);
    store.put_many(vec![entry(0, 60), entry(1, 60)], WriteMode::Create).await.unwrap();
    assert_eq!(put(&store, 1, 60).await, PutOutcome::AlreadyExists);
    let oversized = store.create(&key(2), vec![0; 4096], Ttl::FOREVER).await;
    assert!(matches!(oversized, Err(Error::TooLarge { .. })));
    let batch = (3..6).map(|number| entry(number, 60)).collect();
    assert!(matches!(store.put_many(batch, WriteMode::Create).await, Err(Error::TooLarge { .. })));
    assert_eq!(present(&store, 10).await, [0, 1]);
}

#[tokio::test]
async fn the_declared_largest_value_fits() {
    for max_bytes in (1000..40_000).step_by(97) {
        let (store, _) = store_of(max_bytes);
        let value = vec![0; store.capabilities().max_value_bytes.unwrap()];
        let key = Key::new("k".repeat(250)).unwrap();
        store.replace(&key, value, Ttl::FOREVER).await.unwrap();
        assert!(store.get(&key).await.unwrap().is_some());
    }
}

#[tokio::test]
async fn a_stored_slice_does_not_pin_its_buffer() {
    let (store, _) = store_of(1 << 20);
    let buffer = Bytes::from(vec![0; 400_000]);
    store.replace(&key(0), buffer.slice(..10), Ttl::FOREVER).await.unwrap();
    assert!(buffer.is_unique());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn racing_writers_keep_the_budget_and_account_for_every_entry() {
    let (store, _) = store_of(500 * CHARGE);
    let mut writers = tokio::task::JoinSet::new();
    for writer in 0..4 {
        let store = store.clone();
        writers.spawn(async move {
            for number in 0..5000 {
                assert_eq!(put(&store, writer * 5000 + number, 60).await, PutOutcome::Stored);
            }
        });
    }
    writers.join_all().await;
    let usage = usage(&store).await;
    assert!((496..=500).contains(&usage.entries), "{usage:?}");
    assert_eq!((usage.bytes, usage.entries + usage.evictions), (usage.entries * CHARGE, 20_000));
}

#[test]
fn the_sweeper_moves_to_a_new_runtime() {
    let (store, clock) = store_of(1 << 20);
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .build()
            .unwrap()
    };
    let _ = runtime().block_on(put(&store, 0, 1));
    runtime().block_on(async {
        let _ = put(&store, 1, 1).await;
        clock.advance(Duration::from_secs(1));
        tokio::time::sleep(Duration::from_secs(1)).await;
        assert_eq!(usage(&store).await.entries, 0);
    });
}

#[test]
fn the_url_sets_the_budget() {
    let config = |url: &str| MemoryConfig::from_url(url.parse().unwrap());
    assert_eq!(config("memory://?max_bytes=2M").unwrap().max_bytes, 2 << 20);
    assert!(config("memory://").unwrap().max_bytes <= 1 << 30);
    for url in ["memory://?max_bytes=0", "memory://?size=1", "memory://host"] {
        assert!(matches!(config(url), Err(Error::Config(_))), "{url}");
    }
}

//! The wrappers, which are stores too.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use parking_lot::Mutex;
use writeonce_conformance::Suite;
use writeonce_core::wrap::{
    BreakerPolicy, Call, CircuitBreaker, Observed, Observer, Prefixed, Timeout,
};
use writeonce_core::{
    Bytes, Capabilities, Entry, Error, Key, PutOutcome, Result, Store, StoreExt, Ttl, WriteMode,
    async_trait, describe,
};
use writeonce_testkit::keys_in;

use crate::remote::Remote;

fn key(text: &str) -> Key {
    Key::new(text).unwrap()
}

#[derive(Clone, Debug, Default)]
struct Log(Arc<Mutex<Vec<String>>>);

impl Observer for Log {
    fn observe(&self, call: Call<'_>, _: Duration) {
        self.0.lock().push(format!("{call:?}"));
    }
}

#[tokio::test]
async fn a_stack_of_every_wrapper_keeps_every_promise() {
    let inner = Remote::new();
    let timed = Timeout::new(Prefixed::new(inner.clone(), "p:"), Duration::from_secs(60));
    let stack = Observed::new(CircuitBreaker::new(timed, BreakerPolicy::default()), Log::default());
    let outage = async move { inner.is_down.store(true, Ordering::SeqCst) };
    Suite::new(stack).with_clock(inner.clock).with_outage(outage).run().await.assert_kept();
}

#[tokio::test]
async fn prefixes_keep_users_apart() {
    let inner = Remote::new();
    let a = Prefixed::new(inner.clone(), "a:");
    let b = Prefixed::new(inner.clone(), "b:");
    a.replace(&key("k"), "of a", Ttl::FOREVER).await.unwrap();
    assert_eq!(b.get(&key("k")).await.unwrap(), None);
    assert_eq!(inner.get(&key("a:k")).await.unwrap().unwrap(), "of a");
    assert_eq!(keys_in(&a, "").await, [key("k")]);
}

#[tokio::test]
async fn the_observer_sees_each_outcome() {
    let log = Log::default();
    let store = Observed::new(Remote::new().memory, log.clone());
    let entry = Entry::new(key("k"), "v", Ttl::FOREVER);
    store.get(&entry.key).await.unwrap();
    store.put_many(vec![entry.clone(), entry.clone()], WriteMode::Create).await.unwrap();
    store.delete(&entry.key).await.unwrap();
    let want = [
        "Get(Ok(false))",
        "Put { entries: 2, result: Ok([Stored, AlreadyExists]) }",
        "Delete(Ok(true))",
    ];
    assert_eq!(*log.0.lock(), want);
}

#[derive(Debug)]
struct Silent;

#[async_trait]
impl Store for Silent {
    async fn get(&self, _: &Key) -> Result<Option<Bytes>> {
        std::future::pending().await
    }

    async fn put(&self, _: Entry, _: WriteMode) -> Result<PutOutcome> {
        std::future::pending().await
    }

    async fn delete(&self, _: &Key) -> Result<bool> {
        std::future::pending().await
    }
}

#[tokio::test(start_paused = true)]
async fn a_silent_store_times_out_at_the_limit() {
    let limit = Duration::from_millis(500);
    let started = tokio::time::Instant::now();
    let batch = vec![Entry::new(key("k"), "v", Ttl::FOREVER); 100];
    let result = Timeout::new(Silent, limit).put_many(batch, WriteMode::Create).await;
    assert!(matches!(result, Err(Error::Timeout(_))));
    assert_eq!(started.elapsed(), limit);
}

fn breaker(inner: &Remote) -> CircuitBreaker<Remote> {
    let mut policy = BreakerPolicy::default();
    policy.window = 4;
    policy.trial_calls = 2;
    CircuitBreaker::new(inner.clone(), policy)
}

async fn read(store: &impl Store, name: &str) -> String {
    store.get(&key(name)).await.map_or_else(|error| describe(&error), |_| "ok".into())
}

const OPEN: &str = "the store is unavailable: the circuit breaker is open";
const DOWN: &str = "the store is unavailable: down";

#[tokio::test(start_paused = true)]
async fn the_breaker_opens_tries_again_and_closes() {
    let inner = Remote::new();
    let store = breaker(&inner);
    for _ in 0..10 {
        assert_eq!(read(&store, "k").await, "ok");
    }
    inner.is_down.store(true, Ordering::SeqCst);
    for pause in [0, 1] {
        tokio::time::advance(Duration::from_secs(pause)).await;
        for want in [DOWN, DOWN, OPEN] {
            assert_eq!(read(&store, "k").await, want);
        }
    }
    inner.is_down.store(false, Ordering::SeqCst);
    assert_eq!(read(&store, "k").await, OPEN);
    tokio::time::advance(Duration::from_secs(1)).await;
    for _ in 0..10 {
        assert_eq!(read(&store, "k").await, "ok");
    }
}

#[tokio::test]
async fn bad_keys_do_not_open_the_breaker() {
    let store = breaker(&Remote::new());
    for _ in 0..10 {
        assert_eq!(read(&store, "a b").await, "invalid key: no spaces");
    }
}

#[tokio::test(start_paused = true)]
async fn dropped_trial_calls_do_not_hold_the_breaker_open() {
    let inner = Remote::new();
    let store = breaker(&inner);
    inner.is_down.store(true, Ordering::SeqCst);
    while read(&store, "k").await != OPEN {}
    inner.is_down.store(false, Ordering::SeqCst);
    tokio::time::advance(Duration::from_secs(1)).await;
    for _ in 0..2 {
        let write = store.put(Entry::new(key("k"), "v", Ttl::FOREVER), WriteMode::Create);
        assert!(futures_util::FutureExt::now_or_never(write).is_none());
    }
    assert_eq!(read(&store, "k").await, OPEN);
    tokio::time::advance(Duration::from_secs(1)).await;
    assert_eq!(read(&store, "k").await, "ok");
}

/// Keys that start with `dead` are on a shard that is down.
#[derive(Debug)]
struct Sharded(Remote);

#[async_trait]
impl Store for Sharded {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        if key.as_str().starts_with("dead") {
            return Err(Error::unavailable("down"));
        }
        self.0.get(key).await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.0.put(entry, mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.0.delete(key).await
    }

    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.sharded = true;
        capabilities
    }
}

#[tokio::test(start_paused = true)]
async fn a_sharded_store_opens_the_breaker_only_when_no_shard_is_up() {
    let inner = Remote::new();
    let store = CircuitBreaker::new(Sharded(inner.clone()), BreakerPolicy::default());
    for _ in 0..100 {
        assert_eq!(read(&store, "dead").await, DOWN);
    }
    assert_eq!(read(&store, "k").await, "ok");
    inner.is_down.store(true, Ordering::SeqCst);
    for _ in 0..20 {
        assert_eq!(read(&store, "k").await, DOWN);
    }
    assert_eq!(read(&store, "k").await, OPEN);

    inner.is_down.store(false, Ordering::SeqCst);
    tokio::time::advance(Duration::from_secs(1)).await;
    for _ in 0..10 {
        assert_eq!(read(&store, "dead").await, DOWN);
    }
    assert_eq!(read(&store, "k").await, "ok");
}

//! The request layer, as a protocol uses it.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use writeonce_core::artifact::{ArtifactStoreExt, Chunked, Commit};
use writeonce_core::{Bytes, Key, Store};
use writeonce_memory::MemoryStore;
use writeonce_requests::{
    Budget, Cache, Credential, Error, Outcome, Policy, Record, Reply, Role, Tokens,
};
use writeonce_testkit::keys_in;

const MIB: usize = 1 << 20;

struct Fixture {
    cache: Cache,
    memory: MemoryStore,
    budget: Budget,
    records: Arc<Mutex<Vec<Record>>>,
}

impl Fixture {
    /// Its share for transfers is 10 MiB.
    fn new() -> Self {
        let memory = MemoryStore::default();
        let budget = Budget::new(16 << 20);
        let tokens = Tokens::new(["w".into()], ["r".into()]);
        let policy = Policy { tokens, budget: budget.clone(), ..Policy::default() };
        let cache = Cache::new(Chunked::new(memory.clone()), policy);
        let records = Arc::<Mutex<Vec<_>>>::default();
        let kept = records.clone();
        cache.observe(move |record| kept.lock().push(record.clone()));
        Self { cache, memory, budget, records }
    }

    async fn store(&self, bytes: usize, metadata_bytes: usize) {
        let commit = Commit::new([key()]).with_metadata(vec![1; metadata_bytes]);
        self.cache.store().store_bytes(vec![2; bytes].into(), commit).await.unwrap();
    }

    fn taken_mib(&self) -> u64 {
        self.budget.transfers().taken() >> 20
    }

    fn outcomes(&self) -> Vec<Outcome> {
        self.records.lock().iter().map(|record| record.outcome).collect()
    }
}

fn key() -> Key {
    Key::new("k").unwrap()
}

fn token(text: &str) -> [Credential<'_>; 1] {
    [Credential::Secret(text.as_bytes().into())]
}

#[tokio::test]
async fn a_record_has_the_caller_the_key_and_the_bytes() {
    let fixture = Fixture::new();
    let request = fixture.cache.request("tool");
    request.authorise(token("w"), Role::Write).await.unwrap();
    let _outcome = request.put(&key(), &mut Bytes::from("data")).await.unwrap();
    assert_eq!(fixture.outcomes(), []);
    drop(request);

    let [record] = &fixture.records.lock()[..] else { panic!("there is one record") };
    assert_eq!(record.caller.as_deref(), Some("token 1"));
    assert_eq!(record.tool, "tool");
    assert_eq!(record.key, Some(key()));
    assert_eq!(record.outcome, Outcome::Stored);
    assert_eq!(record.bytes, 4);
}

#[tokio::test]
async fn a_download_keeps_its_memory_until_its_last_piece_is_dropped() {
    let fixture = Fixture::new();
    fixture.store(5 * MIB, 0).await;
    let reply = fixture.cache.request("tool").get(&key()).await.unwrap().unwrap();
    let Reply::Streamed { pieces, .. } = reply else { panic!("it is too large for one piece") };
    assert_eq!(fixture.outcomes(), []);

    let mut pieces: Vec<_> = pieces.try_collect().await.unwrap();
    assert_eq!(fixture.outcomes(), [Outcome::Hit]);
    assert_eq!(fixture.taken_mib(), 3);
    pieces.pop();
    assert_eq!(fixture.taken_mib(), 0);
}

#[tokio::test]
async fn a_download_that_breaks_off_is_recorded_as_failed() {
    let fixture = Fixture::new();
    fixture.store(9 * MIB, 0).await;
    let reply = fixture.cache.request("tool").get(&key()).await.unwrap().unwrap();
    for chunk in keys_in(&fixture.memory, "").await {
        fixture.memory.delete(&chunk).await.unwrap();
    }
    let Reply::Streamed { pieces, .. } = reply else { panic!("it is too large for one piece") };
    assert!(pieces.collect::<Vec<_>>().await.last().unwrap().is_err());
    assert_eq!(fixture.outcomes(), [Outcome::Failed]);
    assert_eq!(fixture.taken_mib(), 0);
}

#[tokio::test(start_paused = true)]
async fn large_metadata_is_not_loaded_without_memory() {
    let fixture = Fixture::new();
    fixture.store(0, 2 * MIB).await;
    let request = fixture.cache.request("tool");
    let info = request.inspect(&key()).await.unwrap();
    assert_eq!(fixture.taken_mib(), 4);
    drop(info);

    // If the store read the metadata first, it would find it lost and answer with a miss.
    let _all = fixture.budget.for_request().reserve(10 << 20).await.unwrap();
    for record in keys_in(&fixture.memory, "").await {
        if fixture.memory.get(&record).await.unwrap().unwrap().len() > 1000 {
            fixture.memory.delete(&record).await.unwrap();
        }
    }
    assert!(matches!(request.inspect(&key()).await, Err(Error::OutOfMemory)));
}

#[tokio::test(start_paused = true)]
async fn small_requests_are_served_while_the_budget_is_spent() {
    let fixture = Fixture::new();
    let _all = fixture.budget.for_request().reserve(10 << 20).await.unwrap();
    let request = fixture.cache.request("tool");
    let _outcome = request.put(&key(), &mut Bytes::from(vec![0; 16 << 10])).await.unwrap();
    assert_eq!(request.get(&key()).await.unwrap().unwrap().len(), 16 << 10);
    let larger = request.put(&key(), &mut Bytes::from(vec![0; MIB])).await;
    assert!(matches!(larger, Err(Error::OutOfMemory)));
}

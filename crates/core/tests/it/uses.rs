//! Eviction by last use, in a store of chunks.

use std::time::Duration;

use writeonce_core::artifact::{
    ArtifactStore, ArtifactStoreExt, Chunked, Commit, GcPolicy, Tiered,
};
use writeonce_core::{ManualClock, Store};
use writeonce_memory::MemoryStore;
use writeonce_testkit::keys_in;

use crate::{key, store_of};

const SIZE: usize = 1000;
const MINUTE: Duration = Duration::from_secs(60);

fn process(memory: &MemoryStore, clock: &ManualClock) -> Chunked {
    Chunked::new(memory.clone()).with_clock(clock.clone()).with_chunk_bytes(SIZE / 4)
}

async fn save(store: &Chunked, clock: &ManualClock, number: u64) {
    store.store_bytes(vec![7; SIZE].into(), Commit::new([key(number)])).await.unwrap();
    clock.advance(MINUTE);
}

async fn keep(store: &Chunked, artifacts: usize) {
    let mut policy = GcPolicy::default();
    policy.target_bytes = Some((artifacts * SIZE) as u64);
    store.collect(policy).await.unwrap();
}

async fn present(store: &Chunked, end: u64) -> Vec<u64> {
    let mut found = Vec::new();
    for number in 0..end {
        found.extend(store.inspect(&key(number)).await.unwrap().map(|_| number));
    }
    found
}

#[tokio::test]
async fn the_loss_of_any_chunk_is_a_miss_and_frees_the_rest() {
    for lost in 0..4 {
        let (memory, clock) = store_of(1 << 20);
        let store = process(&memory, &clock);
        for number in [0, 1] {
            save(&store, &clock, number).await;
        }
        for chunk in keys_in(&memory, "writeonce:a1:c:").await {
            if chunk.as_str().ends_with(&format!(":{lost}")) {
                memory.delete(&chunk).await.unwrap();
            }
        }
        assert!(store.open(&key(0)).await.unwrap().is_none());
        assert_eq!(store.touch_many(&[key(1)]).await.unwrap(), [None]);
        assert_eq!(keys_in(&memory, "").await, []);
    }
}

#[tokio::test]
async fn a_full_memory_evicts_whole_artifacts_by_last_use() {
    let (memory, clock) = store_of(20_000);
    let store = process(&memory, &clock);
    for number in 0..50 {
        save(&store, &clock, number).await;
        assert!(store.touch(&key(0)).await.unwrap().is_some(), "after {number}");
    }
    let kept = present(&store, 50).await;
    assert_eq!(kept[1..], Vec::from_iter(kept[1]..50));
    let age = store.occupancy().await.unwrap().unwrap().last_eviction_age.unwrap();
    assert!(age > MINUTE * 3, "{age:?}");
    for number in kept {
        let data = store.open(&key(number)).await.unwrap().unwrap().into_bytes().await;
        assert_eq!(data.unwrap().len(), SIZE);
    }
}

#[tokio::test(start_paused = true)]
async fn a_collection_goes_by_the_uses_of_every_process() {
    let (memory, clock) = store_of(1 << 20);
    let [first, second] = [(); 2].map(|()| process(&memory, &clock));
    keep(&second, 9).await;
    for number in 0..5 {
        save(&first, &clock, number).await;
    }
    first.open(&key(0)).await.unwrap().unwrap();
    second.touch(&key(1)).await.unwrap().unwrap();
    tokio::time::sleep(Duration::from_millis(200)).await;
    keep(&first, 3).await;
    assert_eq!(present(&first, 5).await, [0, 1, 4]);
    assert_eq!(first.occupancy().await.unwrap().unwrap().last_eviction_age, Some(2 * MINUTE));
    assert_eq!(keys_in(&memory, "writeonce:a1:r:").await.len(), 1);

    // A process that has just started knows them too.
    keep(&process(&memory, &clock), 2).await;
    assert_eq!(present(&first, 5).await, [0, 1]);
    first.clear().await.unwrap();
    assert_eq!(keys_in(&memory, "").await, []);
}

#[tokio::test(start_paused = true)]
async fn a_store_that_nobody_caps_gets_no_logs() {
    let (memory, clock) = store_of(1 << 20);
    let store = process(&memory, &clock);
    save(&store, &clock, 0).await;
    store.open(&key(0)).await.unwrap().unwrap();
    store.collect(GcPolicy::default()).await.unwrap();
    tokio::time::sleep(MINUTE).await;
    ArtifactStore::close(&store).await.unwrap();
    assert_eq!(keys_in(&memory, "writeonce:a1:r:").await, []);
}

#[tokio::test(start_paused = true)]
async fn a_use_that_a_cached_look_up_answers_reaches_the_shared_store() {
    // The memory itself evicts in the first case, and a collection in the second.
    for (max_bytes, artifacts_kept) in [(20_000, None), (1 << 20, Some(5))] {
        let (memory, clock) = store_of(max_bytes);
        let shared = process(&memory, &clock);
        let local = Chunked::new(store_of(1 << 20).0);
        let tiers = Tiered::new_on_clock(local, shared.clone(), 600 * MINUTE, clock.clone());
        for number in 0..50 {
            save(&shared, &clock, number).await;
            assert!(tiers.touch_many(&[key(0)]).await.unwrap()[0].is_some());
            tokio::time::sleep(Duration::from_secs(2)).await;
            if let Some(artifacts) = artifacts_kept {
                keep(&shared, artifacts).await;
            }
        }
        assert!(shared.verify(&key(0)).await.unwrap(), "with {max_bytes} bytes");
        assert!(!shared.verify(&key(1)).await.unwrap(), "with {max_bytes} bytes");
    }
}

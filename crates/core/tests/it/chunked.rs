//! Chunked artifacts, over the memory backend.

mod backing;
mod histories;

use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Waker};
use std::time::Duration;

use writeonce_conformance::{ArtifactSuite, Promise, Report};
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit, GcPolicy};
use writeonce_core::{
    Bytes, Capabilities, Error, Key, PutOutcome, Store, StoreExt, Ttl, WriteMode,
};

use self::backing::{Backing, CHUNKS, HEADS};
use crate::{key, store_of};

const CHUNK: usize = 100;
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);

fn listing() -> Capabilities {
    Capabilities::default().with_listing()
}

fn noise(seed: u64, length: usize) -> Bytes {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes.into()
}

fn finely_chunked(capabilities: Capabilities) -> (Backing, Chunked) {
    let backing = Backing::roomy(capabilities);
    let store = backing.process().with_chunk_bytes(CHUNK);
    (backing, store)
}

fn under(number: u64) -> Commit {
    Commit::new([key(number)])
}

async fn save(store: &impl ArtifactStore, data: &Bytes, commit: Commit) {
    let outcomes = store.store_bytes(data.clone(), commit).await.unwrap();
    assert!(outcomes.iter().all(|&outcome| outcome == PutOutcome::Stored));
}

/// The metadata and the data.
async fn read(store: &impl ArtifactStore, key: &Key) -> Option<(Bytes, Bytes)> {
    let artifact = store.open(key).await.unwrap()?;
    Some((artifact.info.metadata.clone(), artifact.into_bytes().await.unwrap()))
}

async fn data_of(store: &impl ArtifactStore, number: u64) -> Option<Bytes> {
    read(store, &key(number)).await.map(|(_, data)| data)
}

/// Lets background work end: tokio's paused clock moves only when every task is idle.
async fn quiet() {
    tokio::time::sleep(Duration::from_millis(1)).await;
}

async fn run_suite(backing: Backing) -> Report {
    let damaged = backing.clone();
    let down = backing.down.clone();
    ArtifactSuite::new(backing.process())
        .with_peer(backing.process())
        .with_clock(backing.clock.clone())
        .exclusive()
        .with_damage(move |damage| damaged.clone().damage(damage))
        .with_outage(async move { down.store(true, SeqCst) })
        .run()
        .await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn conforms_on_the_memory_store_also_when_full() {
    let (memory, clock) = store_of(64 << 20);
    let process = || Chunked::new(memory.clone()).with_clock(clock.clone());
    let suite = ArtifactSuite::new(process()).with_peer(process()).with_clock(clock.clone());
    suite.exclusive().with_fill(70 << 20).run().await.assert_kept();
}

#[tokio::test]
async fn conforms_on_a_store_that_is_damaged_and_goes_down() {
    let report = run_suite(Backing::roomy(listing())).await;
    report.assert_kept();
    assert_eq!(report.untested().count(), 0);
}

#[tokio::test]
async fn conforms_on_a_text_store_with_small_values_and_no_listing() {
    let capabilities = Capabilities::default().text_only().with_max_value_bytes(8000);
    let report = run_suite(Backing::roomy(capabilities.with_max_ttl(Ttl::at_least(HOUR)))).await;
    report.assert_kept();
    assert_eq!(report.untested().collect::<Vec<_>>(), [Promise::Tally, Promise::Collect]);
}

#[tokio::test]
async fn a_small_artifact_takes_one_call_each_way() {
    let backing = Backing::roomy(listing());
    let data = noise(1, 16 << 10);
    let store = backing.process();
    save(&store, &data, under(1).with_metadata("about").with_mode(WriteMode::Replace)).await;
    assert_eq!(read(&store, &key(1)).await, Some(("about".into(), data)));
    assert_eq!(backing.calls.load(SeqCst), 2);
}

#[tokio::test]
async fn values_too_small_for_chunks_are_a_clear_error() {
    let store = Backing::roomy(listing().with_max_value_bytes(68)).process();
    assert!(matches!(store.begin(None).await, Err(Error::Unsupported(_))));
    let store = Backing::roomy(listing().with_max_value_bytes(69)).process();
    let data = noise(1, 999);
    save(&store, &data, Commit::new([key(1), key(2), key(3)]).with_metadata(data.clone())).await;
    assert_eq!(read(&store, &key(3)).await, Some((data.clone(), data)));
}

#[tokio::test(start_paused = true)]
async fn a_download_outlives_its_key_and_then_frees_the_chunks() {
    let (backing, store) = finely_chunked(listing());
    let data = noise(1, 50 * CHUNK);
    save(&store, &data, Commit::new([key(1), key(2)])).await;
    let artifact = store.open(&key(1)).await.unwrap().unwrap();
    save(&store.clone(), &noise(2, 5), under(1).with_mode(WriteMode::Replace)).await;
    assert!(store.remove(&key(2)).await.unwrap());
    store.clear().await.unwrap();
    assert_eq!(artifact.into_bytes().await.unwrap(), data);
    quiet().await;
    assert_eq!(backing.names("").await, []);
}

#[tokio::test(start_paused = true)]
async fn any_lost_or_misplaced_chunk_frees_every_key() {
    // Five of data, two of metadata, and the roster, which no read needs.
    for (position, misplace) in (0..7).flat_map(|position| [(position, false), (position, true)]) {
        let (backing, store) = finely_chunked(listing());
        let data = noise(1, 5 * CHUNK);
        let commit = Commit::new([key(1), key(2)]).with_metadata(noise(2, 2 * CHUNK));
        save(&store, &data, commit.clone()).await;
        let chunks = backing.names(CHUNKS).await;
        assert!(backing.memory.delete(&chunks[position]).await.unwrap());
        if misplace {
            let other = backing.memory.get(&chunks[(position + 1) % 7]).await.unwrap().unwrap();
            backing.memory.replace(&chunks[position], other, Ttl::FOREVER).await.unwrap();
        }
        match store.open(&key(1)).await.unwrap() {
            Some(artifact) => {
                assert!(matches!(artifact.into_bytes().await, Err(Error::Corrupt(_))))
            }
            None => assert!(position == 0 || position >= 5),
        }
        quiet().await;
        assert_eq!(backing.names("").await, []);
        save(&store, &data, commit).await;
        assert_eq!(data_of(&store, 2).await, Some(data));
    }
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_finds_its_chunks_gone_spares_the_successor() {
    let (backing, store) = finely_chunked(listing());
    let old = noise(1, 50 * CHUNK);
    let new = noise(2, 3 * CHUNK);
    save(&store, &old, under(1)).await;
    let artifact = store.open(&key(1)).await.unwrap().unwrap();
    save(&backing.process(), &new, under(1).with_mode(WriteMode::Replace)).await;
    assert!(artifact.into_bytes().await.is_err());
    assert_eq!(data_of(&store, 1).await, Some(new));
}

#[tokio::test(start_paused = true)]
async fn no_download_begins_on_chunks_that_a_collection_is_deleting() {
    let mut context = Context::from_waker(Waker::noop());
    let (backing, store) = finely_chunked(listing());
    let commit = under(1).with_metadata(noise(2, 3 * CHUNK)).with_ttl(Ttl::at_least(MINUTE));
    save(&store, &noise(1, 1000 * CHUNK), commit).await;

    // It has read the head, and is waiting for the metadata.
    let key = key(1);
    let calls = backing.calls.load(SeqCst);
    let mut opening = store.open(&key);
    while backing.calls.load(SeqCst) < calls + 2 {
        assert!(opening.as_mut().poll(&mut context).is_pending());
    }
    backing.clock.advance(MINUTE);
    let mut collecting = store.collect(GcPolicy::default());
    while backing.memory.usage().await.unwrap().unwrap().entries > 1002 {
        assert!(collecting.as_mut().poll(&mut context).is_pending());
    }
    assert!(opening.await.unwrap().is_none());
}

#[tokio::test(start_paused = true)]
async fn an_upload_that_lost_a_chunk_is_not_acknowledged() {
    let (backing, store) = finely_chunked(listing());
    let mut writer = store.begin(None).await.unwrap();
    writer.write(noise(1, 9 * CHUNK)).await.unwrap();
    quiet().await;
    assert!(backing.memory.delete(&backing.names(CHUNKS).await[4]).await.unwrap());
    assert!(matches!(writer.commit(under(1)).await, Err(Error::Full(_))));
    quiet().await;
    assert_eq!(backing.names("").await, []);
}

#[tokio::test(start_paused = true)]
async fn near_the_budget_an_artifact_is_refused_or_readable() {
    let mut answers = [0; 3];
    for size in (5000..15_000).step_by(50) {
        let store = Chunked::new(store_of(16_000).0).with_chunk_bytes(400);
        let data = noise(1, size);
        let answer =
            match store.store_bytes(data.clone(), under(1).with_metadata(vec![0; 340])).await {
                Ok(_) => 0,
                Err(Error::Full(_)) => 1,
                Err(Error::TooLarge { .. }) => 2,
                Err(other) => panic!("{other}"),
            };
        answers[answer] += 1;
        assert!(data_of(&store, 1).await == (answer == 0).then_some(data), "{size} bytes");
    }
    assert!(!answers.contains(&0), "{answers:?}");
}

#[tokio::test]
async fn an_endless_upload_is_stopped_at_the_budget() {
    let store = Chunked::new(store_of(16_000).0).with_chunk_bytes(400);
    let mut writer = store.begin(None).await.unwrap();
    assert!(matches!(writer.write(noise(1, 17_000)).await, Err(Error::TooLarge { .. })));
    assert!(writer.commit(under(1)).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn chunks_outlive_their_head_however_long_the_upload_took() {
    let day = Ttl::at_least(24 * HOUR);
    for (max_ttl, asked, granted) in [
        (Ttl::FOREVER, Ttl::at_least(MINUTE), MINUTE),
        (Ttl::FOREVER, day, 24 * HOUR),
        (Ttl::at_least(2 * HOUR), day, 90 * MINUTE),
    ] {
        let (backing, store) = finely_chunked(listing().with_max_ttl(max_ttl));
        let data = noise(1, 100 * 30);
        let mut writer = store.begin(None).await.unwrap();
        for piece in data.chunks(30) {
            writer.write(data.slice_ref(piece)).await.unwrap();
            quiet().await;
            backing.clock.advance(9 * MINUTE);
            backing.process().collect(GcPolicy::default()).await.unwrap();
        }
        writer.commit(under(1).with_ttl(asked)).await.unwrap();
        backing.clock.advance(granted - Duration::from_secs(1));
        assert_eq!(data_of(&store, 1).await, Some(data));
        backing.clock.advance(Duration::from_secs(1));
        assert_eq!(backing.names(HEADS).await, []);
        backing.clock.advance(16 * HOUR);
        assert_eq!(backing.names("").await, []);
    }
}

#[tokio::test]
async fn chunks_are_written_once_when_the_ttl_is_the_usual_one() {
    let day = Ttl::at_least(24 * HOUR);
    for (capabilities, ttl) in [(Capabilities::default(), day), (listing(), Ttl::FOREVER)] {
        let (backing, store) = finely_chunked(capabilities);
        let data = noise(1, 10 * CHUNK);
        save(&store, &data, under(1).with_ttl(ttl)).await;
        backing.chunk_writes.store(0, SeqCst);
        save(&store, &data, under(2).with_ttl(ttl)).await;
        assert_eq!(backing.chunk_writes.load(SeqCst), 10);
    }
}

#[tokio::test(start_paused = true)]
async fn the_chunks_of_a_killed_process_are_collected_or_expire() {
    for capabilities in [listing(), Capabilities::default()] {
        let (backing, killed) = finely_chunked(capabilities);
        let data = noise(1, 10 * CHUNK);
        let survivor = backing.reconnected().process();
        save(&killed, &data, under(1)).await;
        let kept = backing.names("").await;
        let mut writer = killed.begin(None).await.unwrap();
        writer.write(data.clone()).await.unwrap();
        quiet().await;
        backing.down.store(true, SeqCst);
        drop(writer);
        quiet().await;
        assert_eq!(backing.names(CHUNKS).await.len(), 20);

        if capabilities.listing {
            backing.clock.advance(15 * MINUTE);
            survivor.collect(GcPolicy::default()).await.unwrap();
        } else {
            backing.clock.advance(31 * MINUTE);
        }
        assert_eq!(backing.names("").await, kept);
        assert_eq!(data_of(&survivor, 1).await, Some(data));
    }
}

#[tokio::test(start_paused = true)]
async fn the_lock_of_a_killed_process_is_overruled() {
    let (backing, store) = finely_chunked(listing());
    save(&store, &noise(1, 3 * CHUNK), under(1)).await;
    let lock = Key::new(backing.names(HEADS).await[0].as_str().replace(":h:", ":l:")).unwrap();
    backing.memory.replace(&lock, Bytes::new(), Ttl::FOREVER).await.unwrap();
    assert!(store.remove(&key(1)).await.unwrap());
    assert_eq!(backing.names("").await, []);
}

#[tokio::test]
async fn clearing_leaves_other_data_alone() {
    let (backing, store) = finely_chunked(listing());
    let names = ["1", "writeonce:a1", "writeonce:a1:h:mine", "writeonce:a2:c:0:0"];
    let foreign = names.map(|name| Key::new(name).unwrap());
    for name in &foreign {
        backing.memory.replace(name, "theirs", Ttl::FOREVER).await.unwrap();
    }
    save(&store, &noise(1, 3 * CHUNK), under(1)).await;
    assert_eq!(store.clear().await.unwrap().total().keys, 1);
    assert_eq!(backing.names("").await, foreign);
}

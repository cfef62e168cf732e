//! The tiered store, with a disk in front of chunks in memory.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use tempfile::TempDir;
use writeonce_conformance::ArtifactSuite;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit, Tiered};
use writeonce_core::{Bytes, Error, Key, PutOutcome, Result, Ttl, WriteMode};
use writeonce_disk::{DiskConfig, DiskStore};

use crate::remote::Remote;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const MAX_STALE: Duration = Duration::from_secs(30);

struct Node {
    tiers: Tiered,
    disk: DiskStore,
    folder: TempDir,
}

impl Remote {
    async fn node(&self, cap: usize, max_stale: Duration) -> Node {
        self.node_at(tempfile::tempdir().unwrap(), cap, max_stale).await
    }

    async fn node_at(&self, folder: TempDir, cap: usize, max_stale: Duration) -> Node {
        let clock = self.clock.clone();
        let mut config = DiskConfig::new(folder.path());
        config.max_bytes = Some(cap as u64);
        config.clock = Arc::new(clock.clone());
        let disk = DiskStore::connect(config).await.unwrap();
        let shared = Chunked::new(self.clone()).with_clock(clock.clone());
        Node { tiers: Tiered::new_on_clock(disk.clone(), shared, max_stale, clock), disk, folder }
    }
}

fn key() -> Key {
    Key::new("artifact").unwrap()
}

fn noise(seed: u64, len: usize) -> Bytes {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes.into()
}

impl Node {
    /// The files of its copies.
    fn files(&self) -> Vec<PathBuf> {
        let mut files = writeonce_testkit::files_under(self.folder.path());
        // Only the folders of artifacts have such short names.
        files.retain(|path| {
            path.parent().and_then(|it| it.file_name()).is_some_and(|it| it.len() == 2)
        });
        files
    }

    async fn put(&self, data: &Bytes) {
        let commit = Commit::new([key()]).with_mode(WriteMode::Replace);
        self.tiers.store_bytes(data.clone(), commit).await.unwrap();
    }

    async fn get(&self) -> Result<Option<Bytes>> {
        let Some(artifact) = self.tiers.open(&key()).await? else { return Ok(None) };
        artifact.into_bytes().await.map(Some)
    }

    async fn gives(&self, want: &Bytes) -> bool {
        self.get().await.unwrap().as_ref() == Some(want)
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn one_node_keeps_every_promise_however_long_its_look_ups_are_cached() {
    let remote = Remote::new();
    let node = remote.node(8 * MIB, Duration::from_hours(1)).await;
    let suite = ArtifactSuite::new(node.tiers).with_clock(remote.clock.clone()).exclusive();
    suite.with_outage(async move { remote.is_down.store(true, SeqCst) }).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn two_nodes_that_are_never_stale_keep_every_promise() {
    let remote = Remote::new();
    let one = remote.node(64 * MIB, Duration::ZERO).await;
    let other = remote.node(MIB, Duration::ZERO).await;
    let suite = ArtifactSuite::new(one.tiers).with_peer(other.tiers).with_clock(remote.clock);
    suite.exclusive().run().await.assert_kept();
}

#[tokio::test]
async fn what_was_written_or_read_once_is_local_also_after_a_restart() {
    let remote = Remote::new();
    let data = noise(1, 5 * MIB);
    let writer = remote.node(64 * MIB, MAX_STALE).await;
    let reader = remote.node(64 * MIB, MAX_STALE).await;
    writer.put(&data).await;
    assert!(writer.gives(&data).await);
    assert!(reader.gives(&data).await);
    assert_eq!([&writer, &reader].map(|node| node.tiers.counts().shared_bytes), [0, 5 << 20]);
    remote.traffic();
    assert!(writer.gives(&data).await);
    assert!(reader.gives(&data).await);
    assert_eq!(remote.traffic(), (0, 0));

    reader.tiers.close().await.unwrap();
    let reader = remote.node_at(reader.folder, 64 * MIB, MAX_STALE).await;
    assert!(reader.gives(&data).await);
    let counts = reader.tiers.counts();
    assert_eq!((counts.shared_lookups, counts.shared_bytes, counts.local_bytes), (1, 0, 5 << 20));
}

#[tokio::test]
async fn concurrent_misses_share_one_fetch() {
    for size in [0, 300, 100 * KIB, 7 * MIB] {
        let remote = Remote::new();
        let data = noise(1, size);
        let writer = remote.node(MIB, MAX_STALE).await;
        let reader = remote.node(64 * MIB, MAX_STALE).await;
        writer.put(&data).await;
        remote.traffic();
        Chunked::new(remote.clone())
            .open(&key())
            .await
            .unwrap()
            .unwrap()
            .into_bytes()
            .await
            .unwrap();
        let of_one_reader = remote.traffic();
        assert_eq!(join_all([(); 32].map(|()| reader.gives(&data))).await, [true; 32]);
        assert_eq!(remote.traffic(), of_one_reader, "{size} bytes");
    }
}

#[tokio::test]
async fn concurrent_callers_share_a_failure_or_the_second_of_two_misses() {
    let remote = Remote::new();
    let node = remote.node(MIB, MAX_STALE).await;
    let misses = join_all([(); 32].map(|()| node.get())).await;
    assert!(misses.iter().all(|it| matches!(it, Ok(None))));
    assert_eq!(remote.traffic().0, 2);
    remote.is_down.store(true, SeqCst);
    let failures = join_all([(); 32].map(|()| node.get())).await;
    assert!(failures.iter().all(|it| matches!(it, Err(Error::Unavailable(_)))));
    assert_eq!(remote.traffic().0, 1);
}

#[tokio::test]
async fn a_change_on_another_node_shows_within_the_bound() {
    let remote = Remote::new();
    let [old, new] = [1, 2].map(|seed| noise(seed, 100 * KIB));
    let one = remote.node(MIB, MAX_STALE).await;
    let other = remote.node(MIB, MAX_STALE).await;
    assert!(other.get().await.unwrap().is_none());
    one.put(&old).await;
    assert!(other.gives(&old).await, "a miss is never remembered");

    // The clock stands still, so the two differ in nothing but their id and their data.
    one.put(&new).await;
    remote.clock.advance(MAX_STALE - Duration::from_millis(1));
    assert!(one.gives(&new).await);
    assert!(other.gives(&old).await);
    remote.clock.advance(Duration::from_millis(1));
    assert!(other.gives(&new).await);

    one.put(&old).await;
    other.tiers.inspect(&key()).await.unwrap();
    assert!(other.gives(&old).await, "an open is no older than the inspection before it");

    assert!(one.tiers.remove(&key()).await.unwrap());
    assert!(one.get().await.unwrap().is_none());
    assert!(other.gives(&old).await);
    remote.clock.advance(MAX_STALE);
    assert!(other.get().await.unwrap().is_none());
}

#[tokio::test]
async fn past_the_bound_a_failing_remote_is_an_error_although_there_is_a_copy() {
    let remote = Remote::new();
    let data = noise(1, 300);
    let node = remote.node(MIB, MAX_STALE).await;
    node.put(&data).await;
    assert!(node.gives(&data).await);
    remote.is_down.store(true, SeqCst);
    assert!(node.gives(&data).await);
    remote.clock.advance(MAX_STALE);
    assert!(matches!(node.get().await, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn a_note_does_not_outlive_the_ttl() {
    let remote = Remote::new();
    let node = remote.node(MIB, MAX_STALE).await;
    let commit = Commit::new([key()]);
    node.tiers
        .store_bytes("data".into(), commit.with_ttl(Ttl::from_secs(2).unwrap()))
        .await
        .unwrap();
    assert!(node.get().await.unwrap().is_some());
    remote.clock.advance(Duration::from_secs(2));
    assert!(node.get().await.unwrap().is_none());
}

#[tokio::test]
async fn a_damaged_full_or_failed_local_store_costs_no_request() {
    let remote = Remote::new();
    let data = noise(1, 5 * MIB);
    let node = remote.node(64 * MIB, MAX_STALE).await;
    node.put(&data).await;
    for file in node.files() {
        let mut bytes = std::fs::read(&file).unwrap();
        bytes[600 * KIB] ^= 1;
        std::fs::write(file, bytes).unwrap();
    }
    assert!(node.gives(&data).await);
    assert!(node.gives(&data).await);
    let counts = node.tiers.counts();
    assert_eq!((counts.local_failures, counts.shared_bytes), (3, 5 << 20));

    node.disk.close().await.unwrap();
    for node in [node, remote.node(64 * KIB, MAX_STALE).await] {
        node.put(&data).await;
        assert!(node.gives(&data).await);
        assert!(node.tiers.counts().local_failures > 0);
    }
}

#[tokio::test]
async fn an_upload_that_stores_nothing_leaves_no_copy() {
    let remote = Remote::new();
    let data = noise(1, 5 * MIB);
    let node = remote.node(64 * MIB, MAX_STALE).await;
    node.put(&Bytes::new()).await;
    let mut dropped = node.tiers.begin(None).await.unwrap();
    dropped.write(data.clone()).await.unwrap();
    assert!(node.files().len() >= 2);
    drop(dropped);
    let outcomes = node.tiers.store_bytes(data, Commit::new([key()])).await.unwrap();
    assert_eq!(outcomes, [PutOutcome::AlreadyExists]);
    let gone = move || writeonce_testkit::eventually("they are gone", || node.files().is_empty());
    tokio::task::spawn_blocking(gone).await.unwrap();
}

#[tokio::test]
async fn neither_a_partial_copy_nor_a_touch_goes_by_a_stale_look_up() {
    let remote = Remote::new();
    let [old, new] = [1, 2].map(|seed| noise(seed, 5 * MIB));
    let one = remote.node(MIB, MAX_STALE).await;
    let other = remote.node(64 * MIB, MAX_STALE).await;
    one.put(&old).await;
    other.tiers.open(&key()).await.unwrap().unwrap().reader.read().await.unwrap();
    one.put(&new).await;
    assert!(other.gives(&new).await);
    one.tiers.remove(&key()).await.unwrap();
    assert!(other.tiers.touch(&key()).await.unwrap().is_none());
}

#[tokio::test]
async fn an_open_is_no_older_than_an_inspection_that_another_overtook() {
    let remote = Remote::new();
    let [old, new] = [1, 2].map(|seed| noise(seed, 100 + seed as usize));
    let one = remote.node(MIB, MAX_STALE).await;
    let other = remote.node(MIB, MAX_STALE).await;
    other.put(&old).await;
    let key = key();
    let mut slow = other.tiers.inspect(&key);
    assert!((&mut slow).now_or_never().is_none());
    assert!(other.gives(&old).await);
    one.put(&new).await;
    assert_eq!(slow.await.unwrap().unwrap().size, new.len() as u64);
    assert!(other.gives(&new).await);
}

#[tokio::test]
async fn a_download_does_not_fail_because_another_key_of_its_artifact_was_removed() {
    let remote = Remote::new();
    let data = noise(1, 2 * MIB + 1);
    let one = remote.node(MIB, MAX_STALE).await;
    let other = remote.node(64 * MIB, MAX_STALE).await;
    let keys = ["removed", "kept"].map(|name| Key::new(name).unwrap());
    other.tiers.store_bytes(data.clone(), Commit::new(keys.clone())).await.unwrap();
    let mut downloads = Vec::new();
    for key in &keys {
        other.tiers.inspect(key).await.unwrap();
        let mut artifact = other.tiers.open(key).await.unwrap().unwrap();
        artifact.reader.seek(2 << 20);
        downloads.push(artifact.into_bytes());
    }
    other.disk.clear().await.unwrap();
    one.tiers.remove(&keys[0]).await.unwrap();
    let [removed, kept] = join_all(downloads).await.try_into().unwrap();
    assert!(matches!(removed, Err(Error::Corrupt(_))), "{removed:?}");
    assert_eq!(kept.unwrap(), data.slice(2 * MIB..));
}

#[tokio::test]
async fn a_batch_of_touches_goes_by_cached_look_ups_until_they_are_stale() {
    let remote = Remote::new();
    remote.node(MIB, MAX_STALE).await.put(&noise(1, KIB)).await;
    let node = remote.node(MIB, MAX_STALE).await;
    let is_there = async || node.tiers.touch_many(&[key()]).await.map(|found| found[0].is_some());
    assert!(is_there().await.unwrap());
    remote.is_down.store(true, SeqCst);
    remote.traffic();
    assert!(is_there().await.unwrap());
    assert_eq!(remote.traffic().0, 0);
    remote.clock.advance(MAX_STALE);
    assert!(is_there().await.is_err());
}

#[tokio::test]
async fn verifying_looks_past_a_sound_copy() {
    let remote = Remote::new();
    let node = remote.node(4 * MIB, MAX_STALE).await;
    node.put(&noise(1, MIB)).await;
    assert!(node.tiers.verify(&key()).await.unwrap());
    for chunk in writeonce_testkit::keys_in(&remote.memory, "writeonce:a1:c:").await {
        writeonce_core::StoreExt::replace(&remote.memory, &chunk, "", Ttl::FOREVER).await.unwrap();
    }
    assert!(!node.tiers.verify(&key()).await.unwrap());
    assert_eq!(node.get().await.unwrap(), None);
}

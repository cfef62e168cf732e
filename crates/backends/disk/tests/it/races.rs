//! Commits, evictions, collections and dropped calls against each other.

use std::future::poll_fn;
use std::task::Poll;
use std::time::{Duration, Instant};

use writeonce_core::Error;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_disk::DiskStore;

use crate::site::{KIB, MIB, Site, data, key, load, over, present, save, usage};

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn racing_writers_and_readers_leave_the_count_exact() {
    let site = Site::new();
    let store = site.open_capped(256 * KIB).await;
    let mut tasks = tokio::task::JoinSet::new();
    for seed in 0..8 {
        let store = store.clone();
        let mut rng = fastrand::Rng::with_seed(seed);
        tasks.spawn(async move {
            for _ in 0..300 {
                let names = [rng.u8(..40), rng.u8(..40)];
                let len = rng.usize(..20 * KIB);
                save(&store, &names, &data(len as u64, len)).await;
                if let Some(read) = load(&store, rng.u8(..40)).await {
                    assert!(read == data(read.len() as u64, read.len()));
                }
                store.remove(&key(rng.u8(..120))).await.unwrap();
            }
        });
    }
    tasks.join_all().await;
    let before = present(&store, 40).await;
    let counted = usage(&store).await;
    assert!(counted.evictions > 0);
    assert!(site.allocated() <= 256 * KIB);
    drop(store);
    std::fs::remove_file(site.index()).unwrap();
    let store = site.open_capped(256 * KIB).await;
    assert_eq!((present(&store, 40).await, usage(&store).await.bytes), (before, counted.bytes));
}

/// Large uploads, downloads and collections, a third of which are dropped at some `await`.
#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn dropped_calls_that_race_with_collections_leave_nothing_behind() {
    async fn call(store: &DiskStore, mut rng: fastrand::Rng) {
        let names = [rng.u8(..8), rng.u8(..8)];
        let len = rng.usize(..1200 * KIB);
        match rng.u8(..10) {
            0..5 => {
                let result = store.store_bytes(data(len as u64, len), over(&names)).await;
                assert!(matches!(result, Ok(_) | Err(Error::Full(_))), "{result:?}");
            }
            5..8 => {
                let read = load(store, names[0]).await;
                assert!(read.is_none_or(|read| read == data(read.len() as u64, read.len())));
            }
            8 => drop(store.remove(&key(names[0])).await.unwrap()),
            _ => {
                let mut policy = GcPolicy::default();
                policy.target_bytes = Some(len as u64);
                store.collect(policy).await.unwrap();
            }
        }
    }
    let site = Site::new();
    let store = site.open_capped(8 * MIB).await;
    let mut tasks = tokio::task::JoinSet::new();
    for seed in 0..6 {
        let store = store.clone();
        let mut rng = fastrand::Rng::with_seed(seed);
        tasks.spawn(async move {
            for _ in 0..80 {
                let mut waits = if rng.u8(..3) == 0 { rng.u32(..2) } else { u32::MAX };
                let mut call = std::pin::pin!(call(&store, rng.fork()));
                poll_fn(|context| match call.as_mut().poll(context) {
                    Poll::Pending if waits > 0 => {
                        waits -= 1;
                        Poll::Pending
                    }
                    _ => Poll::Ready(()),
                })
                .await;
            }
        });
    }
    tasks.join_all().await;
    // A dropped commit may still land, and a dropped upload is deleted in the background.
    let deadline = Instant::now() + Duration::from_secs(60);
    while usage(&store).await.bytes > 64 << 10 || !site.files().is_empty() {
        assert!(Instant::now() < deadline, "{:?} {:?}", usage(&store).await, site.files());
        store.clear().await.unwrap();
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test]
async fn a_small_write_that_is_dropped_while_it_waits_never_happens() {
    use futures_util::FutureExt;
    use writeonce_core::artifact::ArtifactStoreExt;

    let site = Site::new();
    let store = site.open().await;
    assert!(
        store.store_bytes(data(1, 10), crate::site::over(&["dropped"])).now_or_never().is_none()
    );
    save(&store, &["later"], &data(2, 10)).await;
    assert_eq!(site.files().len(), 1);
}

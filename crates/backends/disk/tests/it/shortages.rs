//! Too few descriptors, a limit on file size, and an index that cannot be saved.

use std::fs::File;
use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt};
use writeonce_core::{Error, Ttl};
use writeonce_disk::DiskStore;
use writeonce_testkit::eventually;

use crate::site::{KIB, Site, data, in_child, key, load, over, present, save, upload, usage};

#[tokio::test]
async fn more_transfers_than_descriptors_all_finish() {
    if !in_child("ulimit -n 64; exec") {
        return;
    }
    let site = Site::new();
    let store = site.open().await;
    let mut uploads = Vec::new();
    let mut downloads = Vec::new();
    for number in 0..80 {
        save(&store, &[number, number + 100], &data(number, 65 * KIB)).await;
        for _ in 0..2 {
            downloads.push((number, store.open(&key(number)).await.unwrap().unwrap()));
        }
        let mut upload = store.begin(None).await.unwrap();
        upload.write(data(0, 512 * KIB)).await.unwrap();
        uploads.push(upload);
    }
    for (number, upload) in uploads.into_iter().enumerate() {
        upload.commit(over(&[number])).await.unwrap();
        if number % 2 == 0 {
            assert!(store.remove(&key(number + 100)).await.unwrap());
        }
    }
    for (number, download) in downloads {
        assert!(download.into_bytes().await.unwrap() == data(number, 65 * KIB));
    }
    eventually("files that only readers kept are gone", || site.files().len() == 120);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_flood_of_writes_takes_few_threads() {
    if !in_child("exec") {
        return;
    }
    let site = Site::new();
    let mut config = site.config(None);
    config.fsync = true;
    let store = DiskStore::connect(config).await.unwrap();
    let mut writes = tokio::task::JoinSet::new();
    for number in 0..400 {
        let store = store.clone();
        writes.spawn(async move { save(&store, &[number], &data(1, 10)).await });
    }
    writes.join_all().await;
    // Sixteen work at once. The runtime may start one more while another is about to go idle.
    let threads = std::fs::read_dir("/proc/self/task").unwrap().count();
    assert!(threads < 64, "{threads}");
}

#[tokio::test]
async fn a_failed_write_fails_that_store_alone() {
    if !in_child("trap '' XFSZ; ulimit -f 200; exec") {
        return;
    }
    let site = Site::new();
    let store = site.open().await;
    save(&store, &[0], &data(2, 100)).await;
    let before = usage(&store).await;
    assert!(matches!(upload(&store, 0, 2).await, Err(Error::Backend(_))));
    let at_the_commit = store.store_bytes(data(1, 400 * KIB), over(&[0])).await;
    assert!(matches!(at_the_commit, Err(Error::Backend(_))));
    assert_eq!((usage(&store).await, site.files().len()), (before, 1));
    save(&store, &[1], &data(3, 100)).await;
    assert_eq!(
        (load(&store, 0).await, load(&store, 1).await),
        (Some(data(2, 100)), Some(data(3, 100)))
    );
}

#[tokio::test]
async fn with_no_descriptor_left_calls_are_unavailable_and_lose_nothing_uncounted() {
    if !in_child("ulimit -n 64; exec") {
        return;
    }
    let site = Site::new();
    let store = site.open().await;
    save(&store, &[0], &data(1, 100)).await;
    save(&store, &[1, 2], &data(2, 100)).await;
    let mut caught = store.begin(None).await.unwrap();
    caught.write(data(3, 512 * KIB)).await.unwrap();

    let hoard: Vec<_> = std::iter::from_fn(|| File::open("/dev/null").ok()).take(64).collect();
    for error in [
        store.open(&key(0)).await.unwrap_err(),
        store.inspect(&key(0)).await.unwrap_err(),
        store.store_bytes(data(4, 100), over(&[0])).await.unwrap_err(),
        caught.commit(over(&[0])).await.unwrap_err(),
    ] {
        assert!(matches!(error, Error::Unavailable(_)), "{error:?}");
    }
    // Striking one key takes a descriptor, and deleting the file does not.
    assert!(store.remove(&key(1)).await.unwrap());
    assert!(usage(&store).await.evictions > 0);
    drop(hoard);

    assert_eq!((present(&store, 3).await, site.files().len()), (vec![0], 1));
    assert_eq!(load(&store, 0).await, Some(data(1, 100)));
}

/// On a full disk every save fails, and only the sweep can make room again.
#[tokio::test]
async fn an_index_that_cannot_be_saved_does_not_slow_the_sweep() {
    let site = Site::new();
    let store = site.open().await;
    // A sweep that shared the pauses of the failing save would need two minutes for these.
    for number in 0..3500 {
        let commit = over(&[number]).with_ttl(Ttl::from_secs(5).unwrap());
        store.store_bytes(data(1, 1), commit).await.unwrap();
    }
    std::fs::create_dir(site.next_index()).unwrap();
    eventually("every file is gone", || {
        site.clock.advance(Duration::from_secs(100));
        site.files().is_empty()
    });
    assert!(!site.index().exists());
}

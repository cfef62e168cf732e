//! A file that cannot be deleted. A directory takes its place, which not even root can unlink.

use std::path::PathBuf;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_disk::DiskStore;

use crate::site::{KIB, Site, data, key, load, over, present, save, usage};

/// Makes the only file of the store undeletable.
fn jam(site: &Site) -> PathBuf {
    let [file] = site.files().try_into().unwrap();
    std::fs::remove_file(&file).unwrap();
    std::fs::create_dir(&file).unwrap();
    file
}

async fn fill(store: &DiskStore, count: usize) {
    for number in 0..count {
        save(store, &[number], &data(1, 100)).await;
    }
}

#[tokio::test]
async fn an_unfinished_upload_stops_no_removal_and_no_collection() {
    let site = Site::new();
    let store = site.open().await;
    let mut upload = store.begin(None).await.unwrap();
    upload.write(data(1, 512 * KIB)).await.unwrap();
    let jammed = jam(&site);
    upload.commit(over(&["never"])).await.unwrap_err();

    fill(&store, 3).await;
    assert!(store.remove(&key(0)).await.unwrap());
    store.clear().await.unwrap_err();
    assert_eq!(site.files().len(), 0);

    let taken = usage(&store).await.bytes;
    std::fs::remove_dir(jammed).unwrap();
    store.clear().await.unwrap();
    assert!(taken > 512 << 10);
    assert!(usage(&store).await.bytes < 512 << 10);
}

#[tokio::test]
async fn a_replaced_file_stops_removals_until_it_is_gone_but_no_collection() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["k"], &data(1, 100)).await;
    let jammed = jam(&site);
    store.store_bytes(data(2, 100), over(&["k"])).await.unwrap_err();
    store.remove(&key("k")).await.unwrap_err();
    assert_eq!(load(&store, "k").await, Some(data(2, 100)));

    store.clear().await.unwrap_err();
    assert_eq!(site.files().len(), 0);
    std::fs::remove_dir(jammed).unwrap();
    assert!(!store.remove(&key("k")).await.unwrap());
}

#[tokio::test]
async fn the_oldest_artifact_keeps_no_other_from_a_collection_by_size() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["oldest"], &data(1, 100)).await;
    jam(&site);
    fill(&store, 3).await;
    for (target, left) in [(200, vec![2]), (0, vec![])] {
        let mut policy = GcPolicy::default();
        policy.target_bytes = Some(target);
        store.collect(policy).await.unwrap_err();
        assert_eq!(present(&store, 3).await, left);
    }
}

#[tokio::test]
async fn the_oldest_artifact_keeps_no_other_from_eviction() {
    let site = Site::new();
    let store = site.open_capped(128 * KIB).await;
    save(&store, &["oldest"], &data(1, 100)).await;
    jam(&site);
    fill(&store, 100).await;
    assert!(usage(&store).await.evictions > 60);
    assert!(site.allocated() <= 128 * KIB);
}

//! A start that is given no cap, but a default.

use writeonce_core::Error;
use writeonce_disk::DiskStore;

use crate::site::{KIB, MIB, Site, data, image, present, save, usage};

async fn open(site: &Site, cap: Option<usize>) -> DiskStore {
    let mut config = site.config(cap);
    config.default_max_bytes = Some(MIB as u64);
    DiskStore::connect(config).await.unwrap()
}

async fn cap_of(store: &DiskStore) -> usize {
    usage(store).await.max_bytes.unwrap() as usize
}

async fn fill(store: &DiskStore, keys: std::ops::Range<usize>) {
    for key in keys {
        save(store, &[key], &data(1, 50 * KIB)).await;
    }
}

/// What a kill leaves: the files of a store that is still open.
fn killed(site: &Site) -> Site {
    Site::holding(image(site.dir.path()))
}

#[tokio::test]
async fn a_new_store_has_the_default_however_often_it_is_filled() {
    let mut site = Site::new();
    for round in 0..3 {
        let store = open(&site, None).await;
        assert_eq!(cap_of(&store).await, MIB);
        fill(&store, round * 30..round * 30 + 30).await;
        site = killed(&site);
    }
}

#[tokio::test]
async fn a_larger_store_loses_nothing_to_the_start_or_the_first_writes() {
    let stopped = Site::new();
    // Without a default, nothing records a cap.
    let store = stopped.open_capped(8 * MIB).await;
    fill(&store, 0..60).await;
    let killed = killed(&stopped);
    store.close().await.unwrap();
    for site in [stopped, killed] {
        let store = open(&site, None).await;
        fill(&store, 60..64).await;
        assert_eq!(present(&store, 64).await.len(), 64);
    }
}

#[tokio::test]
async fn the_cap_of_a_larger_store_does_not_creep() {
    let mut site = Site::new();
    fill(&site.open().await, 0..60).await;
    let cap = cap_of(&open(&site, None).await).await;
    for round in 2..5 {
        let store = open(&site, None).await;
        assert_eq!(cap_of(&store).await, cap);
        fill(&store, round * 30..round * 30 + 30).await;
        assert!(site.allocated() <= cap);
        site = killed(&site);
    }
}

#[tokio::test]
async fn the_last_cap_holds_if_it_is_above_the_default() {
    let site = Site::new();
    for (given, later) in [(8 * MIB, 8 * MIB), (4 * MIB, 4 * MIB), (MIB / 2, MIB)] {
        assert_eq!(cap_of(&open(&site, Some(given)).await).await, given);
        assert_eq!(cap_of(&open(&site, None).await).await, later);
    }
}

#[tokio::test]
async fn a_store_that_has_outgrown_its_recorded_cap_loses_nothing() {
    let site = Site::new();
    drop(open(&site, Some(2 * MIB)).await);
    fill(&site.open().await, 0..60).await;
    assert_eq!(present(&open(&site, None).await, 60).await.len(), 60);
}

#[tokio::test]
async fn a_start_that_is_refused_for_its_keys_evicts_nothing() {
    let site = Site::new();
    fill(&site.open().await, 0..60).await;
    let refuse = |keys: &[String]| Err(Error::Config(keys[0].clone()));
    let refusal = DiskStore::connect_checked(site.config(Some(MIB)), refuse).await.unwrap_err();
    assert_eq!(refusal.to_string(), "59", "the sample starts with the key that was used last");
    assert_eq!(site.files().len(), 60);
}

//! A store that is opened to change nothing.

use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_core::{Error, StoreExt, Ttl};
use writeonce_disk::DiskStore;

use crate::site::{KIB, MIB, Site, data, image, key, load, over, present, save};

pub(crate) async fn open(site: &Site) -> DiskStore {
    let mut config = site.config(Some(64 * KIB));
    config.default_max_bytes = Some(64 * KIB as u64);
    config.read_only = true;
    DiskStore::connect(config).await.unwrap()
}

#[tokio::test]
async fn no_file_changes_whatever_state_the_store_is_in() {
    let stopped = Site::new();
    let store = stopped.open().await;
    save(&store, &[0], &data(0, 100)).await;
    let damaged = stopped.files().remove(0);
    save(&store, &[1, 2], &data(1, 100 * KIB)).await;
    let before_the_replacement = image(stopped.dir.path());
    save(&store, &[2], &data(2, 100 * KIB)).await;
    let brief = over(&[3]).with_ttl(Ttl::from_secs(5).unwrap());
    store.store_bytes(data(3, 10), brief).await.unwrap();
    let mut unfinished = store.begin(None).await.unwrap();
    unfinished.write(data(4, MIB)).await.unwrap();
    std::fs::write(damaged, "damage").unwrap();

    // This one was killed before it had struck the replaced key.
    let mut files = image(stopped.dir.path());
    files.retain(|path, _| !path.to_str().unwrap().ends_with("-0001"));
    let killed = Site::holding(before_the_replacement.into_iter().chain(files));
    store.close().await.unwrap();

    for site in [stopped, killed] {
        let files = image(site.dir.path());
        let store = open(&site).await;
        site.clock.advance(Duration::from_secs(5));
        assert_eq!(load(&store, 0).await, None);
        assert_eq!(present(&store, 5).await, [1, 2]);
        assert!(load(&store, 2).await == Some(data(2, 100 * KIB)));
        store.ready().await.unwrap();
        store.close().await.unwrap();
        assert!(image(site.dir.path()) == files);
    }
}

#[tokio::test]
async fn every_change_is_refused() {
    let site = Site::new();
    save(&site.open().await, &[0], &data(0, 100)).await;
    let store = open(&site).await;
    for outcome in [
        store.begin(None).await.map(drop),
        store.create(&key(1), "value", Duration::from_secs(5)).await.map(drop),
        store.remove(&key(0)).await.map(drop),
        store.collect(GcPolicy::EVERYTHING).await.map(drop),
    ] {
        assert!(matches!(outcome, Err(Error::Unsupported(_))), "{outcome:?}");
    }
    assert_eq!(present(&store, 2).await, [0]);
}

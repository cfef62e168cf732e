//! A wall clock that was set between two runs. During a run, the store's own clock is monotonic.

use std::sync::Arc;
use std::time::Duration;

use writeonce_core::Ttl;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_disk::DiskStore;

use crate::site::{Site, Stopped, data, image, load, over, present, save};

const YEAR: u64 = 365 * 86_400;

async fn open_in(site: &Site, years_since_1970: u64) -> DiskStore {
    let mut config = site.config(None);
    config.clock = Arc::new(Stopped(Duration::from_secs(years_since_1970 * YEAR)));
    DiskStore::connect(config).await.unwrap()
}

/// Key 0 lives for ever, and key 1 for an hour.
async fn written_in(years_since_1970: u64) -> Site {
    let site = Site::new();
    let store = open_in(&site, years_since_1970).await;
    save(&store, &[0], &data(1, 10)).await;
    store
        .store_bytes(data(2, 10), over(&[1]).with_ttl(Ttl::from_secs(3600).unwrap()))
        .await
        .unwrap();
    site
}

#[tokio::test]
async fn a_clock_that_went_back_loses_nothing_and_the_later_write_still_wins() {
    let site = written_in(55).await;
    let old = image(site.dir.path());
    let store = open_in(&site, 0).await;
    let mut policy = GcPolicy::default();
    policy.max_age = Some(Duration::from_secs(1));
    store.collect(policy).await.unwrap();
    assert_eq!(present(&store, 2).await, [0, 1]);
    save(&store, &[0], &data(3, 10)).await;

    // As if it was killed before it deleted the file that is dated later.
    let site = Site::holding(image(site.dir.path()).into_iter().chain(old));
    let store = open_in(&site, 0).await;
    assert_eq!(load(&store, 0).await, Some(data(3, 10)));
    assert_eq!((store.clear().await.unwrap().total().keys, site.files().len()), (2, 0));
}

#[tokio::test]
async fn a_clock_that_went_forward_expires_only_what_has_a_ttl() {
    // The last is past the end of 64 bits of nanoseconds.
    for years in [56, 1000] {
        let site = written_in(55).await;
        assert_eq!(present(&open_in(&site, years).await, 2).await, [0]);
    }
}

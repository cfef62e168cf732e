//! The cap, the order of eviction, and space that frees itself.

use std::time::Duration;

use futures_util::FutureExt;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_core::{Error, Ttl};
use writeonce_testkit::eventually;

use crate::site::{KIB, MIB, Site, data, key, load, over, present, save, usage};

#[tokio::test]
async fn a_small_cap_holds_after_every_commit_and_is_mostly_data() {
    let site = Site::new();
    let store = site.open_capped(MIB).await;
    for (number, len) in [1; 300].into_iter().chain([63 * KIB; 40]).enumerate() {
        save(&store, &[number], &data(1, len)).await;
        let counted = usage(&store).await.bytes as usize;
        assert!(site.allocated() <= counted, "{} {counted}", site.allocated());
        assert!(counted <= MIB, "{} {counted}", site.allocated());
    }
    assert_eq!(present(&store, 340).await, Vec::from_iter(325..340));
    assert_eq!(usage(&store).await.evictions, 325);
    store.close().await.unwrap();
    assert!(site.allocated() <= MIB);
}

#[tokio::test]
async fn what_cannot_fit_evicts_nothing_and_the_largest_that_can_is_kept() {
    let site = Site::new();
    let store = site.open_capped(MIB).await;
    save(&store, &[0], &data(1, 10)).await;
    for size in [MIB as u64, u64::MAX] {
        assert!(matches!(store.begin(Some(size)).await, Err(Error::TooLarge { .. })));
    }
    let mut len = MIB;
    let commit = over(&[1]).with_metadata(data(3, 6 * KIB));
    while store.store_bytes(data(2, len), commit.clone()).await.is_err() {
        assert_eq!(present(&store, 1).await, [0], "{len} bytes");
        len -= KIB;
    }
    assert!(len > 980 * KIB, "{len}");
    assert!(load(&store, 1).await == Some(data(2, len)));
    assert!(site.allocated() <= MIB);
}

#[tokio::test]
async fn the_order_of_use_survives_a_restart_under_a_lower_cap() {
    let site = Site::new();
    let store = site.open().await;
    for number in 0..3000 {
        save(&store, &[number], &data(1, 10)).await;
    }
    load(&store, 2990).await.unwrap();
    store.inspect(&key(5)).await.unwrap().unwrap();
    drop(store);
    let store = site.open_capped(MIB).await;
    assert!(site.allocated() <= MIB);
    let kept = present(&store, 3000).await;
    assert!(kept.len() > 200, "{kept:?}");
    assert_eq!(kept, Vec::from_iter(3000 - kept.len()..3000), "{kept:?}");
    let mut policy = GcPolicy::default();
    policy.target_bytes = Some(20);
    store.collect(policy).await.unwrap();
    assert_eq!(present(&store, 3000).await, [2990, 2999]);
}

#[tokio::test]
async fn a_download_outlives_eviction_and_takes_no_room() {
    let site = Site::new();
    let store = site.open_capped(3 * MIB).await;
    save(&store, &[0], &data(1, 2 * MIB)).await;
    let download = store.open(&key(0)).await.unwrap().unwrap();
    save(&store, &[1], &data(2, 2 * MIB)).await;
    assert_eq!(present(&store, 2).await, [1]);
    assert!(download.into_bytes().await.unwrap() == data(1, 2 * MIB));
}

#[tokio::test]
async fn a_stalled_upload_counts_and_gives_way() {
    let site = Site::new();
    let store = site.open_capped(3 * MIB).await;
    let mut stalled = store.begin(None).await.unwrap();
    stalled.write(data(1, 2 * MIB)).await.unwrap();
    assert!(usage(&store).await.bytes as usize > 2 * MIB);
    save(&store, &[1], &data(2, 2 * MIB)).await;
    assert!(site.allocated() <= 3 * MIB);
    assert!(matches!(stalled.commit(over(&[0])).await, Err(Error::Full(_))));
    assert_eq!(present(&store, 2).await, [1]);
}

#[tokio::test]
async fn a_slow_upload_is_not_a_stalled_one() {
    let site = Site::new();
    let store = site.open_capped(3 * MIB).await;
    let mut slow = store.begin(None).await.unwrap();
    slow.write(data(1, 2 * MIB)).await.unwrap();
    let trickle = async {
        loop {
            slow.write(data(1, 1)).await.unwrap();
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::select! {
        () = trickle => {}
        other = store.store_bytes(data(2, 2 * MIB), over(&[1])) => {
            assert!(matches!(other, Err(Error::Full(_))), "{other:?}");
        }
    }
    slow.commit(over(&[0])).await.unwrap();
    assert_eq!(present(&store, 2).await, [0]);
}

#[tokio::test]
async fn a_write_that_other_uploads_keep_out_evicts_nothing() {
    let site = Site::new();
    let store = site.open_capped(3 * MIB).await;
    save(&store, &[0], &data(1, 500 * KIB)).await;
    let mut stalled = store.begin(None).await.unwrap();
    stalled.write(data(1, 2 * MIB)).await.unwrap();
    save(&store, &[1], &data(2, 2 * MIB)).await;
    assert_eq!((present(&store, 2).await, usage(&store).await.evictions), (vec![0, 1], 0));
}

#[tokio::test]
async fn broken_uploads_together_evict_no_more_than_the_largest_has_sent() {
    let site = Site::new();
    let store = site.open_capped(4 * MIB).await;
    for number in 0..70 {
        save(&store, &[number], &data(1, 63 * KIB)).await;
    }
    let kept = present(&store, 70).await.len();
    let before = usage(&store).await.evictions;
    for (sent, most_evicted) in [(511 * KIB, 0), (MIB, 17), (MIB, 17), (600 * KIB, 17)] {
        let mut broken = store.begin(Some(3 << 20)).await.unwrap();
        broken.write(data(2, sent)).await.unwrap();
        drop(broken);
        let left = present(&store, 70).await.len();
        assert!(kept - left <= most_evicted, "{left} of {kept} after {sent} bytes");
        assert_eq!(usage(&store).await.evictions - before, (kept - left) as u64);
        let counted = || usage(&store).now_or_never().unwrap().bytes as usize;
        eventually("the upload's room is free", || counted() < (left + 1) * 64 * KIB);
    }
}

#[tokio::test]
async fn expired_artifacts_and_dropped_uploads_are_freed_unasked() {
    let site = Site::new();
    let store = site.open().await;
    for number in 0..600 {
        let commit = over(&[number]).with_ttl(Ttl::from_secs(5).unwrap());
        store.store_bytes(data(1, 10), commit).await.unwrap();
    }
    let mut upload = store.begin(None).await.unwrap();
    upload.write(data(1, MIB)).await.unwrap();
    assert_eq!(site.files().len(), 601);
    drop(upload);
    site.clock.advance(Duration::from_secs(5));
    eventually("every file is gone", || site.files().is_empty());
    store.close().await.unwrap();
    assert_eq!(usage(&store).await.expirations, 600);
}

#[tokio::test]
async fn the_age_of_an_eviction_counts_from_the_last_use_also_over_a_restart() {
    let hour = std::time::Duration::from_hours(1);
    let site = Site::new();
    let store = site.open_capped(MIB).await;
    save(&store, &[0], &data(1, 600 * KIB)).await;
    site.clock.advance(hour);
    store.touch_many(&[key(0)]).await.unwrap();
    store.close().await.unwrap();
    site.clock.advance(2 * hour);
    let store = site.open_capped(MIB).await;
    assert_eq!(usage(&store).await.last_eviction_age, None);
    save(&store, &[1], &data(1, 600 * KIB)).await;
    assert_eq!(usage(&store).await.last_eviction_age, Some(2 * hour));
}

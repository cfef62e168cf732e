//! System calls that fail, because `strace` makes them.

use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt};
use writeonce_core::{Error, describe};
use writeonce_disk::DiskStore;

use crate::site::{MIB, Site, data, image, in_child, key, load, over, present, save, usage};

/// Runs `test` in a child in which the `nth` use of `call` fails.
fn failing(call: &str, nth: u32, errno: &str, test: impl AsyncFnOnce(Site, DiskStore)) {
    let inject = format!("-e trace={call} -e inject={call}:error={errno}:when={nth}");
    injecting(&inject, test);
}

fn injecting(inject: &str, test: impl AsyncFnOnce(Site, DiskStore)) {
    if !in_child(&format!("exec strace -f -o /dev/null {inject}")) {
        return;
    }
    // Each thread has a count of its own, so one must do all the work.
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.max_blocking_threads(1).thread_keep_alive(Duration::from_secs(3600));
    runtime.build().unwrap().block_on(async {
        let site = Site::new();
        let mut config = site.config(Some(16 * MIB));
        config.fsync = true;
        let store = DiskStore::connect(config).await.unwrap();
        test(site, store).await;
    });
}

/// Replaces one key until that fails. Gives the error, and the seed of the last that was stored.
async fn replace_until_it_fails(store: &DiskStore) -> (Error, u64) {
    for seed in 0..100 {
        if let Err(error) = store.store_bytes(data(seed, 10), over(&["k"])).await {
            return (error, seed - 1);
        }
    }
    panic!("nothing failed");
}

async fn assert_the_failure_changed_nothing(site: &Site, store: &DiskStore, last: u64) {
    assert_eq!((load(store, "k").await, site.files().len()), (Some(data(last, 10)), 1));
    let after_a_crash = Site::holding(image(site.dir.path()));
    assert_eq!(load(&after_a_crash.open().await, "k").await, Some(data(last, 10)));
}

#[test]
#[ignore = "needs strace: scripts/test strace"]
fn an_exceeded_quota_makes_the_store_evict_and_write_again() {
    failing("writev", 3, "EDQUOT", async |_site, store| {
        for number in 0..3 {
            save(&store, &[number], &data(1, 10)).await;
        }
        assert_eq!(present(&store, 3).await, [1, 2]);
        assert_eq!(usage(&store).await.evictions, 1);
    });
}

#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_quota_that_stays_exceeded_is_a_full_store() {
    injecting("-e trace=writev -e inject=writev:error=EDQUOT:when=3+", async |site, store| {
        for number in 0..2 {
            save(&store, &[number], &data(1, 10)).await;
        }
        let refusal = store.store_bytes(data(1, 10), over(&[2])).await;
        assert!(matches!(refusal, Err(Error::Full(_))), "{refusal:?}");
        assert_eq!(present(&store, 3).await, [1]);
        assert_eq!(site.files().len(), 1);
    });
}

/// The third flush is the one after the second file's footer, so that file is whole.
#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_file_that_could_not_be_flushed_is_never_used() {
    failing("fdatasync", 3, "EIO", async |site, store| {
        let (error, last) = replace_until_it_fails(&store).await;
        assert!(matches!(error, Error::Backend(_)), "{error:?}");
        assert_the_failure_changed_nothing(&site, &store, last).await;
        save(&store, &["k"], &data(7, 10)).await;
    });
}

/// The start makes 258 calls of `unlinkat`. The thread for upkeep has its own count, and may
/// delete the file at any time.
#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_whole_file_that_could_be_neither_flushed_nor_deleted_stops_removals() {
    let inject = "-e trace=fdatasync,unlinkat -e inject=fdatasync:error=EIO:when=1 \
                  -e inject=unlinkat:error=EIO:when=259+";
    injecting(inject, async |site, store| {
        store.store_bytes(data(1, 10), over(&["k"])).await.unwrap_err();
        assert!(store.remove(&key("k")).await.is_err() || site.files().is_empty());
    });
}

#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_directory_that_cannot_be_flushed_for_lack_of_room_is_no_mere_full_store() {
    failing("fsync", 12, "ENOSPC", async |_site, store| {
        let (error, _) = replace_until_it_fails(&store).await;
        assert!(matches!(error, Error::Unavailable(_)), "{error:?}");
        assert!(describe(&error).contains("No space left"), "{error:?}");
        assert!(matches!(store.remove(&key("k")).await, Err(Error::Unavailable(_))));
        assert!(describe(&store.ready().await.unwrap_err()).contains("until a restart"));
    });
}

#[test]
#[ignore = "needs strace: scripts/test strace"]
fn after_a_failed_flush_of_a_directory_nothing_is_acknowledged_until_a_restart() {
    failing("fsync", 12, "EIO", async |site, store| {
        let (_, last) = replace_until_it_fails(&store).await;
        let later = store.store_bytes(data(1, 10), over(&["other"])).await;
        assert!(matches!(later, Err(Error::Unavailable(_))), "{later:?}");
        assert!(describe(&store.ready().await.unwrap_err()).contains("a flush failed"));
        let kept = load(&store, "k").await.unwrap();
        assert!(kept == data(last, 10) || kept == data(last + 1, 10));
        assert!(store.close().await.is_err());
        let store = site.open().await;
        assert_eq!((load(&store, "k").await, load(&store, "other").await), (Some(kept), None));
        store.ready().await.unwrap();
    });
}

/// The start itself makes the call about 260 times.
#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_replaced_file_that_could_not_be_deleted_does_not_outlast_the_removal_of_its_key() {
    failing("unlinkat", 270, "EIO", async |site, store| {
        let (_, last) = replace_until_it_fails(&store).await;
        assert_eq!(load(&store, "k").await, Some(data(last + 1, 10)));
        assert!(store.remove(&key("k")).await.unwrap());
        assert_eq!((site.files().len(), usage(&store).await.entries), (0, 0));
    });
}

#[test]
#[ignore = "needs strace: scripts/test strace"]
fn a_write_that_has_happened_is_not_reported_as_a_full_store() {
    failing("unlinkat", 270, "ENOSPC", async |_site, store| {
        let (error, last) = replace_until_it_fails(&store).await;
        assert!(matches!(error, Error::Backend(_)), "{error:?}");
        assert_eq!(load(&store, "k").await, Some(data(last + 1, 10)));
    });
}

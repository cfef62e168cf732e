//! A file system that is really full, or read-only. A child process mounts one that only it sees.

use std::process::Command;
use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_core::{Error, Result, Ttl, describe};
use writeonce_disk::DiskStore;
use writeonce_testkit::eventually;

use crate::site::{
    KIB, MIB, Site, data, image, in_child, key, load, over, present, save, upload, usage,
};
use crate::start::refusal;

struct Mount(Site);

impl Mount {
    /// Gives `None` in the parent, once the child has passed.
    fn in_child(options: &str) -> Option<Self> {
        let this = in_child("exec unshare --map-root-user --mount").then(|| Self(Site::new()))?;
        this.mount(&["-t", "tmpfs", "-o", options, "none"]);
        Some(this)
    }

    fn mount(&self, arguments: &[&str]) {
        let status = Command::new("mount").args(arguments).arg(self.0.dir.path()).status();
        assert!(status.unwrap().success());
    }

    fn turn(&self, access: &str) {
        self.mount(&["-o", &format!("remount,bind,{access}")]);
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // A mount point cannot be deleted.
        let _ = Command::new("umount").arg("--lazy").arg(self.0.dir.path()).status();
    }
}

/// Stores small artifacts from key `end` on until the disk is full, and gives the refused key.
async fn fill(store: &DiskStore, mut end: usize, ttl: Ttl) -> usize {
    while end < 1000 {
        match store.store_bytes(data(1, 10), over(&[end]).with_ttl(ttl)).await {
            Ok(_) => end += 1,
            Err(Error::Full(_)) => return end,
            Err(other) => panic!("{other:?}"),
        }
    }
    panic!("the disk does not fill up");
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_full_disk_fails_that_write_alone() {
    let Some(Mount(site)) = &Mount::in_child("size=2m") else { return };
    let store = site.open().await;
    save(&store, &[0, 1], &data(2, 100)).await;
    let before = usage(&store).await;
    assert!(matches!(upload(&store, 0, 3).await, Err(Error::Full(_))));
    assert_eq!((usage(&store).await, site.files().len()), (before, 1));
    let end = fill(&store, 2, Ttl::FOREVER).await;
    assert!(end > 500, "{end}");
    assert!(matches!(store.store_bytes(data(3, 100), over(&[0])).await, Err(Error::Full(_))));
    assert_eq!(site.files().len(), end - 1);

    // With no block free, keys can still be removed, and the store can still be opened.
    store.ready().await.unwrap();
    assert!(store.remove(&key(1)).await.unwrap());
    assert!(matches!(store.close().await, Err(Error::Full(_))));
    let store = site.open().await;
    assert_eq!(present(&store, 1000).await, Vec::from_iter([0].into_iter().chain(2..end)));
    assert_eq!(load(&store, 0).await, Some(data(2, 100)));
    store.clear().await.unwrap();
    upload(&store, 0, 1).await.unwrap();
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_disk_without_inodes_is_full_until_something_expires() {
    let Some(Mount(site)) = &Mount::in_child("nr_inodes=50") else { return };
    let store = site.open().await;
    let end = fill(&store, 0, Ttl::from_secs(5).unwrap()).await;
    assert!(end > 40, "{end}");
    assert_eq!(present(&store, 50).await, Vec::from_iter(0..end), "{end}");
    site.clock.advance(Duration::from_secs(5));
    eventually("the expired files are gone", || site.files().is_empty());
    assert_eq!(fill(&store, 0, Ttl::FOREVER).await, end);
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_cap_of_the_size_of_the_disk_never_lets_it_fill() {
    let Some(Mount(site)) = &Mount::in_child("size=2m") else { return };
    let store = site.open_capped(2 * MIB).await;
    let mut rng = fastrand::Rng::with_seed(1);
    for number in 0..700 {
        let len = if number > 600 && rng.u8(..10) == 0 { rng.usize(..1800 * KIB) } else { 10 };
        save(&store, &[number], &data(1, len)).await;
    }
    assert!(usage(&store).await.evictions > 600);
    store.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_volume_smaller_than_the_cap_turns_over_and_keeps_what_is_used() {
    let Some(Mount(site)) = &Mount::in_child("size=16m") else { return };
    let store = site.open_capped(1024 * MIB).await;
    save(&store, &["hot"], &data(2, MIB)).await;
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..30 {
        let sizes = [(); 4].map(|()| rng.usize(..MIB));
        let write = async |at: usize| save(&store, &[4 * round + at], &data(1, sizes[at])).await;
        futures_util::future::join_all((0..4).map(write)).await;
        assert!(store.touch_many(&[key("hot")]).await.unwrap()[0].is_some());
    }
    let held = usage(&store).await;
    assert!(held.bytes > 10 << 20, "{held:?}");

    // What can never fit evicts nothing.
    assert!(matches!(store.begin(Some(17 << 20)).await, Err(Error::Full(_))));
    assert_eq!(usage(&store).await, held);
    assert_eq!(load(&store, "hot").await, Some(data(2, MIB)));
    upload(&store, 999, 12).await.unwrap();
    store.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_capped_store_evicts_for_inodes() {
    let Some(Mount(site)) = &Mount::in_child("nr_inodes=50") else { return };
    let store = site.open_capped(16 * MIB).await;
    for number in 0..200 {
        save(&store, &[number], &data(1, 10)).await;
    }
    let kept = present(&store, 200).await;
    assert!(kept.len() > 35, "{kept:?}");
    assert_eq!(kept, Vec::from_iter(kept[0]..200));
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_read_only_directory_is_refused_untouched() {
    let Some(mount) = Mount::in_child("size=2m") else { return };
    let site = &mount.0;
    let dir = mount.0.dir.path();
    for _empty_and_then_a_store in 0..2 {
        mount.turn("ro");
        assert!(refusal(dir).await.contains("Read-only file system"));
        mount.turn("rw");
        save(&site.open().await, &["k"], &data(1, 10)).await;
    }
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_read_only_store_needs_no_writable_file_system() {
    let Some(mount) = Mount::in_child("size=2m") else { return };
    save(&mount.0.open().await, &["k"], &data(1, 10)).await;
    mount.turn("ro");
    let store = crate::read_only::open(&mount.0).await;
    assert_eq!(load(&store, "k").await, Some(data(1, 10)));
    store.ready().await.unwrap();
    store.close().await.unwrap();
}

#[tokio::test]
#[ignore = "needs to mount: scripts/test tmpfs"]
async fn a_store_that_turns_read_only_serves_reads_says_so_and_recovers() {
    fn assert_read_only<T: std::fmt::Debug>(result: Result<T>) {
        let error = result.unwrap_err();
        assert!(matches!(error, Error::Unavailable(_)), "{error:?}");
        assert!(describe(&error).contains("Read-only file system"), "{error:?}");
    }
    let Some(mount) = Mount::in_child("size=8m") else { return };
    let site = &mount.0;
    let value = data(1, 300 * KIB);
    let store = site.open_capped(8 * MIB).await;
    save(&store, &[0, 1], &value).await;
    let before = usage(&store).await.bytes;
    let brief = over(&[2]).with_ttl(Ttl::from_secs(5).unwrap());
    store.store_bytes(data(2, 10), brief).await.unwrap();
    let mut caught = store.begin(None).await.unwrap();
    caught.write(data(3, MIB)).await.unwrap();

    mount.turn("ro");
    let files = image(site.dir.path());
    site.clock.advance(Duration::from_secs(5));
    assert_read_only(caught.commit(over(&[0])).await);
    assert_read_only(store.store_bytes(data(4, 10), over(&[1])).await);
    assert_read_only(store.remove(&key(1)).await);
    assert_read_only(store.clear().await);
    assert_read_only(store.ready().await);
    assert_eq!(present(&store, 3).await, [0, 1]);
    assert_eq!(load(&store, 1).await.unwrap(), value);
    assert_eq!(image(site.dir.path()), files);

    mount.turn("rw");
    store.ready().await.unwrap();
    store.collect(GcPolicy::default()).await.unwrap();
    assert_eq!((usage(&store).await.bytes, site.files().len()), (before, 1));
    save(&store, &[1], &data(4, 10)).await;

    mount.turn("ro");
    assert_read_only(store.close().await);
    mount.turn("rw");
    let store = site.open().await;
    assert_eq!(load(&store, 0).await, Some(value));
    assert!(load(&store, 1).await == Some(data(4, 10)));
}

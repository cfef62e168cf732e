//! Too few descriptors, a limit on file size, and a full disk. Each is set up for a child process.

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt};
use writeonce_core::{Error, Result};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::{Process, eventually};

use crate::site::{
    KIB, MIB, Site, child, child_argument, data, key, load, over, present, save, usage,
};

/// Gives `None` in the parent, once the child has passed, and `argument` in the child.
fn in_child(launcher: &str, argument: &str) -> Option<String> {
    child_argument().or_else(|| {
        let mut process = Process::spawn(child(launcher, argument));
        assert!(process.wait_for_exit().success() && process.log().contains("1 passed"));
        None
    })
}

#[tokio::test]
async fn more_transfers_than_descriptors_all_finish() {
    let Some(_) = in_child("ulimit -n 64; exec", "") else { return };
    let site = Site::new();
    let store = site.open().await;
    let (mut uploads, mut downloads) = (Vec::new(), Vec::new());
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
    let Some(_) = in_child("exec", "") else { return };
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

async fn upload(store: &DiskStore, name: u32, mebibytes: usize) -> Result<()> {
    let mut writer = store.begin(None).await?;
    for _ in 0..mebibytes {
        writer.write(data(1, MIB)).await?;
    }
    writer.commit(over(&[name])).await.map(drop)
}

#[tokio::test]
async fn a_failed_write_fails_that_store_alone() {
    let Some(_) = in_child("trap '' XFSZ; ulimit -f 200; exec", "") else { return };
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
#[ignore = "needs `unshare -rm` to mount a tmpfs; run with --ignored"]
async fn a_full_disk_fails_that_store_alone() {
    let mount_point = tempfile::tempdir().unwrap();
    let path = mount_point.path().to_str().unwrap();
    let mount = format!(r#"mount -t tmpfs -o size=2m none "{path}" && exec "$@""#);
    let Some(dir) = in_child(&format!("exec unshare -rm sh -c '{mount}' sh"), path) else { return };
    let store = DiskStore::connect(DiskConfig::new(&dir)).await.unwrap();
    save(&store, &[0, 1], &data(2, 100)).await;
    assert!(matches!(upload(&store, 0, 3).await, Err(Error::Full(_))));
    let mut end = 2;
    while end < 1000 && store.store_bytes(data(1, 10), over(&[end])).await.is_ok() {
        end += 1;
    }
    assert!((500..1000).contains(&end), "{end}");

    // With no block free, keys can still be removed, and the store can still be opened.
    assert!(store.remove(&key(1)).await.unwrap());
    assert!(matches!(store.close().await, Err(Error::Full(_))));
    let store = DiskStore::connect(DiskConfig::new(&dir)).await.unwrap();
    assert_eq!(present(&store, 1000).await, Vec::from_iter([0].into_iter().chain(2..end)));
    assert_eq!(load(&store, 0).await, Some(data(2, 100)));
    store.clear().await.unwrap();
    upload(&store, 0, 1).await.unwrap();
}

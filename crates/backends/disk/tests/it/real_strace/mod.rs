//! What reaches the kernel, and in which order. A child process runs under `strace`.

mod failures;

use std::sync::Arc;

use writeonce_core::artifact::ArtifactStore;
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::Process;

use crate::site::{KIB, MIB, child, child_argument, data, key, load, over, save};

const MARK: &str = "step-of-the-test";

/// Starts the next step, with a call that shows in the trace.
fn mark() {
    assert!(std::fs::read_link(MARK).is_err());
}

/// A store so small that it has one directory of files, which is there already.
async fn open(dir: String, fsync: bool) -> DiskStore {
    let mut config = DiskConfig::new(dir);
    config.max_bytes = Some(16 << 20);
    config.fsync = fsync;
    let store = DiskStore::connect(config).await.unwrap();
    save(&store, &["first"], &data(1, 1)).await;
    store
}

/// Runs the calling test as a child, and gives the names of each step's calls on the store's files.
fn steps() -> Vec<String> {
    let dir = tempfile::tempdir().unwrap();
    let trace = dir.path().join("trace");
    let store = dir.path().join("store");
    let store = store.to_str().unwrap();
    let launcher = format!("exec strace -f -y -e trace=%file,%desc -o {trace:?}");
    let mut process = Process::spawn(child(&launcher, store));
    assert!(process.wait_for_exit().success(), "{}", process.log());
    let name = |line: &str| {
        let name = line.split_whitespace().nth(1)?.split_once('(')?.0;
        // A debug build tests each descriptor that it closes. Other names vary by processor.
        let name =
            ["open", "rename", "stat"].into_iter().find(|it| name.contains(it)).unwrap_or(name);
        (line.contains(store) && name != "fcntl").then(|| name.to_owned())
    };
    let trace = std::fs::read_to_string(trace).unwrap();
    let names = |step: &str| step.lines().filter_map(name).collect::<Vec<_>>().join(" ");
    trace.split(MARK).skip(1).map(names).collect()
}

#[tokio::test]
#[ignore = "needs strace: scripts/test strace"]
async fn a_small_artifact_takes_few_calls() {
    let Some(dir) = child_argument() else {
        return assert_eq!(steps()[..3], ["stat open stat writev close", "open preadv2 close", ""]);
    };
    let store = open(dir, false).await;
    mark();
    save(&store, &["k"], &data(1, 16 * KIB)).await;
    mark();
    load(&store, "k").await.unwrap();
    mark();
    assert_eq!(load(&store, "absent").await, None);
    mark();
}

#[tokio::test]
#[ignore = "needs strace: scripts/test strace"]
async fn a_large_artifact_takes_a_write_for_each_batch_and_a_read_for_each_block() {
    let Some(dir) = child_argument() else {
        let put =
            format!("stat stat open stat writev close{}", " stat open writev close".repeat(7));
        // The tail comes first, and then sixteen blocks.
        let get = format!("open{} close", " preadv2".repeat(17));
        return assert_eq!(steps()[..2], [put, get]);
    };
    let store = open(dir, false).await;
    mark();
    let mut upload = store.begin(Some(4 << 20)).await.unwrap();
    for _ in 0..32 {
        upload.write(data(1, 128 * KIB)).await.unwrap();
    }
    upload.commit(over(&["k"])).await.unwrap();
    mark();
    assert_eq!(load(&store, "k").await.unwrap().len(), 4 * MIB);
    mark();
}

#[tokio::test]
#[ignore = "needs strace: scripts/test strace"]
async fn a_start_after_a_close_lists_and_opens_no_artifact() {
    let Some(dir) = child_argument() else {
        let count = |step: &String, call| step.matches(call).count();
        let steps = steps();
        // Both list the root, to see whose it is, and the first reads the index's seal.
        assert_eq!((count(&steps[0], "getdents64"), count(&steps[0], "pread64")), (2, 1));
        assert!(count(&steps[2], "getdents64") > 2);
        assert_eq!(count(&steps[2], "pread64"), 51);
        return;
    };
    let store = open(dir.clone(), false).await;
    for number in 0..50 {
        save(&store, &[number], &data(1, 1)).await;
    }
    let held: Arc<dyn ArtifactStore> = Arc::new(store);
    held.close().await.unwrap();
    mark();
    let store = DiskStore::connect(DiskConfig::new(&dir)).await.unwrap();
    mark();
    drop(store);
    std::fs::remove_file(format!("{dir}/writeonce-disk-v1/index")).unwrap();
    mark();
    let _rebuilt = DiskStore::connect(DiskConfig::new(&dir)).await.unwrap();
    mark();
}

#[tokio::test]
#[ignore = "needs strace: scripts/test strace"]
async fn with_fsync_each_change_reaches_the_device_before_the_next() {
    let Some(dir) = child_argument() else {
        let syncs = |step: &String| {
            let changes =
                step.split(' ').filter(|it| !["open", "close", "stat", "pread64"].contains(it));
            changes.collect::<Vec<_>>().join(" ")
        };
        let wanted = [
            // The file, then its name.
            "writev fdatasync fsync",
            // The data, the footer, the name; then the old file's name, and only then its stamp.
            "writev fdatasync write fdatasync fsync rename fsync pwrite64 fdatasync",
            "unlinkat fsync",
        ];
        return assert_eq!(steps()[..3].iter().map(syncs).collect::<Vec<_>>(), wanted);
    };
    let store = open(dir, true).await;
    mark();
    save(&store, &["a", "b"], &data(1, 100)).await;
    mark();
    save(&store, &["a"], &data(2, 100)).await;
    mark();
    assert!(store.remove(&key("b")).await.unwrap());
    mark();
}

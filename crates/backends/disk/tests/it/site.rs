//! A directory to open stores in, and shorthands for what tests do with them.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Bytes, Clock, Key, ManualClock, Result, Usage, WriteMode};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::Process;

pub(crate) const KIB: usize = 1 << 10;
pub(crate) const MIB: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct Stopped(pub(crate) Duration);

impl Clock for Stopped {
    fn now(&self) -> Duration {
        self.0
    }
}

pub(crate) struct Site {
    pub(crate) dir: TempDir,
    pub(crate) clock: ManualClock,
}

impl Site {
    pub(crate) fn new() -> Self {
        Self { dir: tempfile::tempdir().unwrap(), clock: ManualClock::default() }
    }

    /// A directory that holds the files of an [`image`].
    pub(crate) fn holding(files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>) -> Self {
        let site = Self::new();
        for (path, bytes) in files {
            let path = site.dir.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, bytes).unwrap();
        }
        site
    }

    pub(crate) fn config(&self, cap: Option<usize>) -> DiskConfig {
        let mut config = DiskConfig::new(self.dir.path());
        config.max_bytes = cap.map(|bytes| bytes as u64);
        config.clock = Arc::new(self.clock.clone());
        config
    }

    pub(crate) async fn open(&self) -> DiskStore {
        DiskStore::connect(self.config(None)).await.unwrap()
    }

    pub(crate) async fn open_capped(&self, cap: usize) -> DiskStore {
        DiskStore::connect(self.config(Some(cap))).await.unwrap()
    }

    pub(crate) fn index(&self) -> PathBuf {
        self.dir.path().join("writeonce-disk-v1/index")
    }

    pub(crate) fn next_index(&self) -> PathBuf {
        self.index().with_extension("new")
    }

    /// The files of artifacts and uploads.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let is_data = |path: &PathBuf| path.is_file() && path.with_extension("") != self.index();
        walk(self.dir.path()).into_iter().filter(is_data).collect()
    }

    /// What `du` would say.
    pub(crate) fn allocated(&self) -> usize {
        let sizes = walk(self.dir.path()).into_iter().filter_map(|path| path.metadata().ok());
        sizes.map(|metadata| metadata.blocks() as usize * 512).sum()
    }
}

/// `path` and all below it.
pub(crate) fn walk(path: &Path) -> Vec<PathBuf> {
    let children = std::fs::read_dir(path).into_iter().flatten().flatten();
    let mut all: Vec<_> = children.flat_map(|child| walk(&child.path())).collect();
    all.push(path.into());
    all.sort();
    all
}

/// The contents of the files below `dir`, by their paths from it.
pub(crate) fn image(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let read =
        |path: PathBuf| Some((path.strip_prefix(dir).ok()?.into(), std::fs::read(&path).ok()?));
    walk(dir).into_iter().filter_map(read).collect()
}

pub(crate) fn key(name: impl ToString) -> Key {
    Key::new(name.to_string()).unwrap()
}

pub(crate) fn data(seed: u64, len: usize) -> Bytes {
    let mut pattern = [0; 4099];
    fastrand::Rng::with_seed(seed).fill(&mut pattern[..len.min(4099)]);
    Bytes::from(pattern.repeat(len.div_ceil(pattern.len()))).slice(..len)
}

pub(crate) fn over(names: &[impl ToString]) -> Commit {
    Commit::new(names.iter().map(|name| key(name.to_string()))).with_mode(WriteMode::Replace)
}

pub(crate) async fn save(store: &DiskStore, names: &[impl ToString], data: &Bytes) {
    store.store_bytes(data.clone(), over(names)).await.unwrap();
}

/// Streams an artifact whose size is not declared.
pub(crate) async fn upload(store: &DiskStore, name: u32, mebibytes: usize) -> Result<()> {
    let mut writer = store.begin(None).await?;
    for _ in 0..mebibytes {
        writer.write(data(1, MIB)).await?;
    }
    writer.commit(over(&[name])).await.map(drop)
}

pub(crate) async fn load(store: &DiskStore, name: impl ToString) -> Option<Bytes> {
    Some(store.open(&key(name)).await.unwrap()?.into_bytes().await.unwrap())
}

/// Which of the keys below `end` are there, without using them.
pub(crate) async fn present(store: &DiskStore, end: usize) -> Vec<usize> {
    let mut found = Vec::new();
    for number in 0..end {
        found.extend(store.inspect(&key(number)).await.unwrap().map(|_| number));
    }
    found
}

pub(crate) async fn usage(store: &DiskStore) -> Usage {
    store.occupancy().await.unwrap().unwrap()
}

const CHILD: &str = "WRITEONCE_DISK_TEST_CHILD";

/// What [`child`] passed, if this process is such a child.
pub(crate) fn child_argument() -> Option<String> {
    std::env::var(CHILD).ok()
}

/// Runs the calling test again in a process of its own, behind the words of a shell command.
pub(crate) fn child(launcher: &str, argument: &str) -> Command {
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!(r#"{launcher} "$@""#)).arg("sh");
    command.arg(std::env::current_exe().unwrap()).arg(std::thread::current().name().unwrap());
    command.args(["--exact", "--include-ignored", "--nocapture"]).env(CHILD, argument);
    command
}

/// Whether this is the [`child`]. In the parent it returns once that has passed.
pub(crate) fn in_child(launcher: &str) -> bool {
    if child_argument().is_some() {
        return true;
    }
    let mut process = Process::spawn(child(launcher, ""));
    assert!(process.wait_for_exit().success());
    assert!(process.log().contains("1 passed"));
    false
}

//! A store that format version 1 wrote. It is never written anew: every later program must read it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use writeonce_core::Bytes;
use writeonce_core::artifact::{ArtifactStore, Count, GcPolicy};
use writeonce_disk::DiskStore;

use crate::site::{KIB, Site, Stopped, image, key};
use crate::start::refusal;

const WRITTEN: Duration = Duration::from_secs(1_800_000_000);
const HOUR: Duration = Duration::from_secs(3600);

fn files() -> impl Iterator<Item = (PathBuf, Vec<u8>)> {
    image(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1")).into_iter()
}

async fn open(site: &Site, now: Duration) -> DiskStore {
    let mut config = site.config(None);
    config.clock = Arc::new(Stopped(now));
    DiskStore::connect(config).await.unwrap()
}

fn two_blocks() -> Bytes {
    (0..256 * KIB + 3).map(|place| (place % 251) as u8).collect()
}

#[tokio::test]
async fn version_1_is_read_whole_with_and_without_its_index() {
    for indexed in [true, false] {
        let site = Site::holding(files().filter(|(path, _)| indexed || !path.ends_with("index")));
        let store = open(&site, WRITTEN).await;
        for (name, data, metadata, kind, ttl) in [
            ("first", "shared".into(), "about", 7, None),
            ("clé", "shared".into(), "about", 7, None),
            ("replaced", "successor".into(), "", 0, None),
            ("empty", Bytes::new(), "", 0, None),
            ("large", two_blocks(), "two blocks", 0, None),
            ("brief", "a value".into(), "", 0, Some(HOUR)),
        ] {
            let artifact = store.open(&key(name)).await.unwrap().expect(name);
            let info = artifact.info.clone();
            assert_eq!((info.size, info.metadata), (data.len() as u64, metadata.into()));
            assert_eq!((info.kind, info.created), (kind, WRITTEN));
            assert_eq!(info.expires, ttl.map(|ttl| WRITTEN + ttl));
            assert!(artifact.into_bytes().await.unwrap() == data, "{name}");
        }
        assert_eq!(store.inspect(&key("removed")).await.unwrap(), None);
        let count = Count { keys: 6, bytes: 22 + two_blocks().len() as u64 };
        assert_eq!((store.tally().await.unwrap().total(), site.files().len()), (count, 5));
        drop(store);
        assert_eq!(open(&site, WRITTEN + HOUR).await.inspect(&key("brief")).await.unwrap(), None);
    }
}

/// `first` was stored first and read last, which only the index knows.
#[tokio::test]
async fn the_index_of_version_1_gives_the_order_of_use() {
    let site = Site::holding(files());
    let store = open(&site, WRITTEN).await;
    let mut policy = GcPolicy::default();
    policy.target_bytes = Some(6);
    store.collect(policy).await.unwrap();
    assert_eq!(store.tally().await.unwrap().of(7), Count { keys: 2, bytes: 6 });
}

#[tokio::test]
async fn a_newer_version_is_refused_untouched() {
    let newer = |path: PathBuf| path.to_str().unwrap().replace("disk-v1", "disk-v2").into();
    let site = Site::holding(files().map(|(path, bytes)| (newer(path), bytes)));
    assert!(refusal(site.dir.path()).await.contains("format version 2"));
}

//! Settings, and directories that are refused.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use writeonce_core::Error;
use writeonce_core::artifact::{ArtifactStore, Chunked};
use writeonce_core::wrap::{Prefixed, Timeout};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::Process;

use crate::site::{Site, child, child_argument, data, image, key, load, save, walk};

pub(crate) async fn refusal(dir: &Path) -> String {
    let look = || walk(dir).into_iter().map(|it| (it.metadata().unwrap().modified().unwrap(), it));
    let (before, contents): (Vec<_>, _) = (look().collect(), image(dir));
    let Err(Error::Config(message)) = DiskStore::connect(DiskConfig::new(dir)).await else {
        panic!("it was not refused");
    };
    assert!(look().eq(before), "it was touched");
    assert_eq!(image(dir), contents, "it was touched");
    assert!(message.contains(dir.to_str().unwrap()), "{message}");
    message
}

#[tokio::test]
async fn a_foreign_directory_is_refused() {
    let site = Site::new();
    let thesis = site.dir.path().join("thesis.tex");
    std::fs::create_dir(site.dir.path().join("lost+found")).unwrap();
    std::fs::write(&thesis, "precious").unwrap();
    assert!(refusal(site.dir.path()).await.contains(r#"is not a store (it holds "thesis.tex")"#));
    refusal(&thesis).await;
    std::fs::remove_file(thesis).unwrap();
    site.open().await.ready().await.unwrap();
}

#[tokio::test]
async fn no_directory_is_made_for_a_tilde_or_a_url() {
    let site = Site::new();
    for (path, why) in [("~/cache", "a folder named ~"), ("redis://u:hunter2@h", "it is a URL")] {
        let config = DiskConfig::new(site.dir.path().join(path));
        let message = DiskStore::connect(config).await.unwrap_err().to_string();
        assert!(message.contains(why), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
    assert_eq!(walk(site.dir.path()), [site.dir.path()]);
}

#[tokio::test]
async fn a_newer_format_beside_ours_is_refused() {
    let site = Site::new();
    save(&site.open().await, &["k"], &data(1, 10)).await;
    std::fs::create_dir(site.dir.path().join("writeonce-disk-v2")).unwrap();
    assert!(refusal(site.dir.path()).await.contains("format version 2"));
}

#[tokio::test]
async fn a_second_process_is_refused() {
    if let Some(dir) = child_argument() {
        return println!("{}", refusal(Path::new(&dir)).await);
    }
    let site = Site::new();
    let store = site.open().await;
    let mut second = Process::spawn(child("exec", site.dir.path().to_str().unwrap()));
    assert!(second.wait_for_exit().success());
    assert!(second.log().contains("in use by another process"));
    store.close().await.unwrap();
    let _successor = site.open().await;
    assert!(matches!(store.remove(&key("k")).await, Err(Error::Unavailable(_))));
}

#[tokio::test]
async fn closing_through_the_trait_saves_the_index_and_frees_the_directory() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["k"], &data(1, 10)).await;
    let held: Arc<dyn ArtifactStore> = Arc::new(store);
    held.close().await.unwrap();
    assert!(matches!(held.ready().await, Err(Error::Unavailable(_))));
    held.close().await.unwrap();

    // Only an index with a good seal is believed without a listing, and then loses its 8 bytes.
    let sealed = site.index().metadata().unwrap().len();
    let successor = site.open().await;
    assert_eq!(site.index().metadata().unwrap().len(), sealed - 8);
    assert_eq!(load(&successor, "k").await, Some(data(1, 10)));
}

#[tokio::test]
async fn closing_reaches_the_store_through_wrappers() {
    let site = Site::new();
    let store = site.open().await;
    let values: Arc<dyn writeonce_core::Store> = Arc::new(store.clone());
    let wrapped = Chunked::new(Timeout::new(Prefixed::new(values, "p:"), Duration::ZERO));
    wrapped.close().await.unwrap();
    assert!(site.index().exists());
    assert!(store.ready().await.is_err());
}

#[tokio::test]
async fn keys_are_no_part_of_any_path() {
    let site = Site::new();
    let store = site.open().await;
    for name in ["../../up", "/abs", "a\0b", "index"] {
        save(&store, &[name], &data(1, 10)).await;
        assert_eq!(load(&store, name).await, Some(data(1, 10)));
    }
    let names = site.files().into_iter().map(|path| path.file_name().unwrap().to_owned());
    let ids = names.filter_map(|name| u64::from_str_radix(name.to_str()?, 16).ok());
    assert_eq!(ids.count(), 4);
}

#[test]
fn urls() {
    let read = |text: &str| DiskConfig::from_url(text.parse().unwrap());
    let config = read("disk:///var/my%20cache?max_bytes=10G&fsync=true").unwrap();
    assert_eq!(config.dir, Path::new("/var/my cache"));
    assert_eq!((config.max_bytes, config.fsync), (Some(10 << 30), true));
    for (text, hint) in [
        ("disk://", "absolute path"),
        ("disk://var/cache", "absolute path"),
        ("disk:///~/cache", "two slashes"),
        ("disk://~other/cache", "absolute path"),
        ("disk:///c?max_bytes=0", "at least 64K"),
        ("disk:///c?fsync=maybe", "fsync"),
        ("disk:///c?max_size=1G", "max_size"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(hint), "{message}");
    }
}

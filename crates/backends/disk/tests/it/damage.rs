//! Files that change behind the store's back.

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{PutOutcome, describe};

use crate::site::{Site, data, key, load, over, present, save, usage};

#[tokio::test]
async fn a_file_that_is_flipped_or_cut_anywhere_is_a_miss_until_stored_again() {
    let site = Site::new();
    let mut store = site.open().await;
    let value = data(1, 20);
    let commit = Commit::new([key("k")]).with_metadata("meta");
    store.store_bytes(value.clone(), commit.clone()).await.unwrap();
    let len = site.files()[0].metadata().unwrap().len() as usize;
    for (place, cut) in (0..len).flat_map(|place| [(place, false), (place, true)]) {
        let path = site.files().remove(0);
        let mut bytes = std::fs::read(&path).unwrap();
        bytes[place] ^= 1 << (place % 8);
        std::fs::write(path, &bytes[..if cut { place } else { len }]).unwrap();
        if place % 3 == 0 {
            drop(store);
            std::fs::remove_file(site.index()).unwrap();
            store = site.open().await;
        }
        assert_eq!(load(&store, "k").await, None, "byte {place}, cut: {cut}");
        assert_eq!((site.files().len(), usage(&store).await.entries), (0, 0));
        let outcomes = store.store_bytes(value.clone(), commit.clone()).await.unwrap();
        assert_eq!(
            (outcomes[0], load(&store, "k").await),
            (PutOutcome::Stored, Some(value.clone()))
        );
    }
}

#[tokio::test]
async fn one_file_cannot_pass_for_another() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["k"], &data(1, 100)).await;
    let old = std::fs::read(&site.files()[0]).unwrap();
    save(&store, &["k"], &data(2, 100)).await;
    let mut new = std::fs::read(&site.files()[0]).unwrap();
    new[..108].copy_from_slice(&old[..108]);
    std::fs::write(&site.files()[0], new).unwrap();
    assert_eq!(load(&store, "k").await, None);
}

#[tokio::test]
async fn a_create_repairs_a_store_that_was_emptied_while_it_ran() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["k"], &data(1, 100)).await;
    std::fs::remove_dir_all(site.index().parent().unwrap()).unwrap();
    let outcomes = store.store_bytes(data(2, 100), Commit::new([key("k")])).await.unwrap();
    assert_eq!((outcomes[0], load(&store, "k").await), (PutOutcome::Stored, Some(data(2, 100))));
}

#[tokio::test]
async fn a_store_whose_directory_was_deleted_misses_and_says_why() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &["k"], &data(1, 100)).await;
    std::fs::remove_dir_all(site.dir.path()).unwrap();
    assert_eq!(load(&store, "k").await, None);
    assert!(store.store_bytes(data(2, 100), over(&["k"])).await.is_err());
    assert!(describe(&store.ready().await.unwrap_err()).contains("directory was deleted"));
}

#[tokio::test]
async fn an_index_that_is_damaged_in_its_middle_loses_nothing() {
    let site = Site::new();
    let store = site.open().await;
    for number in 0..2500 {
        store.store_bytes(data(1, 1), over(&[number, number + 2500])).await.unwrap();
    }
    for number in 2500..5000 {
        store.remove(&key(number)).await.unwrap();
    }
    drop(store);
    let mut index = std::fs::read(site.index()).unwrap();
    index[100_000] ^= 1;
    std::fs::write(site.index(), index).unwrap();
    let store = site.open().await;
    assert_eq!(present(&store, 5000).await, Vec::from_iter(0..2500));
    assert_eq!(usage(&store).await.entries, 2500);
}

#[tokio::test]
async fn a_small_artifact_is_kept_in_memory_from_its_second_read_until_its_key_changes() {
    for (reads, memory_bytes, is_kept) in [(1, 1 << 20, false), (2, 1 << 20, true), (2, 0, false)] {
        let site = Site::new();
        let mut config = site.config(None);
        let old = data(1, 1000);
        config.memory_bytes = memory_bytes;
        let store = writeonce_disk::DiskStore::connect(config).await.unwrap();
        save(&store, &["k"], &old).await;
        for _ in 0..reads {
            assert_eq!(load(&store, "k").await.unwrap(), old);
        }
        std::fs::write(&site.files()[0], "damaged").unwrap();
        assert_eq!(load(&store, "k").await, is_kept.then_some(old));
        save(&store, &["k"], &data(2, 1000)).await;
        assert_eq!(load(&store, "k").await.unwrap(), data(2, 1000));
    }
}

//! What a crash leaves at the moments that random kills seldom hit, made by hand.

use writeonce_core::artifact::ArtifactStore;

use crate::site::{Site, data, key, load, save};

/// The new file is whole, and the old one is as it was, or is renamed but has no key struck.
#[tokio::test]
async fn a_replacement_that_was_cut_short_is_finished() {
    for (renamed, indexed) in [(false, false), (false, true), (true, false), (true, true)] {
        let site = Site::new();
        save(&site.open().await, &["a", "b"], &data(1, 100)).await;
        let old = site.files().remove(0);
        let bytes = std::fs::read(&old).unwrap();
        let index = std::fs::read(site.index()).unwrap();
        save(&site.open().await, &["a"], &data(2, 100)).await;
        let amended = format!("{}-0001", old.display());
        std::fs::write(&amended, bytes).unwrap();
        if !renamed {
            std::fs::rename(amended, old).unwrap();
        }
        std::fs::write(site.index(), if indexed { &index[..index.len() - 8] } else { &[] })
            .unwrap();

        let store = site.open().await;
        assert_eq!(load(&store, "a").await, Some(data(2, 100)));
        assert!(store.remove(&key("a")).await.unwrap());
        drop(store);
        std::fs::remove_file(site.index()).unwrap();
        let store = site.open().await;
        assert_eq!((load(&store, "a").await, load(&store, "b").await), (None, Some(data(1, 100))));
    }
}

#[tokio::test]
async fn an_index_that_was_half_saved_is_deleted() {
    let site = Site::new();
    save(&site.open().await, &["k"], &data(1, 100)).await;
    std::fs::write(site.next_index(), &std::fs::read(site.index()).unwrap()[..30]).unwrap();
    let store = site.open().await;
    assert_eq!((load(&store, "k").await, site.next_index().exists()), (Some(data(1, 100)), false));
}

//! Damage that no read has met.

use std::os::unix::fs::FileExt;
use std::path::Path;

use writeonce_core::artifact::ArtifactStore;
use writeonce_testkit::eventually;

use crate::site::{MIB, Site, data, key, load, present, save};

/// Changes one byte, at this many from the file's end.
fn flip(path: &Path, from_the_end: u64) {
    let file = std::fs::File::options().read(true).write(true).open(path).unwrap();
    let offset = file.metadata().unwrap().len() - from_the_end;
    let mut byte = [0];
    file.read_exact_at(&mut byte, offset).unwrap();
    file.write_all_at(&[byte[0] ^ 1], offset).unwrap();
}

#[tokio::test]
async fn the_background_check_drops_damaged_artifacts_and_no_others() {
    let site = Site::new();
    let store = site.open().await;
    // Nothing, the last block of several steps, the footer, and a small file's only block.
    for (number, (len, harm)) in
        [(3 * MIB, None), (3 * MIB, Some(1000)), (MIB, Some(9)), (5000, Some(1000))]
            .into_iter()
            .enumerate()
    {
        let before = site.files();
        save(&store, &[number], &data(1, len)).await;
        let file = site.files().into_iter().find(|file| !before.contains(file)).unwrap();
        harm.inspect(|&from_the_end| flip(&file, from_the_end));
    }
    eventually("the damaged files are gone", || site.files().len() == 1);
    assert_eq!(present(&store, 4).await, [0]);
    assert_eq!(load(&store, 0).await, Some(data(1, 3 * MIB)));
}

#[tokio::test]
async fn verifying_reads_the_file_of_an_artifact_that_is_also_in_memory() {
    let site = Site::new();
    let store = site.open().await;
    save(&store, &[0], &data(1, 5000)).await;
    for _ in 0..2 {
        load(&store, 0).await.unwrap();
    }
    flip(&site.files()[0], 1000);
    assert!(!store.verify(&key(0)).await.unwrap());
    assert_eq!(load(&store, 0).await, None);
}

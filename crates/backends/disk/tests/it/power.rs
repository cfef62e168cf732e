//! What a power loss may leave without `fsync`, made by hand: names, pages and the index each from
//! any moment of the store's past.

use std::collections::BTreeMap;
use std::path::PathBuf;

use fastrand::Rng;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Bytes, Error};

use crate::site::{KIB, Site, data, image, key, load, over};

const KEYS: u8 = 6;
const PAGE: usize = 4096;

#[derive(Default)]
struct Past {
    /// Each path, and all that it ever held.
    files: BTreeMap<PathBuf, Vec<Vec<u8>>>,
    /// The key, metadata and data of each store.
    stored: Vec<(u8, Bytes, Bytes)>,
}

async fn live(rng: &mut Rng) -> Past {
    let site = Site::new();
    let mut past = Past::default();
    for step in 0..16 {
        let store = site.open().await;
        let names = [(); 3].map(|()| rng.u8(..KEYS));
        let len = [100, 9 * KIB, 9 * KIB, 300 * KIB][rng.usize(..4)];
        let metadata = data(step + 100, 20);
        let value = data(step, len);
        store
            .store_bytes(value.clone(), over(&names).with_metadata(metadata.clone()))
            .await
            .unwrap();
        past.stored.extend(names.map(|name| (name, metadata.clone(), value.clone())));
        store.remove(&key(rng.u8(..2 * KEYS))).await.unwrap();
        store.close().await.unwrap();
        for (path, bytes) in image(site.dir.path()) {
            past.files.entry(path).or_default().push(bytes);
        }
    }
    past
}

/// Cuts a file short, or gives one page zeros or what another file had there, or leaves it be.
fn tear(rng: &mut Rng, past: &Past, mut bytes: Vec<u8>) -> Vec<u8> {
    let start = rng.usize(..bytes.len()) / PAGE * PAGE;
    let page = start..bytes.len().min(start + PAGE);
    match rng.u8(..6) {
        0 => bytes.truncate(start),
        1 => bytes[page].fill(0),
        2 => {
            let alike = past.files.values().flatten().filter(|other| other.len() >= page.end);
            let other = rng.choice(alike.collect::<Vec<_>>()).unwrap();
            bytes[page.clone()].copy_from_slice(&other[page]);
        }
        _ => {}
    }
    bytes
}

#[tokio::test]
async fn a_key_gives_what_was_once_stored_under_it_or_becomes_a_miss() {
    let mut rng = Rng::with_seed(1);
    let past = live(&mut rng).await;
    let mut hits = 0;
    let mut misses = 0;
    for round in 0..60 {
        let site = Site::holding(past.files.iter().filter_map(|(path, versions)| {
            let bytes = rng.choice(versions).unwrap().clone();
            rng.bool().then(|| (path.clone(), tear(&mut rng, &past, bytes)))
        }));
        let store = site.open().await;
        for name in 0..KEYS {
            if let Some(artifact) = store.open(&key(name)).await.unwrap() {
                let metadata = artifact.info.metadata.clone();
                match artifact.into_bytes().await {
                    Ok(value) => {
                        assert!(past.stored.contains(&(name, metadata, value)), "round {round}");
                        hits += 1;
                        continue;
                    }
                    Err(error) => assert!(matches!(error, Error::Corrupt(_)), "{error}"),
                }
            }
            misses += 1;
            store.store_bytes("new".into(), Commit::new([key(name)])).await.unwrap();
            assert_eq!(load(&store, name).await.unwrap(), "new", "round {round}");
        }
        store.clear().await.unwrap();
        assert_eq!(site.files(), [] as [PathBuf; 0], "round {round}");
    }
    assert!(hits > 30, "{hits} hits, {misses} misses");
    assert!(misses > 30, "{hits} hits, {misses} misses");
}

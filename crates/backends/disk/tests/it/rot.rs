//! Seeded damage to files and index together, while the store is open and while it is closed.

use std::path::{Path, PathBuf};

use fastrand::Rng;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt};
use writeonce_core::{Error, PutOutcome, WriteMode};
use writeonce_disk::DiskStore;
use writeonce_testkit::stress;

use crate::site::{KIB, Site, data, key, load, over, usage};

/// Each side of the limits of a single read and of a block.
const LENS: [usize; 6] = [0, 1, 900, 64 * KIB, 64 * KIB + 1, 256 * KIB + 1];

/// An artifact with two keys, and a third that was removed.
struct Kept {
    names: [String; 3],
    seed: u64,
    len: usize,
    path: PathBuf,
}

impl Kept {
    async fn store(site: &Site, store: &DiskStore, number: usize, seed: u64) -> Self {
        let names = ["a", "b", "removed"].map(|it| format!("{it}{number}"));
        let len = LENS[number];
        let before = site.files();
        let commit = over(&names).with_metadata(data(!seed, 30));
        store.store_bytes(data(seed, len), commit).await.unwrap();
        assert!(store.remove(&key(&names[2])).await.unwrap());
        let path = site.files().into_iter().find(|path| !before.contains(path)).unwrap();
        Self { names, seed, len, path }
    }

    /// Whether a key gives its artifact. If it does not, it must be free.
    async fn is_served(&self, store: &DiskStore, name: &str) -> bool {
        if let Some(artifact) = store.open(&key(name)).await.unwrap() {
            assert_eq!(artifact.info.metadata, data(!self.seed, 30));
            match artifact.into_bytes().await {
                Ok(bytes) => {
                    assert!(bytes == data(self.seed, self.len), "wrong bytes");
                    return true;
                }
                Err(error) => assert!(matches!(error, Error::Corrupt(_)), "{error:?}"),
            }
            assert_eq!(load(store, name).await, None);
        }
        let outcomes = store.store_bytes("new".into(), over(&[name]).with_mode(WriteMode::Create));
        assert_eq!(outcomes.await.unwrap(), [PutOutcome::Stored]);
        false
    }
}

/// Writes in place, so that the seal of the index does not give it away.
fn harm(path: &Path, rng: &mut Rng) {
    let mut bytes = std::fs::read(path).unwrap();
    // Keys, stamps and the footer are a small share of a large file.
    let from = if rng.bool() { bytes.len().saturating_sub(160) } else { 0 };
    let place = rng.usize(from..bytes.len());
    let len = bytes.len();
    match rng.u8(..8) {
        0..4 => bytes[place] ^= 1 << rng.u8(..8),
        4 | 5 => bytes.truncate(place),
        6 => rng.fill(&mut bytes[place..len.min(place + 512)]),
        _ => bytes.resize(len + rng.usize(1..100), 0),
    }
    std::fs::write(path, bytes).unwrap();
}

async fn open(site: &Site) -> DiskStore {
    let mut config = site.config(Some(16 << 20));
    config.memory_bytes = 0;
    DiskStore::connect(config).await.unwrap()
}

#[tokio::test]
async fn stress_stores_damage_costs_only_the_damaged_artifact() {
    let site = Site::new();
    let mut kept = Vec::new();
    let mut store = open(&site).await;
    for number in 0..LENS.len() {
        kept.push(Kept::store(&site, &store, number, 0).await);
    }
    let whole = usage(&store).await;
    let rounds = stress::pick(40, 1000);
    let mut files = 0;
    let mut indexes = 0;
    let mut misses = 0;
    for seed in 1..=rounds {
        let mut rng = Rng::with_seed(seed);
        let harmed = LENS.map(|_| rng.u8(..3) == 0);
        for (victim, _) in kept.iter().zip(harmed).filter(|&(_, harmed)| harmed) {
            harm(&victim.path, &mut rng);
            files += 1;
        }
        if rng.u8(..4) > 0 {
            store.close().await.unwrap();
            if rng.u8(..3) > 0 {
                harm(&site.index(), &mut rng);
                indexes += 1;
            }
            store = open(&site).await;
        }
        for (number, is_harmed) in harmed.into_iter().enumerate() {
            let [first, second, removed] = &kept[number].names;
            assert_eq!(load(&store, removed).await, None, "seed {seed}");
            for name in [first, second] {
                let is_served = kept[number].is_served(&store, name).await;
                assert!(is_served || is_harmed, "seed {seed}: {name} was lost");
                misses += u32::from(!is_served);
            }
            if is_harmed {
                kept[number] = Kept::store(&site, &store, number, seed).await;
            }
        }
        assert_eq!((usage(&store).await, site.files().len()), (whole, LENS.len()), "seed {seed}");
    }
    assert!(misses > files, "{misses} misses from {files} files");
    stress::report(format_args!(
        "damage, disk: {rounds} rounds, {files} files and {indexes} indexes flipped, cut or \
         overwritten, {misses} misses, no wrong bytes, no other artifact lost"
    ));
}

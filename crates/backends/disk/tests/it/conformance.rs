use writeonce_conformance::{ArtifactSuite, Damage, Harm, Suite};
use writeonce_disk::{DiskConfig, DiskStore};

use crate::site::{MIB, Site, walk};

async fn close(store: DiskStore) {
    store.close().await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn keeps_values_also_when_full() {
    let site = Site::new();
    let store = site.open_capped(16 * MIB).await;
    let suite = Suite::new(store.clone()).with_clock(site.clock.clone()).with_fill(24 * MIB);
    suite.with_outage(close(store)).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread")]
async fn keeps_values_with_fsync_on_the_real_clock() {
    let site = Site::new();
    let mut config = DiskConfig::new(site.dir.path());
    config.fsync = true;
    Suite::new(DiskStore::connect(config).await.unwrap()).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn keeps_artifacts_also_when_full_or_damaged() {
    let site = Site::new();
    let (store, dir) = (site.open_capped(66 * MIB).await, site.dir.path().to_owned());
    let damage = move |Damage { marker, harm, .. }| {
        let mut files = walk(&dir);
        files.retain(|path| path.is_file());
        files.sort_by_cached_key(|path| path.metadata().and_then(|it| it.modified()).ok());
        let find = |path| {
            let bytes = std::fs::read(path).ok()?;
            // A checksum may lie inside one half of the marker.
            let is_half = |it: &[u8]| *it == marker[..16] || *it == marker[16..];
            Some((path, bytes.windows(16).position(is_half)?, bytes))
        };
        let (path, place, mut bytes) = files.iter().rev().find_map(find).unwrap();
        bytes[place] ^= 1;
        match harm {
            Harm::Flip => std::fs::write(path, bytes),
            Harm::Truncate => std::fs::write(path, &bytes[..place]),
            Harm::Lose => std::fs::remove_file(path),
        }
        .unwrap();
        std::future::ready(())
    };
    let suite = ArtifactSuite::new(store.clone()).with_clock(site.clock.clone()).exclusive();
    let suite = suite.with_fill(80 * MIB).with_damage(damage).with_outage(close(store));
    suite.run().await.assert_kept();
}

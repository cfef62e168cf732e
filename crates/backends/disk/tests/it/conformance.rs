use writeonce_conformance::{ArtifactSuite, Damage, Suite};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::harm_marked;

use crate::site::{MIB, Site};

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
    let store = site.open_capped(66 * MIB).await;
    let dir = site.dir.path().to_owned();
    let damage = move |Damage { marker, harm, .. }| {
        harm_marked(&dir, &marker, |bytes, place| harm.apply(bytes, place));
        std::future::ready(())
    };
    let suite = ArtifactSuite::new(store.clone()).with_clock(site.clock.clone()).exclusive();
    let suite = suite.with_fill(80 * MIB).with_damage(damage).with_outage(close(store));
    suite.run().await.assert_kept();
}

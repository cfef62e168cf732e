use std::future::ready;
use std::path::PathBuf;
use std::time::Duration;

use writeonce_conformance::{ArtifactSuite, Damage, Suite};
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, GcPolicy, Tally, Tiered,
};
use writeonce_core::{Key, ManualClock, Result, Usage, async_trait};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_s3::S3Store;
use writeonce_testkit::Restartable;
use writeonce_testkit::s3::S3;
use writeonce_testkit::{files_under, harm_marked};

use super::connect;

/// The store's own occupancy is that of its last count. This one is what the server holds, so that
/// the suite sees whether data is freed.
#[derive(Debug)]
struct WithDiskUsage(S3Store, PathBuf);

#[async_trait]
impl ArtifactStore for WithDiskUsage {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        self.0.begin(size).await
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.0.open(key).await
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.0.inspect(key).await
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        self.0.remove(key).await
    }

    async fn tally(&self) -> Result<Tally> {
        self.0.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.0.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.0.ready().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        let mut usage = Usage::default();
        let files = files_under(&self.1);
        usage.bytes = files.iter().filter_map(|file| file.metadata().ok()).map(|it| it.len()).sum();
        Ok(Some(usage))
    }
}

async fn run_whole(suite: ArtifactSuite, mut server: S3, mut folders: Vec<PathBuf>) {
    folders.push(server.bucket().join("writeonce-v1"));
    let suite = suite.exclusive().with_damage(move |Damage { marker, harm, .. }| {
        for folder in &folders {
            harm_marked(folder, &marker, |bytes, place| harm.apply(bytes, place));
        }
        ready(())
    });
    let report = suite.with_outage(async move { server.stop() }).run().await;
    report.assert_kept();
    assert_eq!(report.untested().count(), 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn keeps_values() {
    let mut server = S3::start();
    let clock = ManualClock::default();
    let suite = Suite::new(connect(&server.url(), &clock).await);
    let suite = suite.with_peer(connect(&server.url(), &clock).await).with_clock(clock);
    suite.with_outage(async move { server.stop() }).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn keeps_artifacts() {
    let server = S3::start();
    let clock = ManualClock::default();
    let suite =
        ArtifactSuite::new(WithDiskUsage(connect(&server.url(), &clock).await, server.bucket()));
    let suite = suite.with_peer(connect(&server.url(), &clock).await).with_clock(clock);
    run_whole(suite, server, vec![]).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn keeps_artifacts_behind_local_disks() {
    let server = S3::start();
    let clock = ManualClock::default();
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let node = async |index: usize| {
        let local = DiskStore::connect(DiskConfig::new(folders[index].path())).await.unwrap();
        let shared = WithDiskUsage(connect(&server.url(), &clock).await, server.bucket());
        Tiered::new_on_clock(local, shared, Duration::ZERO, clock.clone())
    };
    let suite =
        ArtifactSuite::new(node(0).await).with_peer(node(1).await).with_clock(clock.clone());
    run_whole(suite, server, vec![folders[0].path().into()]).await;
}

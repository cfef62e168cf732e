//! Eviction by the uses of all servers.

use std::time::Duration;

use writeonce_core::ManualClock;
use writeonce_core::artifact::{ArtifactStore, GcPolicy};
use writeonce_testkit::s3::S3;

use super::{connect, key, noise, save, under};

const MINUTE: Duration = Duration::from_secs(60);

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_collection_spares_what_another_server_has_used() {
    let server = S3::start();
    let clock = ManualClock::default();
    let reader = connect(&server.url(), &clock).await;
    let collector = connect(&server.url(), &clock).await;
    let names = ["opened", "touched", "inspected", "unused"];
    for name in names {
        save(&collector, &noise(100), under(&[name])).await;
        clock.advance(MINUTE);
    }
    reader.open(&key("opened")).await.unwrap().unwrap();
    reader.touch_many(&[key("touched")]).await.unwrap();
    reader.inspect(&key("inspected")).await.unwrap().unwrap();
    reader.close().await.unwrap();
    assert_eq!(server.objects("uses").len(), 1);

    // A collection that evicts nothing must carry the uses over.
    collector.collect(GcPolicy::default()).await.unwrap();
    let mut policy = GcPolicy::default();
    policy.target_bytes = Some(200);
    connect(&server.url(), &clock).await.collect(policy).await.unwrap();
    for (name, is_kept) in names.into_iter().zip([true, true, false, false]) {
        assert_eq!(collector.inspect(&key(name)).await.unwrap().is_some(), is_kept, "{name}");
    }
    assert_eq!(server.objects("uses").len(), 1);

    clock.advance(MINUTE);
    policy.target_bytes = Some(0);
    collector.collect(policy).await.unwrap();
    assert_eq!(collector.occupancy().await.unwrap().unwrap().last_eviction_age, Some(MINUTE));
    assert_eq!(server.objects("uses").len(), 0);
}

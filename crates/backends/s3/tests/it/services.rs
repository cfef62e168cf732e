//! The conformance suites on services other than Versity Gateway.

use std::sync::Arc;

use writeonce_conformance::{ArtifactSuite, Suite};
use writeonce_core::ManualClock;
use writeonce_s3::{S3Config, S3Store};

mod real_ceph {
    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs ceph; run scripts/test ceph"]
    async fn keeps_values_and_artifacts() {
        super::assert_conforms(&writeonce_testkit::ceph::Ceph::start().url()).await;
    }
}

mod real_seaweedfs {
    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs seaweedfs; run scripts/test"]
    async fn keeps_values_and_artifacts() {
        super::assert_conforms(&writeonce_testkit::seaweedfs::SeaweedFs::start().url()).await;
    }
}

async fn assert_conforms(url: &str) {
    let clock = ManualClock::default();
    let connect = async || {
        let mut config = S3Config::from_url(format!("{url}&timeout=60s").parse().unwrap()).unwrap();
        config.clock = Arc::new(clock.clone());
        S3Store::connect(config).await.unwrap()
    };
    let values = Suite::new(connect().await).with_peer(connect().await);
    values.with_clock(clock.clone()).run().await.assert_kept();
    let artifacts = ArtifactSuite::new(connect().await).with_peer(connect().await).exclusive();
    artifacts.with_clock(clock.clone()).run().await.assert_kept();
}

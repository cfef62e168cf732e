//! The suites that every backend passes. Closing a proxy is their outage, so the node stays up.

use writeonce_conformance::{ArtifactSuite, Suite};
use writeonce_core::artifact::Chunked;
use writeonce_testkit::Proxy;
use writeonce_testkit::cassandra::{Cassandra, ScyllaShape};

use super::{open, url};

async fn assert_keeps_every_promise(port: u16, table: &str) {
    let proxy = Proxy::start(port);
    let options = format!("table={table}");
    let report = Suite::new(open(&url(proxy.port(), &options)).await)
        .with_peer(open(&url(port, &options)).await)
        .with_outage(async move { drop(proxy) })
        .run()
        .await;
    report.assert_kept();
    assert_eq!(report.untested().count(), 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_table_of_go_keeps_every_promise() {
    let node = Cassandra::shared();
    assert_keeps_every_promise(node.port(), "cache").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_blob_table_keeps_every_promise() {
    let node = Cassandra::shared();
    assert_keeps_every_promise(node.port(), "blobs").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn replies_in_the_shape_of_scylladb_keep_every_promise() {
    let node = Cassandra::shared();
    let scylla = ScyllaShape::start(node.port());
    assert_keeps_every_promise(scylla.port(), "blobs").await;
    assert!(scylla.widened() > 100, "{scylla:?}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_blob_table_keeps_artifacts() {
    let node = Cassandra::shared();
    node.create_blob_table("artifacts");
    let proxy = Proxy::start(node.port());
    let process = async |port| Chunked::new(open(&url(port, "table=artifacts")).await);
    let suite = ArtifactSuite::new(process(proxy.port()).await).exclusive();
    let suite = suite.with_peer(process(node.port()).await);
    suite.with_outage(async move { drop(proxy) }).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_table_of_go_keeps_artifacts() {
    let node = Cassandra::shared();
    let process = async || Chunked::new(open(&url(node.port(), "")).await);
    ArtifactSuite::new(process().await).with_peer(process().await).run().await.assert_kept();
}

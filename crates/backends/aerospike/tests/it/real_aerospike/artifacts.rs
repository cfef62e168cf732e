//! Artifacts, cut into records.

use writeonce_conformance::ArtifactSuite;
use writeonce_core::Store;
use writeonce_core::artifact::Chunked;
use writeonce_testkit::aerospike::Namespace;

use super::gateway::{Gateway, Script};
use super::{open, url_through};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn are_kept_in_string_and_blob_bins() {
    let namespace = Namespace::any();
    let strings = Chunked::new(open(&namespace.url()).await);
    let blobs = Chunked::new(open(&format!("{}?binary_as_blob", namespace.url())).await);
    ArtifactSuite::new(strings).with_peer(blobs).run().await.assert_kept();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn are_kept_where_records_hold_text_only() {
    let namespace = Namespace::any();
    let script = Script { refuse_expressions: true, ..Script::default() };
    let gateway = Gateway::start(&namespace, script).await;
    let store = open(&url_through(gateway.port, &namespace, "")).await;
    assert!(!store.capabilities().binary_values);
    ArtifactSuite::new(Chunked::new(store)).run().await.assert_kept();
}

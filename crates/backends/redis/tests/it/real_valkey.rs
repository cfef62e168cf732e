use writeonce_conformance::ArtifactSuite;
use writeonce_core::artifact::Chunked;
use writeonce_testkit::redis::Redis;

use crate::client::{Client, assert_conforms};

#[test]
#[ignore = "needs valkey; run scripts/test"]
fn values_conform() {
    let valkey = Redis::valkey("");
    assert!(valkey.cli(&["INFO", "server"]).contains("valkey_version"));
    assert_conforms(&valkey.url(), valkey);
}

#[test]
#[ignore = "needs valkey; run scripts/test"]
fn artifacts_conform() {
    let valkey = Redis::valkey("");
    let client = Client::open(&valkey.url());
    let suite = ArtifactSuite::new(Chunked::new(client.store.clone()));
    client.runtime.block_on(suite.run()).assert_kept();
}

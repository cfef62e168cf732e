//! The conformance suites.

use writeonce_conformance::{ArtifactSuite, Promise, Suite};
use writeonce_core::artifact::Chunked;
use writeonce_testkit::Certificates;
use writeonce_testkit::memcached::{ConfigEndpoint, Memcached};

use super::security::secured_url;
use super::url_of;
use crate::client::{Client, config};

/// Runs the suite on `url`, and ends it by dropping `servers`.
fn assert_conforms(url: &str, fill_bytes: usize, servers: impl Send + 'static) {
    let mut few_connections = config(url);
    few_connections.max_connections = 2;
    let (own, peer) = (Client::open(url), Client::connect(few_connections).unwrap());
    let suite = Suite::new(own.store.clone())
        .with_peer(peer.store.clone())
        .with_fill(fill_bytes)
        .with_outage(async move { drop(servers) });
    let report = own.runtime.block_on(suite.run());
    report.assert_kept();
    assert!(report.untested().all(|promise| promise != Promise::HonestFailure));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn one_server_conforms_until_it_evicts() {
    let server = Memcached::start_with(&["--memory-limit=32"]);
    assert_conforms(&url_of([&server]), 48 << 20, server);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn hosts_and_a_socket_conform() {
    let servers = [Memcached::start(), Memcached::on_socket(), Memcached::start()];
    assert_conforms(&url_of(&servers), 1 << 20, servers);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_server_with_tls_and_a_login_conforms() {
    let files = Certificates::generate();
    let server = Memcached::secured(&files);
    assert_conforms(&secured_url(&server, &files), 1 << 20, server);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_discovered_cluster_conforms() {
    let servers = [Memcached::start(), Memcached::start()];
    let endpoint = ConfigEndpoint::start(&servers.each_ref().map(Memcached::port));
    let url = format!("memcached+discovery://{}?poll_interval=50ms", endpoint.address());
    assert_conforms(&url, 1 << 20, servers);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn artifacts_are_kept_whatever_the_item_size() {
    for arguments in [&[][..], &["--max-item-size=64k", "--extended=slab_chunk_max=16384"]] {
        let servers = [Memcached::start(), Memcached::start_with(arguments)];
        let [own, peer] = [(); 2].map(|()| Client::open(&url_of(&servers)));
        let suite = ArtifactSuite::new(Chunked::new(own.store.clone()))
            .with_peer(Chunked::new(peer.store.clone()))
            .with_outage(async move { drop(servers) });
        let report = own.runtime.block_on(suite.run());
        report.assert_kept();
        assert!(report.untested().all(|promise| promise != Promise::HonestFailure));
    }
}

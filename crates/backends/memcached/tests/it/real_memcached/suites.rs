//! The conformance suites.

use std::sync::Arc;

use writeonce_conformance::{ArtifactSuite, Damage, Harm, Promise, Suite};
use writeonce_core::artifact::Chunked;
use writeonce_testkit::memcached::{ConfigEndpoint, Memcached};
use writeonce_testkit::{Certificates, eventually};

use super::security::secured_url;
use super::{on, url_of};
use crate::client::{Client, config};

/// Runs the suite on `url`, and ends it by dropping `servers`.
fn assert_conforms(url: &str, fill_bytes: usize, servers: impl Send + 'static) {
    let mut few_connections = config(url);
    few_connections.max_connections = 2;
    let own = Client::open(url);
    let peer = Client::connect(few_connections).unwrap();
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

/// Harms the item that holds the marker, and tells whether it found one.
fn harm(server: &Memcached, Damage { marker, harm, .. }: &Damage) -> bool {
    let found = server.encoded_keys().into_iter().find_map(|key| {
        let key = key.replace("%3A", ":");
        let value = server.get(&key)?;
        let position = memchr::memmem::find(&value, marker)?;
        Some((key, value, position))
    });
    let Some((key, mut value, position)) = found else { return false };
    match harm {
        Harm::Flip => {
            value[position] ^= 1;
            server.set(&key, &value);
        }
        Harm::Truncate => server.set(&key, &value[..position]),
        Harm::Lose => server.delete(&key),
    }
    true
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn artifacts_are_kept_and_damage_to_them_is_found() {
    let server = Arc::new(Memcached::start());
    let [own, peer] = [(); 2].map(|()| on(&server));
    let damaged = Arc::downgrade(&server);
    let suite = ArtifactSuite::new(Chunked::new(own.store.clone()))
        .with_peer(Chunked::new(peer.store.clone()))
        .with_damage(move |damage| {
            eventually("the item is found", || harm(&damaged.upgrade().unwrap(), &damage));
            async {}
        })
        .with_outage(async move { drop(server) });
    let report = own.runtime.block_on(suite.run());
    report.assert_kept();
    let demanded = [Promise::HonestFailure, Promise::NeverWrongBytes];
    assert!(report.untested().all(|promise| !demanded.contains(&promise)));
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn artifacts_are_cut_to_fit_the_server_with_the_smallest_items() {
    let small = ["--max-item-size=64k", "--extended=slab_chunk_max=16384"];
    let servers = [Memcached::start(), Memcached::start_with(&small)];
    let Client { store, runtime } = Client::open(&url_of(&servers));
    runtime.block_on(ArtifactSuite::new(Chunked::new(store)).run()).assert_kept();
}

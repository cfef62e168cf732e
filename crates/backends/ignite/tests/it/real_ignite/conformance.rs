//! The suites run through a proxy, whose end is their outage. `outages` kills a node.

use writeonce_conformance::{ArtifactSuite, Suite};
use writeonce_core::artifact::Chunked;
use writeonce_testkit::Proxy;
use writeonce_testkit::ignite::Ignite;

use crate::client::{Client, Wire, config};

fn two_clients(wire: Wire) -> (Client, Client, Proxy) {
    let proxy = Proxy::start(wire.port(Ignite::shared()));
    let mut config = config(&wire.url(proxy.port(), "ads"));
    let own = Client::connect(config.clone()).unwrap();
    config.max_connections = 3;
    (own, Client::connect(config).unwrap(), proxy)
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn values_conform() {
    for wire in Wire::ALL {
        let (own, peer, proxy) = two_clients(wire);
        let suite = Suite::new(own.store.clone())
            .with_peer(peer.store.clone())
            .with_outage(async move { drop(proxy) });
        println!("{wire:?}");
        own.runtime.block_on(suite.run()).assert_kept();
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn artifacts_conform() {
    for wire in Wire::ALL {
        let (own, peer, proxy) = two_clients(wire);
        let suite = ArtifactSuite::new(Chunked::new(own.store.clone()))
            .with_peer(Chunked::new(peer.store.clone()))
            .with_outage(async move { drop(proxy) });
        println!("{wire:?}");
        own.runtime.block_on(suite.run()).assert_kept();
    }
}

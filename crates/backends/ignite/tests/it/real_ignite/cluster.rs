use futures_util::stream::{self, FuturesUnordered, StreamExt};
use writeonce_conformance::Suite;
use writeonce_core::{Error, PutOutcome, Store, WriteMode, describe};
use writeonce_testkit::ignite::Ignite;
use writeonce_testkit::{Restartable, free_port};

use crate::client::{Client, Wire, entry};

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn two_nodes_are_one_store_and_either_is_enough() {
    let mut first = Ignite::start();
    let second = first.start_peer();
    let thin = Client::open(&Wire::Thin.url(first.thin_port(), "ads"));
    let rest = Client::open(&Wire::Rest.url(second.rest_port(), "ads"));
    let suite = Suite::new(thin.store.clone()).with_peer(rest.store.clone());
    thin.runtime.block_on(suite.run()).assert_kept();

    let ports = [first.thin_port(), free_port(), second.thin_port()];
    let nodes = ports.map(|port| format!("127.0.0.1:{port}")).join(",");
    let client = Client::open(&format!("ignite+thin://{nodes}/ads"));
    let names = |when: &'static str| (0..20).map(move |index| format!("{when}-{index}"));
    names("before").for_each(|name| client.assert_keeps(&name, "value"));
    let fragile = Wire::ALL.map(|wire| Client::open(&wire.url(wire.port(&second), "fragile")));

    stop_during_creates(&mut first, &second, names("before"));
    for name in names("before") {
        assert_eq!(client.get(&name).unwrap().unwrap(), "value");
        assert_eq!(client.create(&name, "other").unwrap(), PutOutcome::AlreadyExists);
    }
    names("after").for_each(|name| client.assert_keeps(&name, "value"));

    for client in fragile {
        let read = names("lost").find_map(|name| client.get(&name).err());
        let write = names("lost").find_map(|name| client.create(&name, "value").err());
        for error in [read.unwrap(), write.unwrap()] {
            let line = describe(&error);
            assert!(matches!(error, Error::Unavailable(_)), "{line}");
            assert!(line.contains("lost part"), "{line}");
        }
    }
}

/// `survivor` repeats the creates that it had passed on, so their "taken" may be their own doing.
fn stop_during_creates(
    doomed: &mut Ignite,
    survivor: &Ignite,
    taken: impl Iterator<Item = String>,
) {
    let Client { store, runtime } = Client::open(&Wire::Thin.url(survivor.thin_port(), "ads"));
    let mut creates: FuturesUnordered<_> =
        taken.map(|name| store.put(entry(&name, "other"), WriteMode::Create)).collect();
    doomed.pause();
    let own = runtime.block_on(creates.next()).unwrap();
    doomed.stop();
    let outcomes: Vec<_> = runtime.block_on(creates.chain(stream::iter([own])).collect());
    assert!(outcomes.iter().any(|it| matches!(it, Err(Error::Unavailable(_)))), "{outcomes:?}");
    assert!(!outcomes.iter().any(|it| matches!(it, Ok(PutOutcome::Stored))), "{outcomes:?}");
}

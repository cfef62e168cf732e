use writeonce_conformance::Suite;
use writeonce_core::PutOutcome;
use writeonce_testkit::ignite::Ignite;
use writeonce_testkit::{Restartable, free_port};

use crate::client::{Client, Wire};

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
    first.stop();
    for name in names("before") {
        assert_eq!(client.get(&name).unwrap().unwrap(), "value");
        assert_eq!(client.create(&name, "other").unwrap(), PutOutcome::AlreadyExists);
    }
    names("after").for_each(|name| client.assert_keeps(&name, "value"));
}

//! Real servers behind a fake configuration endpoint.

use std::time::Duration;

use writeonce_testkit::memcached::{ConfigEndpoint, Memcached};
use writeonce_testkit::{eventually, free_port};

use super::holders;
use crate::client::{Client, config};

fn url(address: &str) -> String {
    format!("memcached+discovery://{address}?poll_interval=20ms")
}

/// The server that gets the key `b`, which is second of two and third of three.
fn home_of_b(client: &Client, servers: &[Memcached]) -> usize {
    client.assert_works("b");
    let [home] = holders(servers, "b")[..] else { panic!("it is not on exactly one server") };
    assert!(client.delete("b").unwrap());
    home
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn only_a_higher_version_moves_keys() {
    let servers = [(); 3].map(|()| Memcached::start());
    let [a, b, c] = servers.each_ref().map(Memcached::port);
    let endpoint = ConfigEndpoint::start(&[a, b]);
    let client = Client::open(&url(&endpoint.address()));
    assert_eq!(home_of_b(&client, &servers), 1);
    for (version, ports, want) in
        [(1, &[b, a][..], 1), (9, &[a, b, c], 2), (8, &[a], 2), (10, &[c, b, a], 0), (11, &[b], 1)]
    {
        endpoint.list(version, ports);
        endpoint.wait_until_heard();
        assert_eq!(home_of_b(&client, &servers), want, "version {version}");
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_server_that_stays_keeps_its_connection_and_one_that_leaves_loses_it() {
    let [stays, leaves] = [(); 2].map(|()| Memcached::start());
    let endpoint = ConfigEndpoint::start(&[stays.port(), leaves.port()]);
    let client = Client::open(&url(&endpoint.address()));
    let before = stays.statistic("total_connections");
    endpoint.list(2, &[stays.port()]);
    endpoint.wait_until_heard();
    client.assert_works("key");
    assert_eq!(stays.statistic("total_connections"), before + 1, "only the question may connect");
    eventually("it is left alone", || leaves.statistic("curr_connections") == 1);
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn the_known_servers_outlast_a_failing_endpoint() {
    let servers = [(); 2].map(|()| Memcached::start());
    let [a, b] = servers.each_ref().map(Memcached::port);
    let endpoint = ConfigEndpoint::start(&[a, b]);
    let client = Client::open(&url(&endpoint.address()));
    let cut_short = format!("CONFIG cluster 0 60\r\n5\nlocalhost|127.0.0.1|{a}");
    let half_bad = format!("{cut_short} localhost|127.0.0.1\n\r\nEND\r\n");
    let empty = "CONFIG cluster 0 3\r\n5\n\n\r\nEND\r\n";
    for reply in ["", "ERROR\r\n", "END\r\n", empty, &cut_short, &half_bad] {
        endpoint.answer(reply);
        endpoint.wait_until_heard();
        assert_eq!(home_of_b(&client, &servers), 1, "{reply:?}");
    }
    endpoint.list(2, &[a]);
    endpoint.wait_until_heard();
    drop(endpoint);
    assert_eq!(home_of_b(&client, &servers), 0);
    client.ping().unwrap();
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn polling_ends_with_the_last_clone() {
    let server = Memcached::start();
    let endpoint = ConfigEndpoint::start(&[server.port()]);
    let Client { store, runtime } = Client::open(&url(&endpoint.address()));
    let clone = store.clone();
    drop(store);
    endpoint.wait_until_heard();
    drop(clone);
    eventually("no task is left", || runtime.metrics().num_alive_tasks() == 0);
    let before = endpoint.questions();
    std::thread::sleep(Duration::from_millis(200));
    assert!(endpoint.questions() <= before + 1, "only a question already sent may still count");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_start_without_a_usable_list_names_the_cause() {
    let plain = Memcached::start();
    let closed = free_port();
    let empty = ConfigEndpoint::start(&[]);
    let stale = ConfigEndpoint::start(&[closed]);
    let closed = format!("127.0.0.1:{closed}");
    for (asked, named, cause) in [
        (&closed, &closed, "refused"),
        (&stale.address(), &closed, "refused"),
        (&empty.address(), &empty.address(), "no list of nodes"),
        (&plain.address(), &plain.address(), "does not know `config get cluster`"),
    ] {
        let message = Client::refusal(config(&url(asked)));
        assert!(message.contains(named), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

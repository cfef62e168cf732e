//! Several servers.

use std::time::Duration;

use writeonce_core::{Error, PutOutcome, Store, describe};
use writeonce_testkit::memcached::Memcached;
use writeonce_testkit::{Restartable, eventually};

use super::{holders, url_of};
use crate::client::{Client, config, names};

/// Where `ServerList.PickServer` of github.com/google/gomemcache c1c93e4523ee, the client of Prebid
/// Cache Go, puts each key among 2, 3, 4 and 5 servers.
fn places_in_go() -> [(String, [usize; 4]); 10] {
    [
        ("a".into(), [1, 0, 3, 2]),
        ("b".into(), [1, 2, 1, 1]),
        ("c".into(), [1, 0, 3, 0]),
        ("d".into(), [0, 0, 0, 1]),
        ("ad-1".into(), [1, 1, 3, 1]),
        ("ad-2".into(), [1, 2, 1, 0]),
        ("Key".into(), [1, 1, 1, 4]),
        ("279971e4-70f0-4b18-bd65-5c6e7aa75d40".into(), [1, 0, 1, 0]),
        ("é☃".into(), [1, 0, 3, 2]),
        ("k".repeat(250), [1, 0, 1, 1]),
    ]
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_key_lives_where_go_looks_for_it() {
    let starts = [Memcached::start, Memcached::on_socket];
    let servers: Vec<_> = starts.iter().cycle().take(5).map(|start| start()).collect();
    // The last list names one server twice, which gives it two places.
    for list in [&[1, 0][..], &[0, 1, 2], &[3, 2, 1, 0], &[0, 1, 2, 3, 4], &[2, 0, 2]] {
        let client = Client::open(&url_of(list.iter().map(|&index| &servers[index])));
        let assert_placed_and_delete = || {
            for (name, places) in places_in_go() {
                assert_eq!(holders(&servers, &name), [list[places[list.len() - 2]]], "{name}");
                assert!(client.delete(&name).unwrap());
            }
        };
        let names = places_in_go().map(|(name, _)| name);
        names.iter().for_each(|name| client.assert_works(name));
        assert_placed_and_delete();
        client.create_all(&names).unwrap();
        assert_placed_and_delete();
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_long_batch_keeps_its_order_and_takes_one_connection_to_each_server() {
    let servers = [(); 3].map(|()| Memcached::start());
    let client = Client::open(&url_of(&servers));
    let names = names("key", 1000);
    let is_taken = |position: usize| position % 7 == 3;
    for (_, name) in names.iter().enumerate().filter(|&(position, _)| is_taken(position)) {
        assert_eq!(client.create(name, "old").unwrap(), PutOutcome::Stored);
    }
    let connections = || servers.each_ref().map(|server| server.statistic("total_connections"));
    let before = connections();
    let outcomes = client.create_all(&names).unwrap();
    assert_eq!(connections(), before.map(|count| count + 1), "only the question may connect");
    assert_eq!(outcomes.len(), names.len());
    for (position, (name, outcome)) in names.iter().zip(outcomes).enumerate() {
        assert_eq!(outcome == PutOutcome::AlreadyExists, is_taken(position), "{name}");
        let want = if is_taken(position) { "old" } else { name };
        assert_eq!(client.get(name).unwrap().unwrap(), want);
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn no_server_stands_in_for_a_dead_one() {
    let mut servers = [Memcached::start(), Memcached::on_socket()];
    let client = Client::open(&url_of(&servers));
    let dead = servers[1].address();
    servers[1].stop();

    client.assert_works("d");
    for error in [
        client.get("a").unwrap_err(),
        client.create("a", "value").unwrap_err(),
        client.create_all(&["d".into(), "a".into()]).unwrap_err(),
        client.delete("a").unwrap_err(),
    ] {
        assert!(matches!(error, Error::Unavailable(_)), "{error:?}");
        assert!(describe(&error).contains(&dead), "{error:?}");
    }
    assert_eq!(servers[0].get("a"), None);

    servers[1].start_again();
    eventually("it answers", || client.get("a").is_ok());
    client.assert_works("a");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn one_server_is_enough_to_start_and_to_be_ready() {
    let mut servers = [(); 2].map(|()| Memcached::start_with(&["--max-item-size=2m"]));
    let url = url_of(&servers);
    servers[0].stop();
    let client = Client::open(&url);
    assert_eq!(client.store.capabilities().max_value_bytes, Some((2 << 20) - 320));
    client.ping().unwrap();
    client.assert_works("a");

    servers[1].stop();
    assert!(matches!(client.ping(), Err(Error::Unavailable(_))));
    assert!(Client::refusal(config(&url)).contains("refused"));

    servers[0].start_again();
    client.ping().unwrap();
    client.assert_works("d");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_ping_does_not_wait_for_a_frozen_server() {
    let mut servers = [(); 2].map(|()| Memcached::start());
    let mut config = config(&url_of(&servers));
    config.timeout = Duration::from_secs(3600);
    let client = Client::connect(config).unwrap();
    for frozen in [0, 1] {
        servers[frozen].pause();
        let ping =
            async { tokio::time::timeout(Duration::from_secs(60), client.store.ping()).await };
        client.runtime.block_on(ping).unwrap().unwrap();
        servers[frozen].resume();
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn one_server_that_refuses_the_login_ends_the_start() {
    let users = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&users, "app:another\n").unwrap();
    let guarded = Memcached::start_with(&[&format!("--auth-file={}", users.path().display())]);
    let open = Memcached::start();
    let message =
        Client::refusal(config(&url_of([&open, &guarded]).replace("//", "//app:hunter2@")));
    assert!(message.contains(&guarded.address()), "{message}");
    assert!(message.contains("authentication"), "{message}");
}

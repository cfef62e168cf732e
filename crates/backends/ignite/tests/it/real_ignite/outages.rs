use std::time::Duration;

use futures_util::future::join_all;
use writeonce_core::{Error, Store, describe};
use writeonce_testkit::ignite::Ignite;
use writeonce_testkit::{Fault, Proxy, Restartable, eventually};

use crate::client::{Client, Wire, config, key};

/// A client with one connection.
fn behind_proxy(wire: Wire) -> (Client, Proxy) {
    let proxy = Proxy::start(wire.port(Ignite::shared()));
    let mut config = config(&wire.url(proxy.port(), "ads"));
    config.max_connections = 1;
    (Client::connect(config).unwrap(), proxy)
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn a_lost_reply_fails_a_create_and_repeats_a_read() {
    for wire in Wire::ALL {
        let (client, proxy) = behind_proxy(wire);
        let name = format!("lost-{wire:?}");
        proxy.set(Fault::LoseReplyTo(name.clone().into()));
        let outcome = client.create(&name, "value");
        assert!(matches!(outcome, Err(Error::Unavailable(_))), "{outcome:?}");

        proxy.set(Fault::LoseReplyTo(name.clone().into()));
        assert_eq!(client.get(&name).unwrap().unwrap(), "value");
        assert_eq!(proxy.fault(), Fault::None);
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn a_late_reply_reaches_nobody_and_frees_its_connection() {
    for wire in Wire::ALL {
        let (client, proxy) = behind_proxy(wire);
        let late = format!("late-{wire:?}");
        let next = format!("next-{wire:?}");
        client.assert_keeps(&late, "late");
        proxy.set(Fault::Stall);
        client.runtime.block_on(async {
            let late = key(&late);
            let time_limit = Duration::from_millis(100);
            for _ in 0..3 {
                tokio::time::timeout(time_limit, client.store.get(&late)).await.unwrap_err();
            }
        });
        proxy.set(Fault::None);
        client.assert_keeps(&next, "next");
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn connections_that_went_silent_cost_one_call_however_many_they_are() {
    for wire in Wire::ALL {
        let proxy = Proxy::start(wire.port(Ignite::shared()));
        let Client { store, runtime } = Client::open(&wire.url(proxy.port(), "ads"));
        runtime.block_on(async {
            let burst = join_all((0..32).map(|_| store.ping())).await;
            assert!(burst.iter().all(Result::is_ok), "{burst:?}");
            proxy.forget();
            tokio::time::timeout(Duration::from_millis(1200), store.ping()).await.unwrap_err();
            store.ping().await.unwrap();
        });
    }
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn connections_to_a_slow_server_are_used_again() {
    let proxy = Proxy::start(Wire::Rest.port(Ignite::shared()));
    let Client { store, runtime } = Client::open(&Wire::Rest.url(proxy.port(), "ads"));
    let ping = || {
        let store = store.clone();
        runtime.spawn(async move { store.ping().await })
    };
    // Longer than the silence after which connections are given up.
    let pause = || std::thread::sleep(Duration::from_millis(600));
    proxy.set(Fault::Stall);
    let slow = [(); 4].map(|()| (ping(), pause()).0);
    proxy.set(Fault::None);
    slow.into_iter().for_each(|call| runtime.block_on(call).unwrap().unwrap());
    pause();

    // The first call's connection was given up, and the other three are idle.
    let opened = proxy.accepted();
    let burst = runtime.block_on(join_all([(); 3].map(|()| store.ping())));
    assert!(burst.iter().all(Result::is_ok), "{burst:?}");
    assert_eq!(proxy.accepted(), opened);
}

#[test]
#[ignore = "needs ignite; scripts/test installs it"]
fn recovers_from_each_outage_of_a_node() {
    let mut node = Ignite::start();
    let open = |wire: Wire, timeout| {
        let mut config = config(&wire.url(wire.port(&node), "made?create_on_start"));
        config.timeout = Duration::from_secs(timeout);
        Client::connect(config).unwrap()
    };
    let patient = Wire::ALL.map(|wire| open(wire, 60));
    let hasty = Wire::ALL.map(|wire| open(wire, 6));
    let assert_all_work = |when: &str| {
        for (index, client) in patient.iter().enumerate() {
            client.assert_keeps(&format!("{when}-{index}"), "value");
        }
    };
    let assert_writes_fail = |cause: &str| {
        for client in &patient {
            let error = client.create("new", "private").unwrap_err();
            let message = describe(&error);
            assert!(matches!(error, Error::Unavailable(_)), "{message}");
            assert!(message.contains(cause), "{message}");
            assert!(!message.contains("private"), "{message}");
        }
    };
    assert_all_work("first");

    node.pause();
    for client in &hasty {
        assert!(matches!(client.get("first-0"), Err(Error::Timeout(_))));
    }
    node.resume();
    for client in &hasty {
        eventually("it reads again", || client.get("first-0").is_ok_and(|read| read.is_some()));
    }

    for (state, cause) in [("ACTIVE_READ_ONLY", "read-only"), ("INACTIVE", "inactive")] {
        node.run(&format!("cmd=setstate&force=true&state={state}"));
        assert_writes_fail(cause);
        node.run("cmd=setstate&state=ACTIVE");
        assert_all_work(state);
    }

    node.stop();
    assert_writes_fail("127.0.0.1");
    for client in &patient {
        assert!(matches!(client.get("first-0"), Err(Error::Unavailable(_))));
    }
    // The very first call succeeds, though the node has forgotten the cache. So does that of a
    // client which slept through the outage on a connection to the old process.
    node.start_again();
    assert_all_work("restart");
    for (index, client) in hasty.iter().enumerate() {
        client.assert_keeps(&format!("slept-{index}"), "value");
    }
}

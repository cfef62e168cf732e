use std::time::Duration;

use futures_util::FutureExt;
use writeonce_core::{Error, Store, describe};
use writeonce_memcached::{MemcachedConfig, MemcachedStore};
use writeonce_testkit::memcached::Memcached;
use writeonce_testkit::{Fault, Proxy, Restartable, eventually, free_port};

use super::on;
use crate::client::{Client, config, key, names, url};

#[test]
fn a_closed_port_and_a_missing_socket_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("absent.sock").display().to_string();
    for (address, cause) in [(format!("127.0.0.1:{}", free_port()), "refused"), (socket, "No such")]
    {
        let message = Client::refusal(config(&format!("memcached://{address}")));
        assert!(message.contains(&address), "{message}");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_frozen_server_ends_the_start() {
    let mut server = Memcached::start();
    server.pause();
    let mut config = config(&url(server.port(), ""));
    config.timeout = Duration::from_millis(100);
    let message = Client::refusal(config);
    assert!(message.contains(&format!("{}: no answer", server.port())), "{message}");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_frozen_server_times_out_and_its_late_reply_goes_nowhere() {
    let mut server = Memcached::start();
    let mut config = config(&url(server.port(), "max_connections=1"));
    config.timeout = Duration::from_secs(3);
    let client = Client::connect(config).unwrap();
    server.pause();
    assert!(matches!(client.get("absent"), Err(Error::Timeout(_))));
    server.resume();
    client.assert_works("key");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_restart_between_two_calls_fails_neither() {
    let mut server = Memcached::start();
    let connect = MemcachedStore::connect(config(&url(server.port(), "")));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let client = Client { store: runtime.block_on(connect).unwrap(), runtime };
    client.assert_works("key");
    server.stop();
    server.start_again();
    // This runtime's one thread learns of the closed connection when it next waits.
    client.runtime.block_on(async { tokio::time::sleep(Duration::from_millis(20)).await });
    client.assert_works("key");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_write_whose_reply_is_lost_is_an_error_and_is_not_sent_again() {
    let server = Memcached::start();
    let proxy = Proxy::start(server.port());
    let client = Client::open(&url(proxy.port(), ""));
    let assert_unknown = |error: Error| {
        assert!(matches!(error, Error::Unavailable(_)), "{error:?}");
        assert_eq!(proxy.fault(), Fault::None);
    };
    proxy.set(Fault::LoseReplyTo("doomed".into()));
    assert_unknown(client.create("doomed", "value").unwrap_err());
    assert_eq!((server.get("doomed").unwrap(), server.statistic("cmd_set")), (b"value".into(), 1));

    proxy.set(Fault::LoseReplyTo("batch1".into()));
    assert_unknown(client.create_all(&names("batch", 3)).unwrap_err());
    proxy.set(Fault::LoseReplyTo("doomed".into()));
    assert_unknown(client.get("doomed").unwrap_err());
    proxy.set(Fault::LoseReplyTo("doomed".into()));
    assert_unknown(client.delete("doomed").unwrap_err());
    client.assert_works("doomed");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn overdue_calls_at_most_double_the_connections_and_still_get_their_replies() {
    let server = Memcached::start();
    let proxy = Proxy::start(server.port());
    let mut config = config(&url(proxy.port(), "max_connections=2"));
    config.connect_timeout = Duration::from_millis(500);
    let client = Client::connect(config).unwrap();
    proxy.set(Fault::Stall);
    let calls = [(); 8].map(|()| {
        let store = client.store.clone();
        client.runtime.spawn(async move { store.get(&key("key")).await })
    });
    eventually("two more calls are sent", || server.statistic("cmd_get") >= 4);
    // Long enough for those to be overdue too.
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(server.statistic("cmd_get"), 4);
    proxy.set(Fault::None);
    for call in calls {
        assert_eq!(client.runtime.block_on(call).unwrap().unwrap(), None);
    }
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn calls_to_a_frozen_server_do_not_pile_up() {
    let mut server = Memcached::start();
    let client = on(&server);
    let key = key("key");
    server.pause();
    let mut waiting = Vec::new();
    let inside = client.runtime.enter();
    let refusal = (0..20_000).find_map(|_| {
        let mut call = client.store.get(&key);
        let result = (&mut call).now_or_never();
        waiting.push(call);
        result
    });
    assert!(describe(&refusal.unwrap().unwrap_err()).contains("calls are waiting already"));
    drop((waiting, inside));
    server.resume();
    client.assert_works("key");
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn a_server_with_too_many_connections_is_unavailable() {
    let server = Memcached::start_with(&["--conn-limit=64"]);
    let client = on(&server);
    let connect = || MemcachedStore::connect(config(&url(server.port(), "")));
    let mut stores = Vec::new();
    let refusal =
        (0..64).find_map(|_| client.runtime.block_on(connect()).map(|s| stores.push(s)).err());
    assert!(matches!(refusal, Some(Error::Unavailable(_))), "{refusal:?}");
    client.assert_works("key");
    drop(stores);
    eventually("there is room again", || client.runtime.block_on(connect()).is_ok());
}

#[test]
#[ignore = "needs memcached; run scripts/test"]
fn connections_that_a_firewall_forgot_keep_no_later_call_waiting() {
    let server = Memcached::start();
    let proxy = Proxy::start(server.port());
    // The default `connect_timeout`, and calls that wait far longer than this test does.
    let url = url(proxy.port(), "max_connections=4&timeout=1h");
    let client = Client::connect(MemcachedConfig::from_url(url.parse().unwrap()).unwrap()).unwrap();
    let read = || {
        let store = client.store.clone();
        client.runtime.spawn(async move { store.get(&key("key")).await })
    };
    proxy.set(Fault::Stall);
    let held = [(); 4].map(|()| read());
    eventually("every connection is in use", || server.statistic("cmd_get") == 4);
    proxy.forget();
    proxy.set(Fault::None);

    let later = read();
    eventually("a later call ends", || later.is_finished());
    assert_eq!(client.runtime.block_on(later).unwrap().unwrap(), None);
    assert!(held.iter().all(|call| !call.is_finished()));
}

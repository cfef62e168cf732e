//! Proxies that lose a reply and keep the connection.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use writeonce_core::{Error, PutOutcome, Store};
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Fault, Proxy, eventually, loopback};

use super::{Client, key, warnings};

/// Starts a read of `first`, whose reply is lost, and makes `next` calls on the same connection.
/// The read must end with its own value, or time out if the connection was given up before them.
fn assert_loss_is_noticed(redis: &Redis, proxy: &Proxy, client: &Client, next: impl FnOnce()) {
    redis.set("first", b"swallowed");
    proxy.set(Fault::Swallow("swallowed".into()));
    let store = client.store.clone();
    let read = client.runtime.spawn(async move { store.get(&key("first")).await });
    eventually("the reply is swallowed", || proxy.fault() == Fault::None);
    next();
    match client.runtime.block_on(read).unwrap() {
        Ok(value) => assert_eq!(value.unwrap(), "swallowed"),
        Err(error) => assert!(matches!(error, Error::Timeout(_)), "{error:?}"),
    }
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_read_never_gets_the_reply_of_the_next_call() {
    let redis = Redis::start();
    let proxy = Proxy::start(redis.port());
    let client = Client::through(&proxy);
    redis.set("second", b"of the second");
    assert_loss_is_noticed(&redis, &proxy, &client, || {
        assert!(client.get("second").map_or(true, |value| value.unwrap() == "of the second"));
    });
    assert_loss_is_noticed(&redis, &proxy, &client, || {
        assert_eq!(client.get("absent").ok().flatten(), None);
    });
    assert_loss_is_noticed(&redis, &proxy, &client, || {
        assert_ne!(client.create("third", "value").ok(), Some(PutOutcome::AlreadyExists));
    });
    client.assert_works("fourth");
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn one_hang_up_does_not_cost_a_connection_its_numbered_pings() {
    let redis = Redis::start();
    let proxy = Proxy::start(redis.port());
    let numbered_ping = Fault::LoseReplyTo("*2\r\n$4\r\nPING".into());
    proxy.set(numbered_ping.clone());
    let client = Client::through(&proxy);
    assert_eq!(proxy.fault(), Fault::None);

    proxy.set(numbered_ping);
    assert_eq!(client.get("absent").unwrap(), None);
    assert_eq!(proxy.fault(), Fault::None, "the read had no numbered sync ping");
    assert_eq!(warnings::take(proxy.port()), [""; 0]);
}

/// Runs a proxy that passes on one command at a time, and never a read of `lost`. To a `PING` with
/// an argument it gives `answer`, or hangs up if that is empty.
fn proxy_without_echo(server_port: u16, answer: &'static str) -> u16 {
    const MAX_CONNECTIONS: usize = 32;
    let serve = move |mut client: &TcpStream| {
        let mut server = TcpStream::connect(loopback(server_port)).ok()?;
        let mut requests = BufReader::new(client);
        let mut replies = BufReader::new(server.try_clone().ok()?);
        loop {
            let request = frame(&mut requests)?;
            let reply = if request.starts_with(b"*2\r\n$4\r\nPING") {
                Some(answer.as_bytes().to_vec()).filter(|answer| !answer.is_empty())?
            } else if request.ends_with(b"\nlost\r\n") {
                continue;
            } else {
                server.write_all(&request).ok()?;
                frame(&mut replies)?
            };
            if client.write_all(&reply).is_err() {
                return Some(());
            }
        }
    };
    let listener = TcpListener::bind(loopback(0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten().take(MAX_CONNECTIONS) {
            std::thread::spawn(move || serve(&client));
        }
    });
    port
}

/// The bytes of one command or reply.
fn frame(from: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    from.read_until(b'\n', &mut bytes).ok()?;
    let (kind, rest) = bytes.split_first()?;
    match (kind, str::from_utf8(rest).ok()?.trim().parse::<u64>()) {
        (b'*', Ok(count)) => (0..count).try_for_each(|_| frame(from).map(|it| bytes.extend(it)))?,
        (b'$', Ok(length)) => from.take(length + 2).read_to_end(&mut bytes).map(drop).ok()?,
        _ => {}
    }
    Some(bytes)
}

#[test]
#[ignore = "needs redis; run scripts/test"]
fn a_proxy_that_takes_only_a_bare_ping_serves_and_its_losses_show() {
    for answer in ["", "+PONG\r\n", "-ERR wrong number of arguments\r\n"] {
        let redis = Redis::start();
        let port = proxy_without_echo(redis.port(), answer);
        let client =
            Client::open(&format!("redis://127.0.0.1:{port}?connections=1&reply_timeout=100ms"));
        client.assert_works("key");
        let store = &client.store;
        let lost = key("lost");
        let kept = key("key");
        let next = async {
            // So that it is not part of the same write, which would only be one reply short.
            tokio::time::sleep(Duration::from_millis(50)).await;
            store.get(&kept).await
        };
        let (read, _) = client.runtime.block_on(async { tokio::join!(store.get(&lost), next) });
        assert!(read.is_err(), "{answer:?}: {read:?}");
        eventually("a new connection serves", || client.get("key").is_ok());
        warnings::assert_one(port, "bare PING");
    }
}

//! Replies that memcached never gives, but a proxy or another service on its port may.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use writeonce_core::{Error, Store, WriteMode, describe};
use writeonce_testkit::loopback;

use crate::client::{Client, config, entry, names, url};

/// Runs `test` with the port of a server that knows its version, gives `reply` to any other line,
/// and then sends no more on that connection.
fn answering(reply: &str, test: impl FnOnce(u16)) {
    const MAX_CONNECTIONS: usize = 16;
    fn serve(mut client: &TcpStream, reply: &str) -> std::io::Result<u64> {
        let mut requests = BufReader::new(client);
        let mut line = String::new();
        while requests.read_line(&mut line)? > 0 && std::mem::take(&mut line) == "version\r\n" {
            client.write_all(b"VERSION 1\r\n")?;
        }
        client.write_all(reply.as_bytes())?;
        client.shutdown(std::net::Shutdown::Write)?;
        // Closing with bytes unread would reset the connection, and could take the reply with it.
        std::io::copy(&mut requests, &mut std::io::sink())
    }

    let listener = TcpListener::bind(loopback(0)).unwrap();
    let reply = reply.to_owned();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten().take(MAX_CONNECTIONS) {
            let reply = reply.clone();
            std::thread::spawn(move || serve(&client, &reply));
        }
    });
    test(port);
}

/// Each call gets a store of its own, and so the server's whole reply.
fn fresh(port: u16) -> Client {
    Client::open(&url(port, "max_item_size=1M"))
}

#[test]
fn no_unknown_reply_is_a_result() {
    let endless = "x".repeat(5000);
    for reply in [
        "",
        "\r\n",
        "OK\r\n",
        "STORED",
        "STORED_NOT\r\n",
        "NOT_STORED yet\r\n",
        "ENDLESS\r\n",
        "ERROR\r\n",
        "SERVER_ERROR backend failure\r\n",
        "HTTP/1.1 400 Bad Request\r\n\r\n",
        &endless,
    ] {
        answering(reply, |port| {
            assert!(fresh(port).get("k").is_err(), "{reply:?}");
            assert!(fresh(port).create("k", "v").is_err(), "{reply:?}");
            assert!(fresh(port).create_all(&names("k", 2)).is_err(), "{reply:?}");
            assert!(fresh(port).put(entry("k", "v"), WriteMode::Replace).is_err(), "{reply:?}");
            assert!(fresh(port).delete("k").is_err(), "{reply:?}");
        });
    }
}

#[test]
fn a_value_must_be_whole_and_of_the_key_asked_for() {
    answering("VALUE k 7 6\r\nsecret\r\nEND\r\n", |port| {
        assert_eq!(fresh(port).get("k").unwrap().unwrap(), "secret");
    });
    for (reply, cause) in [
        ("VALUE other 0 6\r\nsecret\r\nEND\r\n", "another key"),
        ("VALUE k 0 5\r\nsecret\r\nEND\r\n", "not as long as announced"),
        ("VALUE k 0 60\r\nsecret\r\nEND\r\n", "closed the connection"),
        ("VALUE k 0 6\r\nsecret\r\n", "closed the connection"),
        ("VALUE k 0 18446744073709551615\r\nsecret", "larger than max_item_size"),
        ("VALUE k 0 -6\r\nsecret\r\nEND\r\n", "does not fit"),
        ("secret\r\nEND\r\n", "does not fit"),
    ] {
        answering(reply, |port| {
            let message = describe(&fresh(port).get("k").unwrap_err());
            assert!(message.contains(cause), "{reply:?}: {message}");
            assert!(!message.contains("secret"), "{reply:?}: {message}");
        });
    }
}

#[test]
fn a_replacement_that_was_not_stored_is_no_duplicate() {
    answering("NOT_STORED\r\n", |port| {
        let result = fresh(port).put(entry("k", "v"), WriteMode::Replace);
        assert!(matches!(result, Err(Error::Backend(_))), "{result:?}");
    });
}

#[test]
fn a_server_that_hides_its_item_size_gets_the_default() {
    for reply in ["ERROR\r\n", "", "END\r\n", "STAT item_size_max 1\r\nEND\r\n"] {
        answering(reply, |port| {
            let store = Client::connect(config(&url(port, ""))).unwrap().store;
            assert_eq!(store.capabilities().max_value_bytes, Some((1 << 20) - 320), "{reply:?}");
        });
    }
}

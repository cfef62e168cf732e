//! Addresses where no Ignite serves.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::Duration;

use writeonce_testkit::{free_port, loopback};

use crate::client::{Client, Wire, config};

/// Serves one connection: answers its first bytes with `reply`, and waits until it is closed.
fn answering(reply: Vec<u8>) -> u16 {
    let port = free_port();
    let listener = TcpListener::bind(loopback(port)).unwrap();
    std::thread::spawn(move || {
        let (mut socket, _) = listener.accept()?;
        socket.read_exact(&mut [0])?;
        socket.write_all(&reply)?;
        socket.read_to_end(&mut Vec::new())
    });
    port
}

fn http(status: &str, body: &str) -> Vec<u8> {
    format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).into()
}

#[test]
fn a_closed_port_and_a_silent_one_are_named() {
    for wire in Wire::ALL {
        Client::assert_refused(config(&wire.url(free_port(), "ads")), "refused");
        let mut config = config(&wire.url(answering(Vec::new()), "ads"));
        config.timeout = Duration::from_millis(200);
        Client::assert_refused(config, "no answer");
    }
}

#[test]
fn another_web_server_is_never_quoted_nor_read_without_end() {
    for (reply, cause) in [
        (http("503 Busy", "hunter2"), "HTTP status 503"),
        (http("302 Found", ""), "HTTP status 302"),
        (http("200 OK", r#"{"successStatus":"hunter2"}"#), "not that of Ignite"),
        (http("200 OK", &" ".repeat(17 << 20)), "the reply is over"),
    ] {
        Client::assert_refused(config(&Wire::Rest.url(answering(reply), "ads")), cause);
    }
}

#[test]
fn every_unreachable_node_is_named() {
    let ports = [free_port(), free_port()];
    let url = format!("ignite+thin://127.0.0.1:{},127.0.0.1:{}/ads", ports[0], ports[1]);
    for port in ports {
        Client::assert_refused(config(&url), &format!("127.0.0.1:{port}: Connection refused"));
    }
}

#[test]
fn a_port_of_another_protocol_is_named() {
    let tls_alert = b"\x15\x03\x03\0\x02\x02\x50".to_vec();
    for reply in [http("400 Bad Request", "hunter2"), tls_alert, vec![0; 4]] {
        let config = config(&Wire::Thin.url(answering(reply), "ads"));
        Client::assert_refused(config, "not that of Ignite's thin client port");
    }
}

/// Ignite 2.17 gives these replies for about a second of its start.
#[test]
fn a_node_that_is_starting_is_not_asked_to_create_a_cache() {
    let handshake = [&b"\x12\0\0\0\x01\x0a"[..], &[7; 16]].concat();
    let no_layout = [&b"\x17\0\0\0"[..], &[0; 8], b"\x02\0", &[0xff; 8], &[0; 5]].concat();
    let port = answering([handshake, no_layout].concat());
    Client::assert_refused(config(&Wire::Thin.url(port, "ads?create_on_start")), "is starting");
}

//! Keep-alive and shutdown.

use std::net::TcpStream;
use std::time::Duration;

use writeonce_testkit::http::Connection;
use writeonce_testkit::{eventually, loopback};

use super::XML;
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{Port, Server, SetUp, compare};

fn open(server: &Server) -> Connection {
    Connection::open(server.port(Port::Main))
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn an_idle_connection_stays_open() {
    Java.assert_documented("A request that stalls");
    compare(Java, SetUp::of_arguments(&["--server.netty.connection-timeout=1s"]), |pair| {
        let mut idle = pair.servers.each_ref().map(open);
        for connection in &mut idle {
            assert_eq!(connection.call("GET /health", &[], b"").status, 200);
        }
        let [mut real, mut ours] = pair.servers.each_ref().map(open);
        for stalled in [&mut real, &mut ours] {
            stalled.send(b"GET /health HTTP/1.1\r\n").unwrap();
        }
        assert!(ours.closes());
        std::thread::sleep(Duration::from_secs(2));
        real.send(b"Host: a\r\n\r\n").unwrap();
        assert_eq!(real.read_reply().unwrap().status, 200);
        for connection in &mut idle {
            assert_eq!(connection.call("GET /health", &[], b"").status, 200);
        }
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_limits_of_netty() {
    let yaml = "server.netty: {idle-timeout: 3s, max-keep-alive-requests: 2}";
    compare(Java, SetUp::of_files(&[("application.yaml", yaml)]), |pair| {
        for server in &pair.servers {
            let mut busy = open(server);
            assert_eq!(busy.call("GET /info", &[], b"").header("connection"), None);
            assert_eq!(busy.call("GET /info", &[], b"").header("connection"), Some("close"));
            assert!(open(server).closes());
        }
    });
}

/// Whether each server finishes a request that is under way at SIGTERM, and that then stalls.
fn finishes_in_a_shutdown(arguments: &[&str]) -> [bool; 2] {
    let mut finished = [false; 2];
    compare(Java, SetUp::of_arguments(arguments), |pair| {
        finished = pair.servers.each_mut().map(|server| {
            let body = format!(r#"{{"puts":[{{{XML}}}]}}"#);
            let head = format!(
                "POST /cache HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n\
                 Content-Length: {}\r\nExpect: 100-continue\r\n\r\n",
                body.len()
            );
            let mut connection = open(server);
            connection.send(head.as_bytes()).unwrap();
            assert_eq!(connection.read_head().unwrap().status, 100);
            server.process.terminate();
            let address = loopback(server.port(Port::Main));
            eventually("the port is closed", || TcpStream::connect(address).is_err());
            std::thread::sleep(Duration::from_secs(5));
            let reply = connection.send(body.as_bytes()).and_then(|()| connection.read_reply());
            reply.is_ok_and(|reply| reply.status == 200)
        });
    });
    finished
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn a_shutdown() {
    assert_eq!(finishes_in_a_shutdown(&["--server.shutdown=graceful"]), [true, true]);
    assert_eq!(finishes_in_a_shutdown(&["--server.shutdown=immediate"]), [false, false]);
    Java.assert_documented("A shutdown when `server.shutdown` is not set");
    assert_eq!(finishes_in_a_shutdown(&[]), [false, true]);
}

//! Forwarded reads and copies, to a peer that the test plays.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};
use writeonce_testkit::free_port;

use super::{FULL, XML};
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{SetUp, compare, put, request};

/// Answers `count` requests, and passes on the head, in lower case, and the body of each.
fn peer(host: &str, count: usize) -> (u16, Receiver<(String, Vec<u8>)>) {
    let port = free_port();
    let listener = TcpListener::bind((host, port)).unwrap();
    let (sender, requests) = channel();
    std::thread::spawn(move || {
        for stream in listener.incoming().take(count) {
            let mut stream = BufReader::new(stream.unwrap());
            let mut head = String::new();
            while stream.read_line(&mut head).unwrap() > "\r\n".len() {}
            let head = head.to_lowercase();
            let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
            let mut body = vec![0; length.map_or(0, |digits| digits.parse().unwrap())];
            stream.read_exact(&mut body).unwrap();
            let reply = "HTTP/1.1 200 OK\r\nContent-Type: application/xml\r\nContent-Length: 6\r\n\
                Connection: close\r\n\r\n<far/>";
            stream.get_mut().write_all(reply.as_bytes()).unwrap();
            sender.send((head, body)).unwrap();
        }
    });
    (port, requests)
}

fn next(requests: &Receiver<(String, Vec<u8>)>) -> (String, Vec<u8>) {
    requests.recv_timeout(Duration::from_secs(60)).unwrap()
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn a_read_is_forwarded_to_any_port_of_the_allowed_host() {
    let (port, requests) = peer("127.0.0.1", 2);
    let yaml = "cache: {allowed_proxy_host: 127.0.0.1, host_param_protocol: http}\n\
        spring.webflux.base-path: /b";
    compare(Java, SetUp::of_files(&[("application.yaml", yaml)]), |pair| {
        let read = request(format!("GET /b/cache?uuid=k&ch=127.0.0.1:{port}&a=b"));
        let read = read.header("Cookie", "a=b").header("Referer", "page");
        for server in &pair.servers {
            assert_eq!(read.send(server).summary(), (200, "<far/>"));
        }
        let heads = [(); 2].map(|()| next(&requests).0);
        for head in &heads {
            assert!(head.starts_with("get /cache?uuid=k http"), "{head}");
            assert!(head.contains("referer: page"), "{head}");
        }
        Java.assert_documented("The headers of a forwarded read");
        assert_eq!(heads.map(|head| head.contains("cookie: a=b")), [true, false]);

        let (port, _requests) = peer("127.0.0.11", 1);
        let lookalike = request(format!("GET /b/cache?uuid=k&ch=127.0.0.11:{port}"));
        pair.differs(
            "A `ch` that only contains the allowed host",
            lookalike,
            "200 | <far/>",
            "404",
        );
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn a_batch_is_copied() {
    let (port, requests) = peer("127.0.0.1", 4);
    let uris = format!("--cache.secondary-uris=http://127.0.0.1:{port}");
    let arguments = [&*uris, "--cache.secondary-cache-path=/copies"];
    let set_up =
        SetUp { files: &[("application.yaml", FULL)], variables: &[], arguments: &arguments };
    compare(Java, set_up, |pair| {
        let copy = put(r#""type":"json","value":"[1]","key":"copy""#);
        pair.same(copy.line("POST /cache?secondaryCache=yes"), 200);
        let mut ttls = Vec::new();
        for server in &pair.servers {
            put(r#""type":"json","value":[1],"key":"k","ttlseconds":90"#).send(server);
            let (head, body) = next(&requests);
            assert!(head.starts_with("post /copies?secondarycache=yes http"), "{head}");
            assert!(head.contains("x-pbc-api-key: sesame"), "{head}");
            let mut body: Value = serde_json::from_slice(&body).unwrap();
            let fields = body["puts"][0].as_object_mut().unwrap();
            ttls.push(fields.remove("ttlseconds"));
            fields.retain(|_, value| !value.is_null());
            let want = json!({"type": "json", "key": "k", "value": "[1]", "expiry": 90});
            assert_eq!(body, json!({"puts": [want]}));
        }
        Java.assert_documented("The TTL in a copy to a secondary");
        assert_eq!(ttls, [Some(Value::Null), Some(90.into())]);

        Java.assert_documented("The copy of a put whose key was taken");
        let copied = pair.servers.each_ref().map(|server| {
            put(format!(r#"{XML},"key":"k"}},{{{XML}"#)).send(server);
            let body: Value = serde_json::from_slice(&next(&requests).1).unwrap();
            body["puts"].as_array().unwrap().len()
        });
        assert_eq!(copied, [2, 1]);
    });
}

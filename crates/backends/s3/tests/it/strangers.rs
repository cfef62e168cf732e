//! Services that are not what they should be. No real one is at hand, so they are fakes.

use std::io::Write;
use std::net::TcpListener;

use writeonce_core::describe;
use writeonce_s3::{S3Config, S3Store};
use writeonce_testkit::s3::url_of;
use writeonce_testkit::{free_port, loopback};

use crate::wire::read_request;

/// Why a store does not open on a server that gives these statuses and bodies.
async fn refusal_of(
    mut answer: impl FnMut(&str, Vec<u8>) -> (u16, Vec<u8>) + Send + 'static,
) -> String {
    let port = free_port();
    let listener = TcpListener::bind(loopback(port)).unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(20) {
            let (head, body) = read_request(&stream).unwrap();
            let (status, body) = answer(&head.to_lowercase(), body);
            let length = body.len();
            let tag = crc32fast::hash(&body);
            let head = format!(
                "HTTP/1.1 {status} X\r\nContent-Length: {length}\r\nETag: \"{tag}\"\r\n\
                 Last-Modified: Thu, 01 Jan 2026 00:00:00 GMT\r\nConnection: close\r\n\r\n"
            );
            stream.write_all(&[head.as_bytes(), &body].concat()).unwrap();
        }
    });
    let config = S3Config::from_url(url_of(port).parse().unwrap()).unwrap();
    describe(&S3Store::connect(config).await.unwrap_err())
}

#[tokio::test]
async fn a_service_that_ignores_a_condition_is_refused() {
    for (honours_none_match, want) in [(false, "If-None-Match"), (true, "If-Match")] {
        let mut object: Option<Vec<u8>> = None;
        let message = refusal_of(move |head, body| match (head.split(' ').next(), &object) {
            (Some("get"), Some(stored)) => (200, stored.clone()),
            (Some("get"), None) => (404, b"<Code>NoSuchKey</Code>".into()),
            (Some("put"), Some(_)) if honours_none_match && head.contains("if-none-match") => {
                (412, vec![])
            }
            _ => {
                object = Some(body);
                (200, vec![])
            }
        });
        let message = message.await;
        assert!(message.contains(&format!("does not honour {want} on a write")), "{message}");
    }
}

#[tokio::test]
async fn a_404_that_is_not_s3s_is_no_miss() {
    let message = refusal_of(|_, _| (404, b"<h1>Not Found</h1>".into())).await;
    assert!(message.contains("the reply is not one of S3"), "{message}");
}

#[tokio::test]
async fn a_port_with_no_server_is_named() {
    let port = free_port();
    let config = S3Config::from_url(url_of(port).parse().unwrap()).unwrap();
    let message = describe(&S3Store::connect(config).await.unwrap_err());
    assert!(message.contains(&format!("127.0.0.1:{port}")), "{message}");
    assert!(message.contains("refused"), "{message}");
}

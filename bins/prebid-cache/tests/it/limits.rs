//! What a client cannot make the server do.

use writeonce_testkit::http::{Connection, call};

use crate::harness::{Cache, batch, xml};

#[test]
fn a_head_may_be_4096_bytes_over_the_limit_as_in_go() {
    let cache = Cache::start("request_limits.max_header_size_bytes: 1000");
    for (size, status) in [(5096, 204), (5097, 431)] {
        let start = "GET /status HTTP/1.1\r\nCookie: ";
        let mut connection = Connection::open(cache.port);
        connection
            .send(format!("{start}{}\r\n\r\n", "c".repeat(size - start.len() - 4)).as_bytes())
            .unwrap();
        assert_eq!(connection.read_reply().unwrap().status, status);
    }
}

#[test]
fn large_cookies_pass_by_default() {
    let cache = Cache::start("");
    assert_eq!(
        call(cache.port, "GET /status", &[("cookie", &"c".repeat(1_000_000))], b"").status,
        204
    );
}

#[test]
fn an_oversized_body_is_refused_without_being_kept() {
    let cache = Cache::start("");
    let idle = cache.process.memory("VmHWM");
    let mut waiting = Connection::open(cache.port);
    waiting
        .send(b"POST /cache HTTP/1.1\r\nContent-Length: 9999999999\r\nExpect: 100-continue\r\n\r\n")
        .unwrap();
    assert_eq!(
        waiting.read_reply().unwrap().summary(),
        (400, "POST /cache: the request body is larger than 917504 bytes\n")
    );

    let body = vec![b' '; 100 << 20];
    assert_eq!(call(cache.port, "POST /cache", &[], &body).status, 400);
    let mut chunked = Connection::open(cache.port);
    chunked.send(b"POST /cache HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n6400000\r\n").unwrap();
    chunked.send(&body).unwrap();
    assert_eq!(chunked.read_reply().unwrap().status, 400);
    assert!(cache.process.memory("VmHWM") < idle + (25 << 20));
}

#[test]
fn slow_clients_time_out() {
    let cache = Cache::start("server.client_timeout_seconds: 1");
    let mut private = Connection::open(cache.admin_port);
    let [mut head, mut body] = ["GET /sta", "POST /cache HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"]
        .map(|sent| {
            let mut connection = Connection::open(cache.port);
            connection.send(sent.as_bytes()).unwrap();
            connection
        });
    assert!(head.closes());
    assert_eq!(body.read_reply().unwrap().status, 408);
    private.send(b"GET /status HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(private.read_reply().unwrap().status, 204);
}

#[test]
fn only_the_main_port_is_public() {
    let cache = Cache::start("routes.allow_public_write: false\nrate_limiter.num_requests: 0");
    let browser = [("Origin", "https://a.example"), ("X-Real-IP", "192.0.2.1")];
    let post = |port| call(port, "POST /cache", &browser, &batch(&[xml("<a/>")]));
    let [first, second] = [post(cache.port), post(cache.port)];
    assert_eq!((first.status, second.status), (405, 429));
    assert!(second.header("x-rate-limit-request-remote-addr").unwrap().starts_with("127.0.0.1:"));
    for reply in [post(cache.admin_port), post(cache.admin_port)] {
        assert_eq!((reply.status, reply.header("access-control-allow-origin")), (200, None));
    }
}

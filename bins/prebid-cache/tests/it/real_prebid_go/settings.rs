//! The same files, variables and arguments, and their effect.

use std::net::TcpListener;

use writeonce_testkit::http::Connection;
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{eventually, free_port, loopback};

use super::{OWN_KEYS, XML};
use crate::side_by_side::Upstream::Go;
use crate::side_by_side::{Port, Server, SetUp, Side, compare, put, request};

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn files_and_variables() {
    let two = "request_limits: {max_num_values: 2}\nstatus_response: up";
    for set_up in [
        SetUp::of_files(&[("config.yaml", two)]),
        SetUp::of_files(&[(
            "config.yml",
            "Request_Limits.Max_Num_Values: '2'\nstatus_response: 007",
        )]),
        SetUp::of_files(&[("home/.prebid-cache/config.yaml", two), ("config.yaml", "a: b")]),
        SetUp::of_files(&[
            ("config.toml", "status_response = 'toml'\n[request_limits]\nmax_num_values = 2"),
            ("config.yaml", "status_response: yaml"),
        ]),
        SetUp::of_files(&[(
            "config.json",
            r#"{"status_response": true, "request_limits": {"max_num_values": 2.9}}"#,
        )]),
        SetUp {
            files: &[("config.yaml", "request_limits.max_num_values: 5\nstatus_response: file")],
            variables: &[("PBC_REQUEST_LIMITS_MAX_NUM_VALUES", "2"), ("PBC_STATUS_RESPONSE", "")],
            arguments: &[],
        },
    ] {
        compare(Go, set_up, |pair| {
            pair.same(request("GET /status"), 200);
            pair.same(put([XML; 2].join("},{")), 200);
            pair.same(put([XML; 3].join("},{")), 400);
        });
    }
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn stray_arguments() {
    let set_up = SetUp::of_arguments(&["serve", "-stderrthreshold=INFO", "-v", "2"]);
    compare(Go, set_up, |pair| pair.same(request("GET /status"), 204));
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn limits_and_routes() {
    let yaml = "routes.allow_public_write: false\nindex_response: 100% up\n\
        request_limits: {max_size_bytes: 8, max_header_size_bytes: 1000}";
    compare(Go, SetUp::of_files(&[("config.yaml", yaml)]), |pair| {
        pair.same(put(XML), 405);
        pair.same(put(XML).on(Port::Private), 200);
        pair.same(put(r#""type":"xml","value":"longer""#).on(Port::Private), 400);
        pair.same(request("GET /status").header("Cookie", "c".repeat(4900)), 204);
        pair.same_status(request("GET /status").header("Cookie", "c".repeat(5200)), 431);
        pair.differs("A `%` in `index_response`", request("GET /"), "200 | %!", "200 | 100% up");
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn the_rate_limiter() {
    let from = |client| request("GET /status").header("X-Forwarded-For", client);
    compare(Go, SetUp::of_variables(&[("PBC_RATE_LIMITER_NUM_REQUESTS", "1")]), |pair| {
        pair.same(from("192.0.2.9, 192.0.2.1"), 204);
        pair.same(from("192.0.2.9, 192.0.2.2"), 204);
        pair.same(from("192.0.2.1").line("GET /"), 200);
        for _ in 0..3 {
            pair.same(from("192.0.2.1").on(Port::Private), 204);
            pair.same(request("GET /status"), 204);
        }
        Go.assert_documented("A 429");
        let in_browser = from("192.0.2.1").header("Origin", "https://a.example");
        let is_shared = pair.servers.each_ref().map(|server| {
            let mut replies = (0..100).map(|_| in_browser.send(server));
            let refusal = replies.find(|reply| reply.status != 204).unwrap();
            assert_eq!(refusal.summary(), (429, r#"{ "error": "rate limit" }"#));
            refusal.header("access-control-allow-origin").is_some()
        });
        assert_eq!(is_shared, [false, true]);
    });
    compare(Go, SetUp::of_variables(&[("PBC_RATE_LIMITER_NUM_REQUESTS", "-5")]), |pair| {
        pair.same_status(from("192.0.2.1"), 204);
        let subject = "A negative `rate_limiter.num_requests`";
        pair.differs(subject, from("192.0.2.1"), "204 | x-rate-limit-limit", "204");
    });
    // Go's result comes from converting infinity to an integer, which differs by processor.
    if cfg!(target_arch = "x86_64") {
        compare(Go, SetUp::of_variables(&[("PBC_RATE_LIMITER_NUM_REQUESTS", "0")]), |pair| {
            pair.same(from("192.0.2.1"), 204);
            pair.differs("A `rate_limiter.num_requests` of 0", from("192.0.2.1"), "204", "429");
        });
    }
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn an_idle_connection_to_the_main_port_is_closed() {
    compare(Go, SetUp::default(), |pair| {
        let connections = pair.servers.each_ref().map(|server| {
            let mut connection = Connection::open(server.port(Port::Main));
            assert_eq!(connection.call("GET /status", &[], b"").status, 204);
            connection
        });
        assert_eq!(connections.map(|mut connection| connection.closes()), [true, true]);
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn both_refuse_to_start() {
    for yaml in [
        "a: [",
        "compression.type: gzip",
        "log.level: loud",
        "request_limits.max_ttl_seconds: -1",
        "rate_limiter.enabled: 'yes'",
        "metrics.prometheus.enabled: true",
        "backend.redis.password: unasked",
    ] {
        for side in [Side::Real, Side::Ours] {
            let code = Server::refusal(Go, side, SetUp::of_files(&[("config.yaml", yaml)]));
            assert_eq!(code, Some(1), "{side:?}: {yaml}");
        }
    }
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn only_ours_refuses_to_start() {
    for (subject, yaml) in [
        ("`routes.allow_public_write` with no value", "routes.allow_public_write:"),
        ("A misspelt `routes.allow_public_write`", "routes.allow_public_writes: false"),
    ] {
        Go.assert_documented(subject);
        let files = [("config.yaml", yaml)];
        let redis = Redis::start();
        let real = Server::start(Go, Side::Real, SetUp::of_files(&files), &redis);
        assert_eq!(put(XML).send(&real).status, 200);
        assert_eq!(Server::refusal(Go, Side::Ours, SetUp::of_files(&files)), Some(1));
    }
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn a_port_in_use() {
    Go.assert_documented("A port in use");
    let port = free_port();
    let _taken = TcpListener::bind(loopback(port)).unwrap();
    let port = port.to_string();
    let variables = [("PBC_PORT", &*port)];
    let code = |side| Server::refusal(Go, side, SetUp::of_variables(&variables));
    assert_eq!([Side::Real, Side::Ours].map(code), [Some(0), Some(1)]);
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn the_memory_backend() {
    let variables = [("PBC_BACKEND_TYPE", "memory"), OWN_KEYS];
    compare(Go, SetUp::of_variables(&variables), |pair| {
        pair.same(put(format!(r#"{XML},"key":"k","ttlseconds":1"#)), 200);
        let read = request("GET /cache?uuid=k");
        eventually("ours has expired", || read.send(&pair.servers[1]).status == 404);
        pair.differs("An entry in the memory backend", read, "200", "404");
    });
}

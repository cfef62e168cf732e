//! CORS and the rate limiter.

use crate::client::{Client, Reply};

const ORIGIN: (&str, &str) = ("origin", "https://publisher.example");

fn shared_with(reply: &Reply) -> Option<&str> {
    let origin = reply.header("access-control-allow-origin");
    assert_eq!(reply.header("access-control-allow-credentials"), origin.map(|_| "true"));
    origin
}

#[tokio::test]
async fn the_origin_is_echoed_whatever_the_status() {
    let client = Client::new(|_| {});
    for (request, origin, shared) in [
        ("GET /status", "null", true),
        ("POST /cache", ORIGIN.1, true),
        ("HEAD /nope", ORIGIN.1, true),
        ("OPTIONS /cache", ORIGIN.1, true),
        ("PUT /cache", ORIGIN.1, false),
        ("GET /status", "", false),
    ] {
        let reply = client.send(request, &[("origin", origin)], b"").await;
        assert_eq!(
            (shared_with(&reply), reply.header("vary")),
            (shared.then_some(origin), Some("Origin")),
            "{request}"
        );
    }
}

#[tokio::test]
async fn a_preflight_is_always_204_and_echoes_what_it_allows() {
    let client = Client::new(|_| {});
    for (method, names, allowed) in [
        ("GET", "", true),
        ("POST", "X-Requested-With , Content-Type,accept", true),
        ("post", "", false),
        ("PUT", "", false),
        ("POST", "content-type,x-pbc-api-key", false),
    ] {
        let asked = [
            ORIGIN,
            ("access-control-request-method", method),
            ("access-control-request-headers", names),
        ];
        let reply = client.send("OPTIONS /any/path", &asked, b"").await;
        let vary = "Origin, Access-Control-Request-Method, Access-Control-Request-Headers";
        assert_eq!((reply.status, reply.header("vary")), (204, Some(vary)));
        assert_eq!(shared_with(&reply), allowed.then_some(ORIGIN.1));
        assert_eq!(reply.header("access-control-allow-methods"), allowed.then_some(method));
        assert_eq!(
            reply.header("access-control-allow-headers"),
            (allowed && !names.is_empty()).then_some(names)
        );
    }
}

/// At a rate of 0 each bucket holds one request, so the tests do not depend on time.
fn strict() -> Client {
    Client::new(|config| config.rate_limit = Some(0))
}

#[tokio::test]
async fn a_limited_client_gets_gos_429_with_cors() {
    let client = strict();
    let headers = [ORIGIN, ("x-forwarded-for", "a, b")];
    assert_eq!(client.send("GET /status", &headers, b"").await.status, 204);
    let reply = client.send("POST /%73tatus?other", &headers, b"").await;
    assert_eq!(
        (reply.summary(), shared_with(&reply)),
        ((429, r#"{ "error": "rate limit" }"#), Some(ORIGIN.1))
    );
    let names = [
        "content-type",
        "x-rate-limit-limit",
        "x-rate-limit-duration",
        "x-rate-limit-request-forwarded-for",
    ];
    assert_eq!(
        names.map(|name| reply.header(name).unwrap()),
        ["application/json", "0.00", "1", "a, b"]
    );
    assert_eq!(client.send("GET /", &headers, b"").await.status, 200);
}

#[tokio::test]
async fn the_client_is_the_one_that_the_nearest_proxy_names() {
    let forwarded = |list| vec![("x-forwarded-for", list)];
    let real = |address| vec![("x-real-ip", address)];
    for (first, second, same) in [
        (forwarded("1.1.1.1, 192.0.2.1"), forwarded("2.2.2.2,192.0.2.1 "), true),
        (forwarded("1.1.1.1, 192.0.2.1"), forwarded("1.1.1.1, 192.0.2.2"), false),
        ([forwarded("a"), real("b")].concat(), real("a"), true),
        ([forwarded("a,"), real("b")].concat(), real("b"), true),
        (real("2001:db8::1"), real("2001:DB8::ffff:2"), true),
        (real("2001:db8::1"), real("2001:db8:0:1::1"), false),
        (real("::ffff:192.0.2.1"), real("::ffff:192.0.2.2"), false),
        (vec![], vec![], false),
    ] {
        let client = strict();
        assert_eq!(client.send("GET /", &first, b"").await.status, 200);
        assert_eq!(
            client.send("GET /", &second, b"").await.status == 429,
            same,
            "{first:?} {second:?}"
        );
    }
}

#[tokio::test]
async fn a_limiter_that_is_off_adds_no_headers() {
    let on = Client::new(|_| {});
    let off = Client::new(|config| config.rate_limit = None);
    assert_eq!(on.call("GET /").await.header("x-rate-limit-limit"), Some("100.00"));
    assert_eq!(off.call("GET /").await.header("x-rate-limit-limit"), None);
}

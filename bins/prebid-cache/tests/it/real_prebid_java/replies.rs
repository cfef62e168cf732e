//! Replies, and what each request leaves in Redis.

use writeonce_testkit::{Restartable, eventually};

use super::{API_KEY, FULL, XML};
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{Pair, SetUp, compare, post, put, request};

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn with_the_defaults() {
    compare(Java, SetUp::default(), |pair| {
        routes(pair);
        heads(pair);
        pair.same(put(XML), 200);
        let with = |more: &str| put(format!("{XML},{more}"));
        pair.differs(
            "A `key` where none is allowed",
            with(r#""key":"k""#),
            "400",
            "200 | prebid_ID=",
        );
        let subject = "A TTL when `cache.max-expiry` is not set";
        pair.differs(subject, with(r#""ttlseconds":900"#), "500", r#"200 | "expiry":900"#);
        let subject = "A TTL of 0 when `cache.min-expiry` is not set";
        pair.differs(subject, with(r#""ttlseconds":0"#), "500", r#"200 | "expiry":300"#);
        let subject = "A negative TTL when `cache.min-expiry` is not set";
        pair.differs(subject, with(r#""ttlseconds":-1"#), "500", "400");
        let with_default_key = request("GET /storage?a=a&k=k").header(API_KEY, "API_KEY");
        pair.differs("The default of `api.api-key`", with_default_key, "404", "401");
    });
}

fn routes(pair: &mut Pair) {
    for (line, status) in [
        ("GET /other", 404),
        ("GET /cache/", 404),
        ("POST /cache/", 404),
        ("GET //cache", 404),
        ("GET /CACHE", 404),
        ("PUT /cache", 404),
        ("DELETE /cache", 404),
        ("HEAD /cache?uuid=a", 404),
        ("OPTIONS /cache", 404),
        ("GET /storage", 401),
        ("GET /cache", 400),
        ("GET /%63ache", 400),
        ("GET /cache;a=b", 400),
        ("GET /cache?uuid", 400),
        ("GET /cache?uuid=+", 400),
        ("GET /cache?UUID=a", 400),
        ("GET /cache?uuid=short", 404),
        ("GET /cache?uuid=a;b", 404),
        ("GET /cache?uuid=a+b%22%3C%ff&uuid=c", 404),
        ("GET /cache?uuid=a&ch=127.0.0.1:0", 404),
    ] {
        pair.same(request(line).header("Origin", "https://a.example"), status);
    }
    let preflight = request("OPTIONS /cache").header("Origin", "https://a.example");
    pair.same(preflight.header("Access-Control-Request-Method", "POST"), 403);
    for (path, ours) in [
        ("/", "200"),
        ("/status", "204"),
        ("/version", "200"),
        ("/healthcheck", "200"),
        ("/ready", "200"),
    ] {
        let subject = "`/`, `/status`, `/version`, `/healthcheck` and `/ready`";
        pair.differs(subject, request(format!("GET {path}")), "404", ours);
    }
    let subject = "A bad `%` escape in the query";
    pair.differs(subject, request("GET /cache?a=%zz&uuid=a"), "400", "404");
}

fn heads(pair: &mut Pair) {
    let with_cookie = |bytes| request("GET /cache?uuid=a").header("Cookie", "c".repeat(bytes));
    pair.same(with_cookie(16_000), 404);
    pair.same(with_cookie(21_000), 431);
    let subject = "The limits on the request line and on the headers";
    pair.differs(subject, with_cookie(17_000), "431", "404");
    pair.differs(subject, request(format!("GET /cache?uuid={}", "a".repeat(5000))), "414", "404");
    for (name, value, real) in
        [("Content-Type", "text/plain;charset=UTF-8", "415"), ("Accept", "text/html", "404")]
    {
        pair.differs("`Content-Type` and `Accept`", put(XML).header(name, value), real, "200");
    }
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn with_keys_and_ttls() {
    compare(Java, SetUp::of_files(&[("application.yaml", FULL)]), |pair| {
        bodies(pair);
        bad_bodies(pair);
        module_storage(pair);
        hits(pair);
    });
}

fn bodies(pair: &mut Pair) {
    for fields in [
        XML,
        r#""type":"xml","value":"<a b='&' c=\"\u00e9\"\/>\r\n\u0000\u2028😀""#,
        r#""type":"json","value":"{\"a\": 1}""#,
        r#""type":"json","value":{"a":[1,true]}"#,
        r#""type":"json","value":5"#,
    ] {
        pair.same(put(fields), 200);
        pair.same(put(fields).header("Content-Type", "text/plain"), 200);
    }
    for more in [
        r#""key":"a-Z_9""#,
        r#""key":5"#,
        r#""key":null,"ttlseconds":null,"bidder":"x","timestamp":1"#,
        r#""key":"k","key":null"#,
        r#""Key":"k","ttlSeconds":90"#,
        r#""ttlseconds":90,"expiry":80"#,
        r#""ttlseconds":90.9"#,
        r#""ttlseconds":"90""#,
        r#""ttlseconds":"""#,
        r#""ttlseconds":0"#,
        r#""ttlseconds":-1"#,
        r#""ttlseconds":99999999999"#,
        r#""expiry":80"#,
        r#""key":"k"}],"puts":[{"type":"xml","value":"b""#,
    ] {
        pair.same(put(format!("{XML},{more}")), 200);
    }
    pair.same(put([XML; 30].join("},{")), 200);
    pair.same(put(format!(r#""type":"xml","value":"{}""#, "x".repeat(200_000))), 200);
    pair.same(post(format!("\u{feff}{{\"a\":1,\"puts\":[{{{XML}}}]}} more")), 200);

    let spaced = put(r#""type":"json","value":{"a": null, "b": 1}"#);
    let subject = "A JSON value that is not a string";
    pair.differs(subject, spaced, r#"200 | {\"b\":1}"#, r#"200 | {\"a\": null, \"b\": 1}"#);
    let surrogate = put(r#""type":"xml","value":"a\ud800""#);
    pair.differs("An escape of half a surrogate pair", surrogate, "200 | a?", "200 | a\u{fffd}");
    for (key, stored) in [("a b", "200 | prebid_a b="), ("", "200 | prebid_ID=")] {
        let subject = "A `key` that is empty, or has a character outside `A-Za-z0-9_-`";
        pair.differs(subject, put(format!(r#"{XML},"key":"{key}""#)), "400", stored);
    }
}

fn bad_bodies(pair: &mut Pair) {
    for request in [
        post(""),
        post(r#"{"puts":["#),
        put(format!(r#"{XML},"ttlseconds":"soon""#)),
        put(b"\"type\":\"json\",\"value\":{\"a\":\"caf\xe9\"}"),
        put(format!(r#""type":"xml","value":"{}""#, "x".repeat(270_000))),
    ] {
        let ours = "400 | POST /cache: | stored[]";
        pair.differs("The `message` of a malformed body", request, "400 | stored[]", ours);
    }
    for (body, real) in
        [(r#"{"puts":[]}"#, "400"), ("null", "400"), ("{}", "500"), (r#"{"PUTS":[{}]}"#, "500")]
    {
        pair.differs("A body with no puts", post(body), real, r#"200 | {"responses":[]}"#);
    }
    for fields in [r#""type":"html","value":"a""#, r#""value":"a""#] {
        pair.differs("A `type` other than `xml` or `json`", put(fields), "200", "400");
    }
    for fields in [r#""type":"xml""#, r#""type":"xml","value":"""#] {
        pair.differs("A `value` that is absent or `\"\"`", put(fields), "200", "400");
    }
    pair.differs(
        "An XML value that is not a string",
        put(r#""type":"xml","value":5"#),
        "200",
        "400",
    );
    let mixed = put(format!(r#"{XML}}},{{"type":"xml","value":"""#));
    pair.differs("A batch with an invalid put", mixed, "200 | prebid_ID=", "400 | stored[]");
    for more in [r#""ttlseconds":"90.5""#, r#""expiry":"soon""#] {
        let subject = "A TTL that is a fraction in quotes, or an `expiry` that is no number";
        pair.differs(subject, put(format!("{XML},{more}")), "400", "200");
    }
    let latin1 = put(b"\"type\":\"xml\",\"value\":\"caf\xe9\"");
    pair.same(latin1.clone().header("Content-Type", "text/plain"), 200);
    pair.differs("Invalid UTF-8 in an XML value", latin1, "400", "200 | caf\u{fffd}");
    let latin1 =
        put(b"\"type\":\"json\",\"value\":\"caf\xe9\"").header("Content-Type", "text/plain");
    pair.differs("Invalid UTF-8 outside an XML value", latin1, "200", "400 | not UTF-8");
}

fn module_storage(pair: &mut Pair) {
    let write = |fields: &str| {
        post(format!("{{{fields}}}")).line("POST /storage").header(API_KEY, "sesame")
    };
    let entry = |more: &str| write(&format!(r#""application":"ids","key":"k",{more}"#));
    let read = |query: &str| request(format!("GET /storage?{query}")).header(API_KEY, "sesame");
    let text = r#""type":"text","value":"v""#;
    pair.same(entry(text).header(API_KEY, "SESAME"), 401);
    pair.same(read("a=ids&k=k").header(API_KEY, ""), 401);
    pair.same(read("a=ids&k=k"), 404);
    pair.same(read("a=other&k=k"), 404);
    pair.same(write(&format!(r#""application":"other","key":"k",{text}"#)), 404);
    pair.same(write(&format!(r#""application":"ids","key":"",{text}"#)), 400);
    pair.same(entry(r#""type":"text""#), 400);
    pair.same(entry(&format!(r#"{text},"ttlseconds":-1"#)), 400);
    let latin1 =
        post(b"{\"application\":\"ids\",\"key\":\"k\",\"type\":\"json\",\"value\":\"\xe9\"}");
    let latin1 = latin1.line("POST /storage").header(API_KEY, "sesame");
    pair.differs("A malformed body on `/storage`", latin1, "500", "400 | not UTF-8");
    pair.differs(
        "A TTL of 0 on `/storage`",
        entry(&format!(r#"{text},"ttlseconds":0"#)),
        "500",
        "204",
    );
    pair.differs(
        "A `type` in upper case on `/storage`",
        entry(r#""type":"TEXT","value":"v""#),
        "500",
        "204",
    );
    pair.differs("`GET /storage` with a parameter missing", read("a=ids"), "500", "400");

    pair.stores.iter().for_each(|redis| redis.ok(&["FLUSHALL"]));
    pair.keep_entries();
    for fields in [text, r#""type":"json","value":"{\"é\":1}","ttlseconds":900"#] {
        pair.same(entry(fields), 204);
        pair.same(read("a=ids&k=k"), 200);
    }
    pair.differs(
        "`key` and `application` on `GET /storage`",
        read("application=ids&key=k"),
        "500",
        "200",
    );
    pair.same(entry(r#""type":"xml","value":"<a/>""#), 204);
    let [real, ours] = [
        r#"200 | body[{"type":"xml","key":"k","value":"<a/>"}]"#,
        r#"200 | "\u003ca/\u003e"}] headers"#,
    ];
    pair.differs("Markup in the reply of `GET /storage`", read("a=ids&k=k"), real, ours);
}

fn hits(pair: &mut Pair) {
    pair.keep_entries();
    let large = format!(r#""type":"xml","value":"{}""#, "x".repeat(3000));
    for (key, fields) in [("x", XML), ("j", r#""type":"json","value":[1]"#), ("large", &large)] {
        pair.same(put(format!(r#"{fields},"key":"{key}""#)), 200);
        for encoding in ["identity", "gzip"] {
            let read = request(format!("GET /cache?uuid={key}"));
            pair.same(read.header("Accept-Encoding", encoding), 200);
        }
    }
    for redis in &pair.stores {
        redis.set("prebid_html", br#"{"id":"html","payload":{"type":"html","value":"a"}}"#);
    }
    pair.same(request("GET /cache?uuid=html"), 415);
    let inert = "200 | content-security-policy: | x-content-type-options: nosniff";
    pair.differs("Stored XML that a browser opens", request("GET /cache?uuid=x"), "200", inert);
    let again = put(r#""type":"xml","value":"new","key":"x""#);
    pair.differs("A key that is taken", again, r#"200 | "value":"new""#, r#"200 | "uuid":"""#);
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn a_store_that_fails() {
    compare(Java, SetUp::of_arguments(&["--cache.timeout-ms=1000"]), |pair| {
        for ((server, redis), name) in
            pair.servers.iter().zip(&mut pair.stores).zip(["real", "ours"])
        {
            redis.pause();
            for attempt in 0..5 {
                assert_eq!(put(XML).send(server).status, 500, "{name}, attempt {attempt}");
            }
            redis.resume();
        }
        Java.assert_documented("The default of `circuitbreaker.open-state-duration`");
        let [real, ours] = &pair.servers;
        eventually("our breaker closes", || put(XML).send(ours).status == 200);
        Java.assert_documented("The reply when the store fails");
        assert!(put(XML).send(real).text().contains("is OPEN"));
    });
}

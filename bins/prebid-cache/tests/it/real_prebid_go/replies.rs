//! Replies, and what each request leaves in Redis.

use writeonce_testkit::Restartable;

use super::{OWN_KEYS, XML};
use crate::side_by_side::Upstream::Go;
use crate::side_by_side::{Port, SetUp, compare, post, put, request};

const ABSENT: &str = "000000000000000000000000000000000000";

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn routes() {
    compare(Go, SetUp::default(), |pair| {
        for port in [Port::Main, Port::Private] {
            for (line, status) in [
                ("GET /", 200),
                ("GET /status", 204),
                ("GET /other", 404),
                ("GET /storage", 404),
                ("GET /info", 404),
                ("GET /health/liveness", 404),
                ("GET /cache;a=b", 404),
                ("GET /%63ache", 400),
                ("POST /status", 405),
                ("PUT /cache", 405),
                ("DELETE /cache", 405),
                ("HEAD /cache", 405),
                ("HEAD /status", 405),
                ("OPTIONS /cache", 200),
                ("OPTIONS /status", 200),
                ("POST /cache/", 307),
                ("POST //cache?a=b", 307),
                ("GET /cache", 400),
                ("GET /cache?uuid=", 400),
                ("GET /cache?UUID=a", 400),
                ("GET /cache?uuid=a;b", 400),
                ("GET /cache?uuid=%zz", 400),
                ("GET /cache?uuid=a+b%ff&uuid=c", 404),
                (&format!("GET /cache?uuid={ABSENT}"), 404),
                (&format!("GET /cache?uuid={ABSENT}&ch=127.0.0.1:0"), 404),
            ] {
                pair.same(request(line).on(port), status);
            }
        }
        pair.differs("`/version`", request("GET /version"), r#"200 | "version":"not-set""#, "200");
        for line in ["GET /cache/?uuid=a", "GET /CACHE?uuid=a"] {
            let ours = "301 | location: /cache?uuid=a | body[]";
            let real = "301 | location: /cache?uuid=a | <a href";
            pair.differs("A redirect", request(line), real, ours);
        }
        for line in ["GET /health", "GET /healthcheck", "GET /ready"] {
            pair.differs("`/health`, `/healthcheck` and `/ready`", request(line), "404", "200");
        }
        for line in ["GET /dashboard", "GET /debug/pprof/profile?seconds=1"] {
            let subject = "`/dashboard` and `/debug/pprof/profile` on the admin port";
            pair.differs(subject, request(line).on(Port::Private), "404", "200");
        }
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn heads() {
    compare(Go, SetUp::default(), |pair| {
        let with_cookie = |bytes| request("GET /status").header("Cookie", "c".repeat(bytes));
        pair.same(with_cookie(1_000_000), 204);
        pair.differs(
            "A head that is too large",
            with_cookie(1_100_000),
            "431 | text/plain",
            "431 | headers[]",
        );
        let long = request(format!("GET /status?{}", "a".repeat(70_000)));
        pair.differs("A URL over 64 KiB", long, "204", "414");
        let many = request("GET /status").header("A", "a\r\nA: ".repeat(300) + "a");
        pair.differs("More than 256 headers", many, "204", "431");
        let folded = request("GET /status").header("A", "a\r\n b");
        pair.differs("A header that is folded over two lines", folded, "204", "400");
        pair.differs(
            "An unescaped `\"`, `<` or `>` in the query",
            request("GET /status?a=<"),
            "204",
            "400",
        );
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn bodies() {
    compare(Go, SetUp::default(), |pair| {
        for body in ["{}", "null", r#"{"puts":null}"#, r#"{"puts":[]}"#] {
            pair.same(post(body), 200);
        }
        for fields in [
            XML.as_bytes(),
            br#""type":"xml","value":"\u003ca b=\"\u00e9\"\/>\r\n\u0000\ud800""#,
            b"\"type\":\"xml\",\"value\":\"a\xe2\x82b\"",
            br#""type":"json","value": [1.50, 1e999, {"z":1, "z":"\u003c\ud800"}] "#,
            br#""type":"json","value":"{\"a\":1}""#,
            br#""type":"json","value":null"#,
            br#""TYPE":"xml","Value":"a","TtlSeconds":9"#,
            br#""type":"json","value":"b","type":"xml","type":null"#,
            br#""type":"xml","value":"a","key":"k","ttlseconds":null,"bidder":"x""#,
            br#""type":"xml","value":"a"}],"puts":[{"value":"b""#,
        ] {
            pair.same(put(fields), 200);
            pair.same(put(fields).line("POST /cache?secondaryCache=yes"), 200);
        }
        for media_type in ["text/plain;charset=UTF-8", "application/x-www-form-urlencoded"] {
            pair.same(put(XML).header("Content-Type", media_type).header("Accept", "a/b"), 200);
        }
        for fields in [
            r#""type":"xml""#,
            r#""value":"a""#,
            r#""type":"XML","value":"a""#,
            r#""type":"xml","value":null"#,
            r#""type":"xml","value":{"a":1}"#,
            r#""type":"xml","value":"a","ttlseconds":-1"#,
        ] {
            pair.same(put(fields), 400);
        }
        let sized = |bytes| put(format!(r#""type":"xml","value":"{}""#, "x".repeat(bytes)));
        pair.same(sized(10_237), 200);
        pair.same(sized(10_238), 400);
        pair.same(put([XML; 10].join("},{")), 200);
        pair.same(put([XML; 11].join("},{")), 400);

        for body in [
            "[]",
            r#"{"puts":["#,
            "\u{feff}{}",
            "{} more",
            r#"{"puts":[{"ttlseconds":1.5}]}"#,
            r#"{"puts":[{"ttlseconds":"60"}]}"#,
            r#"{"puts":[{"key":5}]}"#,
        ] {
            let echo = format!("400 | body[{body}\n]");
            pair.differs("A malformed body", post(body), &echo, "400 | at line 1");
        }
        let mixed = put(format!(r#"{XML}}},{{"type":"xml""#));
        pair.differs("A batch with an invalid put", mixed, "400 | ID=xml<a/>", "400 | stored[]");
        pair.differs("A `value` of `\"\"`", put(r#""type":"xml","value":"""#), "200", "400");
        for fields in [
            &b"\"type\":\"json\",\"value\":\"\xe9\""[..],
            b"\"type\":\"json\",\"value\":1,\"a\":\"\xe9\"",
        ] {
            pair.differs(
                "Invalid UTF-8 outside an XML value",
                put(fields),
                "200",
                "400 | not UTF-8",
            );
        }
        let padded = post(format!("{{{}}}", " ".repeat(1 << 20)));
        pair.differs("A very large body", padded, "200", "400 | larger than");
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn keys_and_hits() {
    compare(Go, SetUp::of_variables(&[OWN_KEYS]), |pair| {
        let copy = put(r#""type":"json","value":"[1]","key":"k""#);
        let copy = copy.line("POST /cache?secondaryCache=yes");
        let subject = "A put with an allowed `key` and `?secondaryCache=yes`";
        pair.differs(subject, copy, r#"200 | k=json"[1]""#, "200 | k=json[1]");
        pair.same(put(format!(r#"{XML},"key":"""#)), 200);
        pair.keep_entries();
        for (key, escaped) in [("k", "k"), ("a b&<é>", "a+b%26%3C%C3%A9%3E")] {
            pair.same(put(format!(r#"{XML},"key":"{key}""#)), 200);
            pair.same(put(format!(r#""type":"json","value":1,"key":"{key}""#)), 200);
            pair.same(request(format!("GET /cache?uuid={escaped}")), 200);
        }
        let large = format!(r#""type":"json","value":["{}"],"key":"large""#, "x".repeat(4000));
        pair.same(put(large), 200);
        pair.same(request("GET /cache?uuid=large").header("Accept-Encoding", "gzip"), 200);
        pair.same(request("GET /cache?uuid=absent"), 404);
        let inert = "200 | content-security-policy: | x-content-type-options: nosniff";
        pair.differs("Stored XML that a browser opens", request("GET /cache?uuid=k"), "200", inert);

        for redis in &pair.stores {
            redis.set("untyped", &snap::raw::Encoder::new().compress_vec(b"text").unwrap());
            redis.set("plain", b"xml<a/>");
            redis.set("empty", b"");
        }
        pair.same(request("GET /cache?uuid=untyped"), 500);
        let subject = "An entry in the other form than `compression.type`";
        pair.differs(subject, request("GET /cache?uuid=plain"), "500", "200");
        pair.differs("A stored value of no bytes", request("GET /cache?uuid=empty"), "500", "404");
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn cors() {
    compare(Go, SetUp::default(), |pair| {
        for origin in ["https://a.example", "null"] {
            for (line, status) in
                [("GET /status", 204), ("GET /cache", 400), ("GET /x", 404), ("PUT /cache", 405)]
            {
                pair.same(request(line).header("Origin", origin), status);
            }
            pair.same(put(XML).header("Origin", origin), 200);
            pair.same(put(XML).header("Origin", origin).on(Port::Private), 200);
        }
        let preflight = |method, names| {
            let request = request("OPTIONS /any").header("Origin", "https://a.example");
            let request = request.header("Access-Control-Request-Method", method);
            request.header("Access-Control-Request-Headers", names)
        };
        for method in ["GET", "POST", "PUT", "post"] {
            for names in ["content-type", "accept,content-type", "x-pbc-api-key"] {
                pair.same(preflight(method, names), 204);
            }
        }
        let unsorted = preflight("POST", "Content-Type,Accept");
        let allowed = "204 | access-control-allow-origin";
        pair.differs("The headers that a preflight names", unsorted, "204", allowed);
    });
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn a_store_that_fails() {
    compare(Go, SetUp::default(), |pair| {
        for (server, redis) in pair.servers.iter().zip(&mut pair.stores) {
            redis.pause();
            let write = put(XML).send(server);
            assert_eq!(write.summary(), (597, "timeout writing value to the backend.\n"));
            assert_eq!(request(format!("GET /cache?uuid={ABSENT}")).send(server).status, 500);
            redis.stop();
        }
        Go.assert_documented("The reply when the store fails");
        let replies = pair.servers.each_ref().map(|server| put(XML).send(server));
        assert_eq!(replies.each_ref().map(|reply| reply.status), [500, 500]);
        assert_eq!(replies.map(|reply| reply.text().contains("127.0.0.1")), [true, false]);
    });
}

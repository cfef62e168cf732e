//! A Java set-up.

use std::io::Read;
use std::time::Duration;

use prometheus::Registry;
use writeonce_core::{Key, Store, StoreExt, Ttl};
use writeonce_prebid::Reading;
use writeonce_prebid::{Cors, CorsRules, Metrics, PrebidConfig};

use crate::client::{Client, XML, xml_with};
use crate::storage::RestrictedStore;

fn as_java(set: impl FnOnce(&mut PrebidConfig)) -> impl FnOnce(&mut PrebidConfig) {
    |config| {
        *config = PrebidConfig::java();
        config.allow_setting_keys = true;
        set(config);
    }
}

fn java() -> Client {
    Client::new(as_java(|_| {}))
}

async fn stored(client: &Client, id: &str) -> String {
    let entry = client.memory.get(&Key::new(format!("prebid_{id}")).unwrap()).await.unwrap();
    String::from_utf8(entry.unwrap().into()).unwrap()
}

#[tokio::test]
async fn entries_are_stored_and_served_as_javas() {
    let client = java();
    let puts = [
        &xml_with(r#""key":"k""#),
        r#""type":"json","value":"{\"a\": 1}""#,
        r#""type":"json","value":[null, 1]"#,
    ];
    let body = format!("\u{feff}{{\"puts\":[{{{}}}]}}", puts.join("},{"));
    let ids = client.post(body).await.ids();
    assert_eq!(
        stored(&client, "k").await,
        r#"{"id":"k","prefix":"prebid_","payload":{"type":"xml","key":"k","value":"\u003ca/\u003e"},"expiry":300}"#
    );
    let want =
        r#"","prefix":"prebid_","payload":{"type":"json","value":"{\"a\": 1}"},"expiry":300}"#;
    assert_eq!(stored(&client, &ids[1]).await, format!(r#"{{"id":"{}{want}"#, ids[1]));

    let json = "application/json;charset=UTF-8";
    for (id, want) in
        ids.iter().zip([("<a/>", "application/xml"), (r#"{"a": 1}"#, json), ("[null, 1]", json)])
    {
        let reply = client.get(id).await;
        assert_eq!((reply.summary().1, reply.header("content-type").unwrap()), want);
        assert_eq!(
            [reply.header("cache-control"), reply.header("vary")],
            [Some("no-cache"), Some("Accept-Encoding")]
        );
    }
    assert_eq!(client.put(&[&xml_with(r#""key":"k""#)]).await.ids(), [""]);
    assert_eq!(client.put(&[XML; 500]).await.ids().len(), 500);
}

#[tokio::test]
async fn a_key_of_any_length_is_read_where_none_may_be_set() {
    let writer = java();
    let reader = Client::new(as_java(|it| it.allow_setting_keys = false));
    writer.put(&[&xml_with(r#""key":"k""#)]).await.ids();
    let key = Key::new("prebid_k").unwrap();
    let entry = stored(&writer, "k").await;
    reader.memory.replace(&key, entry, Ttl::FOREVER).await.unwrap();
    assert_eq!(reader.get("k").await.summary(), (200, "<a/>"));
    assert_eq!(reader.call("HEAD /health").await.status, 200);
}

#[tokio::test]
async fn a_ttl_follows_javas_rule() {
    for (bounds, cases) in [
        (
            [0, 0],
            &[
                ("\"x\":1", 300),
                ("\"ttlseconds\":0", 300),
                ("\"ttlseconds\":99999", 99999),
                ("\"ttlseconds\":-1", 0),
            ][..],
        ),
        (
            [15, 100],
            &[
                (r#""ttlseconds":null"#, 300),
                (r#""ttlseconds":0"#, 15),
                (r#""ttlseconds":-1"#, 15),
                (r#""ttlseconds":101"#, 100),
                (r#""ttlseconds":20.9,"expiry":30"#, 20),
                (r#""ttlseconds":"40""#, 40),
                (r#""expiry":0"#, 15),
                (r#""ttlseconds":true"#, 0),
            ],
        ),
    ] {
        for &(field, seconds) in cases {
            let client = Client::new(as_java(|config| {
                let java = config.java.as_mut().unwrap();
                [java.min_ttl, java.max_ttl] = bounds.map(Ttl::from_secs);
            }));
            let reply = client.put(&[&xml_with(field)]).await;
            if seconds == 0 {
                assert_eq!(reply.status, 400, "{field}");
                continue;
            }
            let id = &reply.ids()[0];
            assert!(stored(&client, id).await.ends_with(&format!(":{seconds}}}")), "{field}");
            client.clock.advance(Duration::from_secs(seconds - 1));
            assert_eq!(client.get(id).await.status, 200, "{field}");
            client.clock.advance(Duration::from_secs(1));
            assert_eq!(client.get(id).await.status, 404, "{field}");
        }
    }
}

#[tokio::test]
async fn errors_are_javas_json() {
    let client = java();
    for (id, entry) in [
        ("text", r#"{"id":"text","payload":{"type":"text","value":"a"}}"#),
        ("probe", r#"{"id":"probe","prefix":"prebid_","timestamp":1,"expiry":5}"#),
        ("go", "xml<a/>"),
    ] {
        let key = Key::new(format!("prebid_{id}")).unwrap();
        client.memory.replace(&key, entry, Ttl::FOREVER).await.unwrap();
    }
    let large = format!("{{{}}}", " ".repeat(256 << 10));
    for (request, body, status, message) in [
        ("GET /cache?uuid=+", "", 400, "Invalid Parameter(s): uuid not found or is empty."),
        ("GET /cache?uuid=%22%3C", "", 404, "Resource Not Found: uuid prebid_\"<"),
        ("GET /cache?uuid=probe", "", 404, "Resource Not Found: uuid prebid_probe"),
        ("GET /cache?uuid=text", "", 415, "Unsupported Media Type."),
        ("GET /cache?uuid=go", "", 500, "corrupted"),
        ("POST /cache", "{", 400, "line 1, column 2"),
        ("POST /cache", &large, 400, "larger than 262144 bytes"),
        ("PUT /cache", "", 404, "Resource Not Found - Bad URL."),
        ("GET /other", "", 404, "Resource Not Found - Bad URL."),
    ] {
        let reply = client.send(request, &[], body.as_bytes()).await;
        let json = reply.json();
        let reason = http::StatusCode::from_u16(status).unwrap().canonical_reason();
        let path = request.split([' ', '?']).nth(1);
        assert_eq!(
            (reply.status, json["error"].as_str(), json["path"].as_str()),
            (status, reason, path)
        );
        assert_eq!(json["status"], status);
        assert!(json["timestamp"].as_u64().unwrap() > 1_700_000_000_000);
        assert!(json["message"].as_str().unwrap().contains(message), "{json}");
    }
}

#[tokio::test]
async fn a_body_is_read_by_javas_rules_and_not_by_gos() {
    let client = java();
    for (fields, id) in [(r#""key":5"#, "5"), (r#""key":"a","ttlseconds":"""#, "a")] {
        assert_eq!(client.put(&[&xml_with(fields)]).await.ids(), [id]);
    }
    for fields in [
        r#""Key":"k","ttlSeconds":9"#,
        r#""key":"k","ttlseconds":9,"key":null,"ttlseconds":null"#,
        &format!(r#""key":"k","ttlseconds":9}}],"puts":[{{{XML}"#),
    ] {
        let id = &client.put(&[&xml_with(fields)]).await.ids()[0];
        assert_ne!(id, "k", "{fields}");
        assert!(stored(&client, id).await.ends_with(":300}"), "{fields}");
    }
    assert_eq!(client.post(format!(r#"{{"puts":[{{{XML}}}]}} more"#)).await.ids().len(), 1);
}

#[tokio::test]
async fn a_semicolon_is_part_of_a_querys_value_and_no_part_of_a_path() {
    let client = java();
    client.put(&[&xml_with(r#""key":"a;b""#)]).await.ids();
    assert_eq!(client.call("GET /cache;v=1?uuid=a;b").await.summary(), (200, "<a/>"));
}

#[tokio::test(start_paused = true)]
async fn a_write_that_times_out_is_a_500() {
    let client = Client::through(
        RestrictedStore,
        as_java(|config| config.java.as_mut().unwrap().prefix.clear()),
    );
    assert_eq!(client.put(&[&xml_with(r#""key":"silent""#)]).await.status, 500);
}

#[tokio::test]
async fn routes_and_their_cors_rules_hold_with_and_without_the_base_path() {
    let client = Client::new(as_java(|config| {
        let mut rules = CorsRules::default();
        rules.origins = vec!["https://a.example".into()];
        config.cors = Cors::Rules(rules);
        config.java.as_mut().unwrap().base_path = "/pbc/v1".into();
    }));
    for path in ["/pbc/v1/cache", "/cache", "/pbc/v1/%63ache", "/%70bc/v1/cache;a", "/%63ache"] {
        let request = format!("GET {path}");
        assert_eq!(client.call(&request).await.status, 400, "{path}");
        let stranger = client.send(&request, &[("origin", "https://b.example")], b"").await;
        assert_eq!(stranger.status, 403, "{path}");
    }
    assert_eq!(client.call("GET /pbc/v1/cache").await.json()["path"], "/cache");
    assert_eq!(client.call("GET /pbc/v1/health").await.status, 200);
    assert_eq!(client.call("GET /pbc/v1cache").await.status, 404);
}

#[tokio::test]
async fn a_preflight_that_no_rule_covers_gets_403() {
    let preflight = [("origin", "https://a.example"), ("access-control-request-method", "POST")];
    assert_eq!(java().send("OPTIONS /cache", &preflight, b"").await.status, 403);
    let client = Client::new(as_java(|config| config.cors = Cors::Rules(CorsRules::default())));
    assert_eq!(client.send("OPTIONS /storage", &preflight, b"").await.status, 403);
}

#[tokio::test]
async fn a_large_reply_is_compressed_for_a_client_that_takes_it() {
    let client = java();
    let value = "v".repeat(2048);
    let puts = [2047, 2048]
        .map(|size| format!(r#""type":"xml","key":"{size}","value":"{}""#, &value[..size]));
    client.put(&[&puts[0], &puts[1]]).await.ids();
    for (id, accepted, packed) in [
        ("2048", "br, GZIP;q=0.5", true),
        ("2048", "*", true),
        ("2048", "gzip; q=0, *", false),
        ("2048", "identity", false),
        ("2047", "gzip", false),
    ] {
        let reply = client
            .send(&format!("GET /cache?uuid={id}"), &[("accept-encoding", accepted)], b"")
            .await;
        assert_eq!(reply.header("content-encoding"), packed.then_some("gzip"), "{accepted}");
        let mut text = String::from_utf8_lossy(&reply.body).into_owned();
        if packed {
            text.clear();
            flate2::read::GzDecoder::new(&reply.body[..]).read_to_string(&mut text).unwrap();
        }
        assert_eq!(text, value[..id.parse().unwrap()]);
    }
}

#[tokio::test]
async fn cors_is_off_until_there_are_rules() {
    let good = ("origin", "https://a.example");
    let bad = ("origin", "https://b.example");
    let reply = java().send("GET /cache?uuid=k", &[good], b"").await;
    assert_eq!((reply.status, reply.header("access-control-allow-origin")), (404, None));

    let client = Client::new(as_java(|config| {
        let mut rules = CorsRules::default();
        rules.origins = vec!["https://a.*".into()];
        config.cors = Cors::Rules(rules);
    }));
    let asks = |method| ("access-control-request-method", method);
    for (request, headers, status, shared) in [
        ("GET /cache?uuid=k", &[good][..], 404, true),
        ("GET /health", &[good], 200, false),
        ("POST /cache", &[bad], 403, false),
        ("POST /cache", &[bad, ("host", "b.example")], 200, false),
        ("OPTIONS /cache", &[good, asks("POST")], 200, true),
        ("OPTIONS /cache", &[good, asks("PUT")], 403, false),
        ("OPTIONS /cache", &[bad, asks("POST")], 403, false),
    ] {
        let reply =
            client.send(request, headers, format!(r#"{{"puts":[{{{XML}}}]}}"#).as_bytes()).await;
        let seen = ["origin", "credentials"]
            .map(|name| reply.header(&format!("access-control-allow-{name}")));
        assert_eq!(
            (reply.status, seen),
            (status, [good.1, "true"].map(|v| shared.then_some(v))),
            "{request}"
        );
    }
    assert_eq!(client.entries().await, 1);
    let names = ("access-control-request-headers", "x-any");
    let reply = client.send("OPTIONS /cache", &[good, asks("POST"), names], b"").await;
    let seen = ["allow-methods", "allow-headers", "max-age"]
        .map(|name| reply.header(&format!("access-control-{name}")));
    assert_eq!(seen, ["GET,POST", "x-any", "1800"].map(Some));
}

#[tokio::test(start_paused = true)]
async fn the_breaker_opens_on_failures_but_not_on_taken_keys() {
    let client = Client::through(
        RestrictedStore,
        as_java(|config| config.java.as_mut().unwrap().prefix.clear()),
    );
    for _ in 0..10 {
        client.put(&[&xml_with(r#""key":"k""#)]).await.ids();
    }
    for _ in 0..3 {
        assert_eq!([client.get("k").await.status, client.get("down").await.status], [200, 500]);
    }
    assert_eq!(client.get("k").await.status, 500);
    assert_eq!(client.call("GET /ready").await.status, 503);
    tokio::time::advance(Duration::from_secs(1)).await;
    assert_eq!(client.get("k").await.status, 200);
}

/// The count of each series that is not 0.
pub(crate) fn counts(readings: Vec<(String, Reading)>) -> Vec<String> {
    let counted = readings.into_iter().map(|(name, reading)| match reading {
        Reading::Meter(count) => (name, count),
        Reading::Timer(all, _) | Reading::Histogram(all) => (name, all.count()),
        other => panic!("{other:?}"),
    });
    let mut lines: Vec<_> =
        counted.filter(|(_, n)| *n > 0).map(|(name, n)| format!("{name} {n}")).collect();
    lines.sort();
    lines
}

#[tokio::test(start_paused = true)]
async fn each_series_moves_when_javas_does() {
    let metrics = Metrics::register(&Registry::new(), "").unwrap();
    let client = Client::through(
        RestrictedStore,
        as_java(|config| {
            config.java.as_mut().unwrap().prefix.clear();
            config.api_key = Some("s".into());
            config.keys_need_api_key = true;
            config.metrics = Some(metrics.clone());
            config.breaker = None;
        }),
    );
    let own = format!(r#"{{"puts":[{{{XML},"key":"k"}}]}}"#);
    for key in ["s", "s", "wrong"] {
        client.send("POST /cache", &[("x-pbc-api-key", key)], own.as_bytes()).await;
    }
    client.post("{").await;
    for id in ["k", "absent", "", "down", "silent"] {
        client.get(id).await;
    }
    client.call("GET /other").await;
    let want = "err.existingId 1,err.rejectedExternalId 1,read.err.badRequest 1,read.err.db 1,\
        read.err.missingId 1,read.err.timedOut 1,read.err.unknown 2,read.request 5,\
        read.request.duration 5,read.xml 1,request.invalid 1,write.err.badRequest 1,\
        write.request 4,write.request.duration 4,write.trustedRequest 2";
    let want: Vec<_> = want.split(',').map(|line| format!("pbc.{line}")).collect();
    assert_eq!(counts(metrics.graphite_readings()), want);
}

#[tokio::test(start_paused = true)]
async fn probes_tell_how_long_entries_last() {
    let metrics = Metrics::register(&Registry::new(), "").unwrap();
    let client = Client::new(as_java(|config| {
        config.java.as_mut().unwrap().min_ttl = Ttl::from_secs(15);
        config.metrics = Some(metrics.clone());
    }));
    let a_while = async {
        for _ in 0..40 {
            tokio::time::sleep(Duration::from_secs(1)).await;
            client.clock.advance(Duration::from_secs(1));
        }
    };
    tokio::select! { biased; () = a_while => {} () = client.service.watch_lifetimes(Duration::from_secs(5)) => {} }
    assert_eq!(counts(metrics.graphite_readings()), ["pbc.entryLifetimeSec.min 2"]);
    assert_eq!(counts(metrics.influx_readings()), [""; 0]);
    let lasted = metrics.graphite_readings().pop().unwrap().1;
    assert!(matches!(lasted, Reading::Timer(all, _) if all.mean() == 15e9));
}

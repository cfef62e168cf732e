//! Keys that look like paths, commands or markup stay keys.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use writeonce_testkit::http::{Reply, call};
use writeonce_testkit::{eventually, files_under};

use crate::server::{Kind, Server, WRITE_TOKEN};

/// No two may be taken for the same. Each holds `mark`, by which a leak is found.
const KEYS: [&str; 14] = [
    "mark",
    "../mark",
    "../../../mark",
    "/mark",
    "mark/",
    "a/../mark",
    "..\\mark",
    "%2e%2e%2fmark",
    "mark\r\nX-Forged: mark\r\n",
    "mark\n{\"level\":\"forged\"}",
    "mark\0",
    "mark\0tail",
    "<script>mark</script>",
    "mark\"} 1\nforged{a=\"&'\u{1b}[0m",
];

fn escaped(key: &str) -> String {
    utf8_percent_encode(key, NON_ALPHANUMERIC).to_string()
}

/// With its most talkative log, in JSON.
fn start(kind: Kind, more: &[&str]) -> Server {
    let log = match kind {
        Kind::Prebid => ["--log.level=trace", "--log.format=json"],
        Kind::Buck | Kind::Build => ["--log-level=trace", "--log-format=json"],
        Kind::Rninja => ["--verbose", "--log-format=json"],
    };
    Server::start(kind, &Vec::from_iter(log.iter().chain(more).map(|it| it.to_string())))
}

/// A reply that repeats a caller's text must be no page to a browser.
#[track_caller]
fn harmless(reply: Reply) -> Reply {
    assert_eq!(reply.header("x-forged"), None);
    let kind = reply.header("content-type").unwrap_or_default();
    let is_text =
        kind.starts_with("text/plain") && reply.header("x-content-type-options").is_some();
    let is_inert = reply.header("content-security-policy").is_some_and(|it| it.contains("sandbox"));
    let has_markup = String::from_utf8_lossy(&reply.body).contains("<script");
    assert!(!has_markup || is_text || is_inert, "{reply:?}");
    reply
}

fn assert_nothing_leaked(mut server: Server, metrics_port: u16) {
    let pages = [(metrics_port, "/metrics"), (server.admin_port, "/dashboard.json")];
    for (port, page) in pages {
        let page = call(port, &format!("GET {page}"), &[], b"");
        assert_eq!(page.status, 200, "{}", page.text());
        assert!(!page.text().contains("mark"), "{}", page.text());
    }
    let folder = server.folder.path();
    for path in files_under(folder) {
        let inside = path.strip_prefix(folder.join("deep/down/store")).unwrap().to_str().unwrap();
        assert!(!inside.contains("mark"), "{inside}");
        assert!(!inside.contains(".."), "{inside}");
    }
    server.process.terminate();
    assert!(server.process.wait_for_exit().success());
    let log = server.process.log();
    assert!(!log.contains(['\0', '\r', '\u{1b}']), "{log}");
    // The lines for clients' settings, which two servers print at the start, are no part of the log.
    for line in log.lines().filter(|line| line.contains("mark") || line.starts_with('{')) {
        let event: Value = serde_json::from_str(line).unwrap();
        assert!(event["time"].is_string(), "{line}");
        assert!(event["level"] != "forged", "{line}");
    }
}

#[test]
fn prebid_cache() {
    let metrics_port = writeonce_testkit::free_port();
    let server = start(
        Kind::Prebid,
        &[
            "--storage.applications.app.url=memory://",
            "--request_logging.referer_sampling_rate=1",
            "--metrics.prometheus.enabled=true",
            &format!("--metrics.prometheus.port={metrics_port}"),
        ],
    );
    let ask =
        |request: &str, body: Value| harmless(server.ask(request, body.to_string().as_bytes()));
    let get = |target: String| harmless(server.ask(&format!("GET {target}"), b""));
    for key in KEYS {
        assert_eq!(get(format!("/cache?uuid={}", escaped(key))).status, 404, "{key:?}");
        let stored =
            ask("POST /cache", json!({"puts": [{"type": "xml", "key": key, "value": key}]}));
        let stored: Value = serde_json::from_slice(&stored.body).unwrap();
        assert_eq!(stored["responses"][0]["uuid"], key);
        let entry = |app| json!({"application": app, "key": key, "type": "text", "value": key});
        assert_eq!(ask("POST /storage", entry("app")).status, 204);
        assert_eq!(ask("POST /storage", entry(key)).status, 404);
        assert_eq!(ask("POST /cache", json!({"puts": [{"type": key, "value": 1}]})).status, 400);
        assert_eq!(get(format!("/Cache/?uuid={}", escaped(key))).status, 301);
    }
    for key in KEYS {
        assert_eq!(get(format!("/cache?uuid={}", escaped(key))).summary(), (200, key));
        let found = get(format!("/storage?a=app&k={}", escaped(key))).body;
        assert_eq!(serde_json::from_slice::<Value>(&found).unwrap()["value"], key);
    }
    call(server.port, "GET /cache?uuid=a", &[("Referer", "mark\",\"level\":\"forged")], b"");
    eventually("the referer is logged", || server.process.log().contains("mark"));
    assert_nothing_leaked(server, metrics_port);
}

#[test]
fn buck_cache() {
    let server = start(Kind::Buck, &[]);
    let thrift = |request| server.thrift(Some(WRITE_TOKEN), &request);
    for (number, key) in KEYS.into_iter().enumerate() {
        let values = vec!["AA=="; number + 1];
        thrift(
            json!({"type": 108, "manifestAppendRequest": {"manifest": {"key": key, "values": values}}}),
        );
        let metadata = json!({"ruleKeys": [{"hashString": key}]});
        let refused =
            thrift(json!({"type": 101, "storeRequest": {"metadata": metadata, "payload": ""}}));
        assert!(refused["errorMessage"].as_str().unwrap().contains("hex digits"), "{refused}");
        let fetch = format!("GET /artifacts/key/{}", escaped(key));
        assert_eq!(harmless(server.ask(&fetch, b"")).status, 404);
    }
    for (number, key) in KEYS.into_iter().enumerate() {
        let found = thrift(json!({"type": 109, "manifestFetchRequest": {"manifestKey": key}}));
        let manifest = &found["manifestFetchResponse"]["manifest"];
        assert_eq!(manifest["key"], key);
        assert_eq!(manifest["values"].as_array().unwrap().len(), number + 1);
    }
    let admin_port = server.admin_port;
    assert_nothing_leaked(server, admin_port);
}

#[test]
fn build_cache() {
    let server = start(Kind::Build, &[]);
    let can_be_sent =
        |key: &&str| key.chars().all(|c| c.is_ascii_alphanumeric() || "./".contains(c));
    let plain =
        KEYS.into_iter().filter(can_be_sent).filter(|key| *key != "mark" && !key.ends_with('/'));
    let paths: Vec<_> = KEYS.map(escaped).into_iter().chain(plain.map(String::from)).collect();
    let page = |path: &str| format!("<script>{path}</script>");
    for path in &paths {
        assert_eq!(server.ask(&format!("GET /{path}"), b"").status, 404, "{path}");
        assert_eq!(server.ask(&format!("PUT /{path}"), page(path).as_bytes()).status, 201);
    }
    for path in &paths {
        assert_eq!(
            harmless(server.ask(&format!("GET /{path}"), b"")).summary(),
            (200, &*page(path))
        );
    }
    let properties = server.ask("PROPFIND /mark&'/", b"");
    assert!(properties.text().contains("<href>/mark&amp;'/</href>"), "{}", properties.text());
    let admin_port = server.admin_port;
    assert_nothing_leaked(server, admin_port);
}

#[test]
fn rninja_cached() {
    let server = start(Kind::Rninja, &[]);
    let nng = |request| server.nng(WRITE_TOKEN, &request);
    for key in KEYS {
        assert_eq!(nng(json!({"Lookup": [key]})), "NotFound", "{key:?}");
        assert_eq!(nng(json!({"PushEntry": [key, [key, [[key, key]], 1, 1]]})), "Ok");
        assert_eq!(nng(json!({"PushBlob": [key, [], 0, 0]}))["Error"][0], "InvalidRequest");
        let put = format!("PUT /api/v1/cache/{}", escaped(key));
        assert_eq!(harmless(server.ask(&put, b"")).status, 400);
    }
    for key in KEYS {
        assert_eq!(nng(json!({"Lookup": [key]}))["Entry"][0], json!([key, [[key, key]], 1, 1]));
    }
    let (put, page) = Kind::Rninja.store(1, "<script></script>");
    assert_eq!(server.ask(&put, &page).status, 201);
    assert_eq!(harmless(server.ask(&Kind::Rninja.fetch(1), b"")).body, page);
    let admin_port = server.admin_port;
    assert_nothing_leaked(server, admin_port);
}

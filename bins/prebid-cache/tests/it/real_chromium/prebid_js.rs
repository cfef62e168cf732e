//! The npm package's prebuilt Prebid.js, on a page of another origin than the cache's.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{installed, loopback};

use super::browser::Browser;
use crate::harness::{Cache, Launch};

const PAGE: &str = "<!doctype html><meta charset=utf-8>\
    <script src=/prebid.js></script><script src=/publisher.js></script>";

/// Long enough for gzip in a Java set-up, with text that a careless round trip would change.
fn vast(title: &str) -> String {
    let impression = "<Impression><![CDATA[https://t.invalid/?a=1&b=\"\\\"]]></Impression>\r\n";
    let impressions = impression.repeat(50);
    format!(
        "<VAST version=\"4.2\"><Ad><AdTitle>{title} é\u{2028}🎬</AdTitle>{impressions}</Ad></VAST>"
    )
}

/// Prebid.js's core, after the chunks that it needs.
fn prebid_js() -> String {
    let chunks = installed("chromium").join("node_modules/prebid.js/dist/chunks");
    let read = |name: &str| std::fs::read_to_string(chunks.join(name)).unwrap() + "\n";
    let needs: Value = serde_json::from_str(&read("dependencies.json")).unwrap();
    let needs = needs["prebid-core.js"].as_array().unwrap().iter().filter_map(Value::as_str);
    needs.chain(["prebid-core.js"]).map(read).collect()
}

/// Serves the publisher's site until the tests end, and gives its port.
fn publish() -> u16 {
    let listener = TcpListener::bind(loopback(0)).unwrap();
    let prebid_js = &*prebid_js().leak();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            // A browser opens connections that it may never use.
            std::thread::spawn(move || {
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let (kind, body) = match head.first().and_then(|line| line.split(' ').nth(1)) {
                    Some("/") => ("text/html", PAGE),
                    Some("/prebid.js") => ("text/javascript", prebid_js),
                    Some("/publisher.js") => ("text/javascript", include_str!("publisher.js")),
                    Some(_) => ("application/json", "{}"),
                    None => return,
                };
                let head = format!("HTTP/1.0 200 OK\r\nContent-Type: {kind}\r\n\r\n");
                let _ = (&stream).write_all((head + body).as_bytes());
            });
        }
    });
    port
}

fn url(cache: &Cache) -> String {
    format!("http://127.0.0.1:{}/cache", cache.port)
}

/// Loads `page` afresh, and has all the bids cached in one batch.
fn auction(browser: &mut Browser, page: &str, cache: &Cache, bids: &Value) -> Value {
    browser.open(page);
    let config = json!({
        "url": url(cache), "timeout": 60_000, "vasttrack": true, "batchSize": 10, "batchTimeout": 50,
    });
    browser.evaluate(&format!("auction({config}, {bids})"))
}

fn play(browser: &mut Browser, url: &str, with_credentials: bool) -> Value {
    browser.evaluate(&format!("play({}, {with_credentials})", json!(url)))
}

/// Caches three bids and plays them, and gives their ids.
fn round_trip(browser: &mut Browser, page: &str, cache: &Cache) -> Vec<String> {
    let bids = json!([
        {"vastXml": vast("first")},
        {"vastXml": vast("second"), "ttl": 60},
        {"vastUrl": "https://ads.invalid/vast?a=1&b=2"},
    ]);
    let outcome = auction(browser, page, cache, &bids);
    let kept = outcome["kept"].as_array().unwrap();
    assert_eq!(kept.len(), 3, "{outcome:#}");
    assert!(outcome["complaint"].is_null(), "{outcome:#}");
    for (bid, title) in kept.iter().zip(["first", "second"]) {
        let seen = play(browser, bid["url"].as_str().unwrap(), true);
        assert_eq!(seen, json!({"status": 200, "text": vast(title), "root": "VAST"}));
        assert_eq!(bid["targeting"]["hb_uuid"], bid["id"]);
    }
    let ids: Vec<String> = kept.iter().map(|bid| bid["id"].as_str().unwrap().into()).collect();
    let wrapper = play(browser, &format!("{}?uuid={}", url(cache), ids[2]), true);
    let wrapped = "<VASTAdTagURI><![CDATA[https://ads.invalid/vast?a=1&b=2]]>";
    assert!(wrapper["text"].as_str().unwrap().contains(wrapped), "{wrapper}");
    // A player must be able to tell a miss from a network failure.
    assert_eq!(play(browser, &format!("{}?uuid=undefined", url(cache)), true)["status"], 404);
    ids
}

fn bid_with_fractional_ttl() -> Value {
    json!([{"vastXml": vast("odd"), "ttl": 300.5}])
}

#[track_caller]
fn assert_bid_is_lost(browser: &mut Browser, page: &str, cache: &Cache) {
    let outcome = auction(browser, page, cache, &json!([{"vastXml": vast("lost")}]));
    let complaint = outcome["complaint"].as_str().unwrap_or_default();
    assert_eq!(outcome["kept"], json!([]), "{outcome:#}");
    assert!(complaint.contains("Failed to save"), "{outcome:#}");
}

#[test]
#[ignore = "needs chromium and prebid.js"]
fn a_go_set_up_caches_and_serves_bids_for_any_origin() {
    let mut browser = Browser::start();
    let site = publish();
    let cache = Cache::start("request_limits.allow_setting_keys: true");
    let page = format!("http://localhost:{site}/");
    round_trip(&mut browser, &page, &cache);

    let keyed = |title| json!([{"vastXml": vast(title), "customCacheKey": "chosen"}]);
    assert_eq!(auction(&mut browser, &page, &cache, &keyed("first"))["kept"][0]["id"], "chosen");
    let second = auction(&mut browser, &page, &cache, &keyed("second"));
    assert!(second["complaint"].as_str().unwrap().contains("already in use"), "{second}");
    assert_eq!(cache.get("chosen").text(), vast("first"));

    // As in Go, a TTL must be whole.
    let refused = auction(&mut browser, &page, &cache, &bid_with_fractional_ttl());
    assert!(refused["complaint"].as_str().unwrap().contains("ttlseconds must be"), "{refused}");

    // Cookies ignore ports, so those of this page go to the cache.
    let page = format!("http://127.0.0.1:{site}/");
    browser.open(&page);
    browser
        .evaluate("for (const name of 'abcdef') document.cookie = name + '=' + 'x'.repeat(4000)");
    round_trip(&mut browser, &page, &cache);
    // This shows that they really went.
    assert_bid_is_lost(
        &mut browser,
        &page,
        &Cache::start("request_limits.max_header_size_bytes: 8192"),
    );
    assert!(browser.exceptions.is_empty(), "{:#?}", browser.exceptions);
}

#[test]
#[ignore = "needs chromium, prebid.js and redis-server"]
fn a_java_set_up_admits_the_pages_that_its_cors_rules_do() {
    let mut browser = Browser::start();
    let site = publish();
    let redis = Redis::start();
    let start = |cors: &str| {
        let yaml = format!(
            "spring.redis: {{host: 127.0.0.1, port: {}, timeout: 30000}}\n\
             cache: {{timeout_ms: 30000, max_expiry: 3600}}\ncors: {cors}",
            redis.port()
        );
        Launch { files: &[("application.yaml", yaml.as_bytes())], ..Launch::default() }.start()
    };
    let [page, stranger] = ["localhost", "127.0.0.1"].map(|host| format!("http://{host}:{site}/"));

    let ids = round_trip(&mut browser, &stranger, &start("{enabled: true}"));
    let ttl: u32 = redis.cli(&["TTL", &format!("prebid_{}", ids[0])]).trim().parse().unwrap();
    assert!((200..=315).contains(&ttl), "{ttl}");

    let choosy = start("{enabled: true, allowedOrigins: 'http://localhost:[*]'}");
    round_trip(&mut browser, &page, &choosy);
    let stored = |cache| format!("{}?uuid={}", url(cache), ids[0]);
    assert_bid_is_lost(&mut browser, &stranger, &choosy);
    assert_eq!(play(&mut browser, &stored(&choosy), true), "blocked");
    assert_eq!(redis.cli(&["DBSIZE"]).trim(), "6");
    let odd = auction(&mut browser, &page, &choosy, &bid_with_fractional_ttl());
    assert!(odd["kept"][0]["id"].is_string(), "{odd}");

    let anonymous = start("{enabled: true, allowCredentials: false}");
    assert_bid_is_lost(&mut browser, &page, &anonymous);
    assert_eq!(play(&mut browser, &stored(&anonymous), true), "blocked");
    assert_eq!(play(&mut browser, &stored(&anonymous), false)["text"], vast("first"));

    let closed = start("{enabled: false}");
    assert_bid_is_lost(&mut browser, &page, &closed);
    assert_eq!(play(&mut browser, &stored(&closed), false), "blocked");
}

//! `/dashboard`, by the text and the lines that it shows.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use writeonce_testkit::Restartable;
use writeonce_testkit::http::call;
use writeonce_testkit::redis::Redis;

use super::browser::Browser;
use crate::harness::{Cache, xml};

/// The header, and each card under its title.
const SHOWN: &str = "({
    name: document.querySelector('h1').innerText,
    health: document.querySelector('#health').innerText,
    fits: document.documentElement.scrollWidth <= document.documentElement.clientWidth,
    ...Object.fromEntries([...document.querySelectorAll('main section')].map((card) => [
        card.querySelector('h2').innerText,
        {
            values: [...card.querySelectorAll('.values span')].map((value) => value.innerText),
            note: card.querySelector('.note').innerText,
            drawn: card.querySelector('path').getTotalLength() > 0,
        },
    ])),
})";

/// Opens it at a small phone's width.
fn open(cache: &Cache) -> Browser {
    let mut browser = Browser::start();
    let phone = json!({"width": 320, "height": 640, "deviceScaleFactor": 1, "mobile": false});
    browser.command("Emulation.setDeviceMetricsOverride", phone);
    browser.open(&format!("http://127.0.0.1:{}/dashboard", cache.admin_port));
    browser
}

/// Gives what the page shows once `holds` does, which it has a minute for.
#[track_caller]
fn wait_for(browser: &mut Browser, mut holds: impl FnMut(&Value) -> bool) -> Value {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        let shown = browser.evaluate(SHOWN);
        assert!(browser.exceptions.is_empty(), "{:#?}", browser.exceptions);
        if holds(&shown) {
            assert_eq!(shown["fits"], true, "{shown:#}");
            return shown;
        }
        assert!(Instant::now() < deadline, "gave up waiting, with {shown:#}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// The number in a figure such as `1.5 MiB` or `75%`, or NaN.
fn number(figure: &Value) -> f64 {
    let digits = figure.as_str().unwrap_or_default().split([' ', '%']).next();
    digits.and_then(|digits| digits.parse().ok()).unwrap_or(f64::NAN)
}

#[test]
#[ignore = "needs chromium"]
fn it_shows_a_load_and_then_its_totals() {
    let cache = Cache::start("backend.memory.max_bytes: 8M\ncompression.type: none");
    let mut browser = open(&cache);
    wait_for(&mut browser, |shown| shown["health"] == "Backend up");

    // Fewer than 1,000 requests in all, which the page still shows exactly.
    let mut rounds = 0;
    let busy = wait_for(&mut browser, |shown| {
        assert!(rounds < 180, "{shown:#}");
        rounds += 1;
        let id = &cache.put(&[xml("<a/>")])[0];
        assert_eq!([id, id, id, "absent"].map(|id| cache.get(id).status), [200, 200, 200, 404]);
        std::thread::sleep(Duration::from_millis(200));
        let first =
            |title: &str| (number(&shown[title]["values"][0]), shown[title]["drawn"] == true);
        // Five requests in 300 ms or more, and a second may hold one round more than its share.
        matches!(first("Requests a second"), (1.0..=25.0, true))
            && matches!(first("Hit rate"), (75.0, true))
            && matches!(first("Latency"), (0.1.., true))
    });
    assert_eq!(
        json!([busy["name"], busy["Requests a second"]["values"][1]]),
        json!(["prebid-cache", "0"])
    );
    assert!(busy["Latency"]["values"][0].as_str().unwrap().ends_with('s'), "{busy:#}");

    assert_eq!(cache.get("").status, 400);
    let totals = format!("{} in all, 1 refused, 0 failed", 5 * rounds + 1);
    let idle = wait_for(&mut browser, |shown| {
        shown["Requests a second"]["note"] == totals
            && shown["Requests a second"]["values"][0] == "0"
    });
    assert_eq!(idle["Hit rate"]["note"], format!("{} hits and {rounds} misses in all", 3 * rounds));
    assert_eq!(idle["Hit rate"]["values"], json!(["–"]));
    assert_eq!(idle["Size"]["note"], format!("{rounds} entries, room for 8 MiB"));

    let large = vec![xml(&"x".repeat(10_000)); 10];
    (0..100).for_each(|_| drop(cache.put(&large)));
    let figures = call(cache.admin_port, "GET /dashboard.json", &[], b"");
    let usage = &serde_json::from_slice::<Value>(&figures.body).unwrap()["usage"];
    assert!(usage["evictions"].as_u64() > Some(0), "{usage}");
    let evicted = format!("{} evicted before their time, 0 expired", usage["evictions"]);
    let full = wait_for(&mut browser, |shown| shown["Evictions a second"]["note"] == evicted);
    let size = &full["Size"]["values"][0];
    let mebibytes = usage["bytes"].as_f64().unwrap() / 1048576.0;
    assert!((number(size) - mebibytes).abs() < 0.01, "{size}");
    assert!(size.as_str().unwrap().ends_with(" MiB"), "{size}");
}

#[test]
#[ignore = "needs chromium and redis-server"]
fn it_follows_an_outage_of_the_backend_and_of_the_server() {
    let mut redis = Redis::start();
    let mut cache = Cache::start(&format!(
        "backend: {{type: redis, redis: {{host: 127.0.0.1, port: {}}}}}",
        redis.port()
    ));
    let mut browser = open(&cache);
    let is_up = |shown: &Value| shown["health"] == "Backend up";
    let up = wait_for(&mut browser, is_up);
    assert!(number(&up["Backend"]["values"][0]) > 0.0, "{up:#}");
    assert_eq!(up["Size"]["note"], "This backend's own server keeps this figure");

    redis.stop();
    assert_eq!(cache.get(&"0".repeat(36)).status, 500);
    let down = wait_for(&mut browser, |shown| {
        shown["Requests a second"]["note"] == "1 in all, 0 refused, 1 failed"
    });
    assert!(down["health"].as_str().unwrap().starts_with("Backend down"), "{down:#}");
    assert_eq!(down["Backend"]["values"], json!(["–"]));
    redis.start_again();
    wait_for(&mut browser, is_up);

    cache.process.kill();
    wait_for(&mut browser, |shown| shown["health"] == "The server does not answer");
    cache.process.respawn();
    let again = wait_for(&mut browser, is_up);
    assert_eq!(again["Requests a second"]["note"], "0 in all, 0 refused, 0 failed");
}

#[test]
#[ignore = "needs chromium"]
fn figures_get_a_fitting_unit_and_points_are_placed_by_time() {
    let cache = Cache::start("");
    let mut browser = open(&cache);
    // The page's script is a module, so a copy of it has to hand its functions out.
    let shown = browser.evaluate(
        "new Promise((resolve, reject) => {
            Object.assign(window, { handOut: resolve, onerror: reject });
            const script = Object.assign(document.createElement('script'), { type: 'module' });
            script.text = document.scripts[0].text
                + `handOut([
                    [0, 999, 999_600, 1e6, 1.5e12].map(time),
                    [1023, 1024, 1048570, 2 ** 30].map(size),
                    [59.9, 60, 3660, 90_000].map(age),
                    pathOf([[0, 1], [90_000, 2], [135_000, NaN], [180_000, 4]]
                        .map(([at, value]) => ({ at, value })), 4, 180_000),
                ])`;
            document.body.append(script);
        })",
    );
    assert_eq!(
        shown,
        json!([
            ["0 ns", "999 ns", "1 ms", "1 ms", "1500 s"],
            ["0.999 KiB", "1 KiB", "1 MiB", "1 GiB"],
            ["59 s", "1 min", "1 h 1 min", "1 d 1 h"],
            "M0 75h0L50 50M100 0h0",
        ])
    );
}

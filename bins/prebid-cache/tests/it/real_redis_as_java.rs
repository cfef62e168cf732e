//! A Java host's folder, started as the jar would be.

use serde_json::{Value, json};
use writeonce_testkit::http::call;
use writeonce_testkit::redis::{Redis, RedisCluster, Security};
use writeonce_testkit::{Restartable, eventually, free_port};

use crate::harness::{Cache, Launch, keyed, xml};

const APPLICATION: &str = "\u{feff}info.app.version: @project.version@\r
api.api-key: ${PBC_SECRET}\r
cache:\r
  prefix: ads_\r
  timeout_ms: 30000\r
  allow_external_UUID: false\r
storage:\r
  redis:\r
    id-data: {host: 127.0.0.1, port: '${MODULES_PORT}'}\r
spring.redis: {host: 127.0.0.1, port: 1, timeout: 30000}\r
---\r
spring.config.activate.on-profile: eu\r
cache: {allow-external-UUID: true, max_expiry: 100}\r
";

#[test]
#[ignore = "needs redis-server"]
fn its_file_variables_and_arguments_work_and_its_entries_are_shared() {
    let (mut ads, modules) = (Redis::start(), Redis::start());
    let ports = [ads.port(), modules.port()].map(|port| port.to_string());
    let cache = Launch {
        files: &[("config/application.yml", APPLICATION.as_bytes())],
        variables: &[
            ("SPRING_REDIS_PORT", &ports[0]),
            ("MODULES_PORT", &ports[1]),
            ("PBC_SECRET", "s3cret"),
        ],
        arguments: &["--spring.profiles.active=eu"],
    }
    .start();
    let log = cache.process.log();
    assert!(
        log.contains("application.yml (profiles: eu)") && log.contains("info.app.version"),
        "{log}"
    );
    assert!(!log.contains("unknown"), "{log}");

    assert_eq!(
        cache.put(&[json!({"type": "xml", "value": "<a/>", "key": "k", "ttlseconds": 500.5})]),
        ["k"]
    );
    let want = r#"{"id":"k","prefix":"ads_","payload":{"type":"xml","key":"k","value":"\u003ca/\u003e"},"expiry":100}"#;
    assert_eq!(ads.get("ads_k"), want.as_bytes());
    assert!((40..=100).contains(&ads.cli(&["TTL", "ads_k"]).trim().parse::<u32>().unwrap()));
    ads.set("ads_old", br#"{"id":"old","prefix":"ads_","payload":{"type":"json","value":"{\"a\":\"\u003d\"}"},"expiry":9}"#);
    assert_eq!(cache.get("old").summary(), (200, r#"{"a":"="}"#));
    assert_eq!(cache.put(&[keyed("old", "<new/>")]), [""]);

    let (key, entry) = (
        [("x-pbc-api-key", "s3cret")],
        br#"{"application":"id-data","key":"m","type":"TEXT","value":"v"}"#,
    );
    assert_eq!(call(cache.port, "POST /storage", &key, entry).status, 204);
    assert_eq!(
        modules.get("m"),
        br#"{"id":"m","prefix":"","payload":{"type":"text","key":"m","value":"v"},"expiry":300}"#
    );

    ads.stop();
    for _ in 0..10 {
        let error: Value = serde_json::from_slice(&cache.post(&[xml("<a/>")]).body).unwrap();
        assert_eq!(error["status"], 500);
    }
    assert_eq!(call(cache.port, "GET /storage?a=id-data&k=m", &key, b"").status, 200);
    assert!(
        call(cache.admin_port, "GET /dashboard.json", &[], b"").text().contains("is unavailable")
    );
    ads.start_again();
    eventually("it stores again", || cache.post(&[xml("<a/>")]).status == 200);
}

#[test]
#[ignore = "needs redis-server"]
fn a_cluster_is_found_by_its_nodes() {
    let cluster = RedisCluster::start(&Security::default());
    let nodes = cluster.url().split_once("://").unwrap().1.to_owned();
    let cache = Cache::start(&format!(
        "spring.redis: {{timeout: 30000, cluster.nodes: '{nodes}'}}\ncache.timeout_ms: 30000"
    ));
    for id in cache.put(&vec![xml("<a/>"); 30]) {
        assert_eq!(cache.get(&id).summary(), (200, "<a/>"));
    }
}

#[test]
fn an_unreachable_module_store_stops_the_start() {
    let port = free_port();
    let log = Cache::refuses(&format!("storage.redis.ids: {{host: 127.0.0.1, port: {port}}}"));
    assert!(
        log.contains("cannot open the storage of ids") && log.contains(&port.to_string()),
        "{log}"
    );
}

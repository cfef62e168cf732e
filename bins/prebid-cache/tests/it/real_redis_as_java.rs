//! A Java host's folder, started as the jar would be.

use serde_json::{Value, json};
use writeonce_testkit::http::{Connection, call};
use writeonce_testkit::redis::{Redis, RedisCluster, Security};
use writeonce_testkit::{Restartable, eventually, free_port};

use crate::harness::{Cache, Launch, batch, keyed, xml};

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
    let mut ads = Redis::start();
    let modules = Redis::start();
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
    assert!(log.contains("application.yml (profiles: eu)"), "{log}");
    assert!(log.contains("info.app.version"), "{log}");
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

    let key = [("x-pbc-api-key", "s3cret")];
    let entry = br#"{"application":"id-data","key":"m","type":"TEXT","value":"v"}"#;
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

/// Starts a Java set-up on `redis`, with more lines of YAML.
fn start_on(redis: &Redis, more: &str) -> Cache {
    let store = format!("{{host: 127.0.0.1, port: {}, timeout: 30000}}", redis.port());
    Cache::start(&format!("spring.redis: {store}\ncache.timeout_ms: 30000\n{more}"))
}

#[test]
#[ignore = "needs redis-server"]
fn a_password_that_redis_does_not_ask_for_stops_only_a_go_set_up() {
    let redis = Redis::start();
    let section = format!("{{host: 127.0.0.1, port: {}, password: unasked}}", redis.port());
    let cache = start_on(
        &redis,
        &format!("spring.redis.password: unasked\nstorage.redis.Id-Data: {section}"),
    );
    assert_eq!(cache.post(&[xml("<a/>")]).status, 200);
    let log = Cache::refuses(&format!("backend: {{type: redis, redis: {section}}}"));
    assert!(log.contains("without any password configured"), "{log}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_password_that_redis_asks_for_must_be_right() {
    let redis = Redis::start();
    redis.ok(&["CONFIG", "SET", "requirepass", "sesame"]);
    assert_eq!(start_on(&redis, "spring.redis.password: sesame").post(&[xml("<a/>")]).status, 200);
    let wrong = format!("spring.redis: {{host: 127.0.0.1, port: {}, password: a}}", redis.port());
    assert!(Cache::refuses(&wrong).contains("WRONGPASS"));
}

#[test]
#[ignore = "needs redis-server"]
fn moved_health_checks_are_served_past_the_limit_on_connections() {
    let redis = Redis::start();
    let port = free_port();
    let cache = start_on(
        &redis,
        &format!(
            "server: {{max_connections: 1, client_timeout_seconds: 600}}\n\
             spring.webflux.base-path: /b\n\
             management.server: {{port: {port}, address: 127.0.0.1, base-path: /m}}\n\
             management.endpoint.health.probes: {{enabled: true, add-additional-paths: true}}"
        ),
    );
    let mut main = Connection::open(cache.port);
    assert_eq!(main.call("POST /b/cache", &[], &batch(&[xml("<a/>")])).status, 200);
    let mut management = Connection::open(port);
    assert_eq!(management.call("GET /cache", &[], b"").status, 404);
    for (port, path, status) in [
        (cache.port, "/b/cache", 503),
        (cache.port, "/b/livez", 200),
        (cache.port, "/b/status", 204),
        (cache.port, "/health", 200),
        (port, "/m/info", 503),
        (port, "/m/health/", 200),
        (port, "/m/health/readiness", 200),
    ] {
        assert_eq!(call(port, &format!("GET {path}"), &[], b"").status, status, "{path}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_admin_port_can_be_the_management_port() {
    let redis = Redis::start();
    let more = "management.server.port: ${PBC_ADMIN_PORT}\nmanagement.endpoints.web.base-path: /a";
    let cache = start_on(&redis, more);
    for request in ["GET /a/health", "GET /dashboard.json"] {
        assert_eq!(call(cache.admin_port, request, &[], b"").status, 200, "{request}");
    }
}

#[test]
fn an_unreachable_module_store_stops_the_start() {
    let port = free_port();
    let log = Cache::refuses(&format!("storage.redis.ids: {{host: 127.0.0.1, port: {port}}}"));
    assert!(log.contains("cannot open the storage of ids"), "{log}");
    assert!(log.contains(&port.to_string()), "{log}");
}

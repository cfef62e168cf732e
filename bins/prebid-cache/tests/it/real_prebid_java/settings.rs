//! The same files, variables and arguments, and their effect.

use writeonce_testkit::redis::Redis;

use super::{API_KEY, FULL, XML};
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{Server, SetUp, Side, compare, put, request};

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn files_variables_and_arguments() {
    let set_up = SetUp {
        files: &[
            ("application.yaml", "cache: {prefix: base_, expiry_sec: 100}\napi.cache-path: /file"),
            ("config/application.properties", "cache.prefix = ${SITE:none}_\ncache.max-expiry=500"),
            ("application-eu.yaml", "cache.expirySec: 200\napi.storage-path: /profile"),
        ],
        variables: &[("SITE", "eu"), ("API_CACHE_PATH", "/variable"), ("CACHE_MAX_EXPIRY", "600")],
        arguments: &["--spring.profiles.active=eu", "--api.cache-path=/cache"],
    };
    compare(Java, set_up, |pair| {
        pair.same(put(XML), 200);
        pair.same(put(format!(r#"{XML},"ttlseconds":9000"#)), 200);
        pair.same(request("GET /variable"), 404);
        pair.same(request("GET /profile"), 401);
        pair.same(request("GET /storage"), 404);
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn imports_and_json() {
    let set_up = SetUp {
        files: &[
            ("application.yml", "spring.config.import: 'optional:absent.yml,configtree:secrets/'"),
            ("secrets/api/api-key", "sesame\n"),
        ],
        variables: &[
            (
                "SPRING_APPLICATION_JSON",
                r#"{"api": {"cache-write-secured": true}, "cache.prefix": "json_"}"#,
            ),
            ("JAVA_TOOL_OPTIONS", "-Dcache.expiry-sec=77"),
        ],
        arguments: &["stray"],
    };
    compare(Java, set_up, |pair| {
        pair.same(put(XML), 401);
        pair.same(put(XML).header(API_KEY, "sesame"), 200);
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_jars_manage_profile() {
    let arguments =
        ["--spring.profiles.active=manage", "--management.graphite.metrics.export.enabled=false"];
    compare(Java, SetUp::of_arguments(&arguments), |pair| {
        pair.same(put(XML).header("Origin", "https://a.example"), 200);
        pair.same_status(request("GET /health/ping"), 200);
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn paths_and_sizes() {
    let yaml = "api: {path: /old, cache-path: /new, module_storage_path: /modules}\ncache.prefix: ''\n\
        server: {compression.enabled: false, max-http-request-header-size: 64KB}\n\
        spring.redis.password: unasked";
    compare(Java, SetUp::of_files(&[("application.yaml", yaml)]), |pair| {
        pair.same(put(XML).line("POST /old"), 200);
        pair.same(request("GET /cache"), 404);
        pair.same(request("GET /storage"), 401);
        pair.same(request("GET /old").header("Cookie", "c".repeat(60_000)), 400);
        let many = put([XML; 100].join("},{")).line("POST /old");
        pair.same(many.header("Accept-Encoding", "gzip"), 200);
        pair.differs("`api.cache-path` beside `api.path`", request("GET /new"), "404", "400");
        pair.differs("`api.module-storage-path`", request("GET /modules"), "404", "401");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_limit_on_a_body() {
    compare(Java, SetUp::of_arguments(&["--spring.codec.max-in-memory-size=1MB"]), |pair| {
        let sized = |bytes| put(format!(r#""type":"xml","value":"{}""#, "x".repeat(bytes)));
        pair.differs("`spring.codec.max-in-memory-size`", sized(500_000), "400", "200");
        pair.same_status(sized(1_100_000), 400);
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_api_key() {
    let own_key = || put(format!(r#"{XML},"key":"k""#));
    for (guard, without_a_key) in
        [("--api.cache-write-secured=true", 401), ("--api.external-UUID-secured=true", 200)]
    {
        let set_up =
            SetUp { files: &[("application.yaml", FULL)], variables: &[], arguments: &[guard] };
        compare(Java, set_up, |pair| {
            pair.same(put(XML), without_a_key);
            pair.same(own_key(), 401);
            pair.same(own_key().header(API_KEY, "Sesame"), 401);
            pair.same(own_key().header(API_KEY, "sesame"), 200);
            pair.same(request("GET /cache?uuid=k"), 404);
        });
    }
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn cors() {
    let yaml = "cors: {enabled: true, allowedOrigins: 'https://*.a.example,http://b.example:[*]'}\n\
        spring.webflux.base-path: /b";
    compare(Java, SetUp::of_files(&[("application.yaml", yaml)]), |pair| {
        let preflight = |path: &str, method| {
            let request = request(format!("OPTIONS {path}"));
            let request = request.header("Access-Control-Request-Method", method);
            request.header("Access-Control-Request-Headers", "content-type,x-any")
        };
        for (request, allowed, refused) in [
            (put(XML).line("POST /b/cache"), 200, 403),
            (put(XML).line("POST /b/%63ache;a"), 200, 403),
            (request("GET /b/cache?uuid=a"), 404, 403),
            (request("GET /b/cache/under"), 404, 403),
            (request("PUT /b/cache"), 403, 403),
            (request("GET /b/storage"), 401, 401),
            (preflight("/b/cache", "POST"), 200, 403),
            (preflight("/b/cache", "PUT"), 403, 403),
            (preflight("/b/storage", "POST"), 403, 403),
        ] {
            for (origin, status) in [
                ("https://x.a.example", allowed),
                ("http://b.example:81", allowed),
                ("https://a.example", refused),
                ("null", refused),
            ] {
                pair.same(request.clone().header("Origin", origin), status);
            }
        }
        pair.same(put(XML).line("POST /b/cache").header("Origin", "http://localhost"), 200);
        let read = request("GET /b/cache").header("Origin", "https://x.a.example");
        pair.differs("`Vary`", read, "400 | vary: Accept-Encoding", "400 | vary: Origin");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_key_of_origin_patterns() {
    let yaml = "cors: {enabled: true, allowed_origin_patterns: 'https://a.example'}";
    compare(Java, SetUp::of_files(&[("application.yaml", yaml)]), |pair| {
        pair.same(put(XML).header("Origin", "https://a.example"), 200);
        let stranger = put(XML).header("Origin", "https://b.example");
        pair.differs("`cors.allowed-origin-patterns`", stranger, "200", "403");
    });
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn both_refuse_to_start() {
    for arguments in [
        &["--server.port=http"][..],
        &["--server.ssl.enabled=true"],
        &["--api.cache-write-secured="],
        &["--api.external-UUID-secured="],
        &["--cors.enabled="],
        &["--management.server.address=127.0.0.1"],
    ] {
        for side in [Side::Real, Side::Ours] {
            let code = Server::refusal(Java, side, SetUp::of_arguments(arguments));
            assert_eq!(code, Some(1), "{side:?}: {arguments:?}");
        }
    }
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn only_ours_refuses_to_start() {
    for (subject, arguments) in [
        ("`spring.security.*`", &["--spring.security.user.password=sesame"][..]),
        (
            "A misspelt `api.cache-write-secured` or `api.external-UUID-secured`",
            &["--api.cache-write-secure=true"],
        ),
        (
            "An empty `server.address`, or an empty key of `cors`",
            &["--cors.enabled=true", "--cors.mapping="],
        ),
    ] {
        Java.assert_documented(subject);
        let set_up = SetUp::of_arguments(arguments);
        let redis = Redis::start();
        assert_eq!(put(XML).send(&Server::start(Java, Side::Real, set_up, &redis)).status, 200);
        assert_eq!(Server::refusal(Java, Side::Ours, set_up), Some(1));
    }
}

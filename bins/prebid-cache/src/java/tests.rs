use writeonce::prebid::Cors;

use crate::config::Config;

fn config(text: &str) -> Config {
    Config::of_yaml(text).unwrap()
}

#[cfg(feature = "redis")]
mod on_redis {
    use std::time::Duration;

    use writeonce::config::Address;
    use writeonce::redis::Topology;
    use writeonce::{Backend, Ttl};

    use super::*;

    fn java(more: &str) -> Config {
        config(&format!("spring.redis: {{host: h, timeout: 900}}\n{more}"))
    }

    #[test]
    fn the_defaults_are_javas() {
        let Config { port, admin_port, prebid, warnings, .. } = java("");
        assert_eq!((port, admin_port, warnings.len()), (8080, None, 0));
        assert!(prebid.api_key.is_none());
        assert!(prebid.rate_limit.is_none());
        assert!(prebid.breaker.is_some());
        assert!(matches!(prebid.cors, Cors::Off));
        assert!(prebid.max_size_bytes.is_none());
        assert_eq!((prebid.gzip_from_bytes, prebid.store_timeout.as_millis()), (Some(2048), 300));
        assert_eq!(prebid.ttl.resolve(Ttl::from_secs(28_800)).as_secs(), Some(28_800));
    }

    #[test]
    fn a_least_size_of_0_compresses_every_reply() {
        let config = java("server.compression.min-response-size: 0");
        assert_eq!(config.prebid.gzip_from_bytes, Some(0));
    }

    #[test]
    fn gos_keys_win_in_a_java_set_up() {
        let config = java(
            "server.port: 1\nport: 2\nadmin_port: 3\nrate_limiter.enabled: true\n\
             cache.timeout_ms: 5000\nrequest_limits.max_ttl_seconds: 9",
        );
        assert_eq!(
            (config.port, config.admin_port, config.prebid.rate_limit),
            (2, Some(3), Some(100))
        );
        assert_eq!(config.prebid.store_timeout, Duration::from_millis(900));
        assert_eq!(config.prebid.ttl.resolve(Ttl::from_secs(60)).as_secs(), Some(9));

        let config = super::config("cache.prefix: p");
        assert!(config.warnings[0].ends_with("chooses the store: cache.prefix"));
    }

    #[test]
    fn a_forwarded_read_is_not_held_to_the_time_of_redis() {
        let prebid = java("cache: {timeout_ms: 5000, allowed_proxy_host: h}").prebid;
        assert_eq!(prebid.peers.unwrap().forward_timeout, Some(Duration::from_secs(5)));
    }

    #[test]
    fn nothing_and_no_limit_are_values() {
        let config =
            java("cache.prefix:\nspring.codec.max-in-memory-size: -1\nlogging.level.root: OFF");
        assert_eq!(config.log_level.to_string(), "off");
        assert_eq!(
            (&*config.prebid.java.unwrap().prefix, config.prebid.max_body_bytes),
            ("", None)
        );
    }

    #[test]
    fn each_application_gets_its_store() {
        let config = java(
            "api.api_key: k\nstorage:\n  applications.try.url: memory://\n  redis:\n    \
             id-Data: {timeout: 7, password: '007', cluster: {nodes: ['a:1', b], enable_topology_refresh: true}}",
        );
        let [first, second] = &config.applications[..] else { panic!() };
        let Backend::Redis(redis) = &first.backend else { panic!() };
        let nodes = [Address::new("a", 1), Address::new("b", 6379)];
        assert!(matches!(&redis.topology, Topology::Cluster(seen) if *seen == nodes));
        assert_eq!(
            (&*first.name, first.timeout.as_millis(), redis.password.as_ref().unwrap().expose()),
            ("id-Data", 7, "007")
        );
        assert_eq!(
            (&*second.name, second.timeout.as_millis(), second.backend.name()),
            ("try", 300, "memory")
        );
        assert_eq!(config.warnings.len(), 1);
        assert!(
            config.warnings[0]
                .ends_with("followed: storage.redis.id-Data.cluster.enable_topology_refresh")
        );
    }

    #[test]
    fn every_setting_without_effect_is_named() {
        let keys = [
            "info.app.name",
            "management.endpoint.env.enabled",
            "management.graphite.metrics.export.rate-units",
            "logging.config",
            "sampling.rate",
            "server.undertow.buffer-size",
            "server.name",
            "server.netty.connection-timeout",
            "cors.allowed-methods",
            "cache.clients_cache_size",
            "spring.main.banner-mode",
            "spring.redis.database",
        ];
        let warnings = java(&keys.map(|key| format!("{key}: 1\n")).concat()).warnings.join("\n");
        keys.iter()
            .for_each(|key| assert_eq!(warnings.matches(key).count(), 1, "{key}: {warnings}"));
    }

    #[test]
    fn a_bad_setting_is_named() {
        for (text, want) in [
            ("spring.redis.timeout: 1", "spring.redis.host must be one host"),
            ("spring.redis: {host: a, cluster.nodes: [b]}", "must be one host, or else absent"),
            ("spring: {redis.timeout: 1, ignite.host: h}", "and spring.redis another"),
            (
                "spring.redis.host: h\ncache: {min_expiry: 2, max_expiry: 1}",
                "cache.min_expiry (in ",
            ),
            ("spring.redis.host: h\nserver.port: http", "server.port (in "),
            ("storage.redis.a.port: 1", "storage.redis.a.host must be"),
            ("storage: {redis.a.host: h, applications.a.url: 'memory://'}", "keep one"),
        ] {
            let message = Config::of_yaml(text).unwrap_err();
            assert!(message.contains(want), "{text}: {message}");
        }
    }
}

#[cfg(feature = "aerospike")]
#[test]
fn the_built_in_local_profile_uses_javas_records_on_aerospike() {
    let config = config("spring.profiles.active: local\nspring.aerospike.host: 'a,b:4000'");
    let writeonce::Backend::Aerospike(store) = config.backend else { panic!() };
    assert_eq!((&*store.namespace, &*store.set, &*store.bin), ("prebid_cache", "", "cache"));
    assert_eq!(
        store.hosts.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["a:3000", "b:4000"]
    );
    assert!(config.prebid.allow_setting_keys);
    assert!(config.warnings.is_empty());
}

#[test]
fn javas_features_work_in_a_go_set_up() {
    let config = config(
        "api: {path: ads, storage_path: /m}\ncircuitbreaker.open_state_duration: 60000\n\
         cors: {enabled: true, allowed_origins: 'https://a,https://b'}\n\
         server.compression.enabled: true\nlogging.level.root: 'OFF'",
    );
    let prebid = config.prebid;
    assert_eq!(
        (&*prebid.cache_path, &*prebid.storage.path, prebid.gzip_from_bytes),
        ("/ads", "/m", Some(2048))
    );
    assert!(
        matches!(prebid.cors, Cors::Rules(rules) if rules.origins == ["https://a", "https://b"])
    );
    assert!(prebid.java.is_none());
    assert_eq!(prebid.breaker.unwrap().open_for.as_secs(), 60);
    assert_eq!((config.log_level.to_string(), config.warnings.len()), ("off".into(), 0));
}

#[test]
fn the_paths_that_java_serves_come_first_and_the_others_stay() {
    let prebid = config("api: {path: /old, cache-path: /new, module_storage_path: /m}").prebid;
    assert_eq!(prebid.cache_path, "/old");
    assert_eq!(prebid.cache_path_alias.unwrap(), "/new");
    assert_eq!(prebid.storage.path, "/storage");
    assert_eq!(prebid.storage.path_alias.unwrap(), "/m");
}

#[test]
fn origin_patterns_are_enforced_with_a_warning_unless_there_are_origins() {
    for (more, origin, warning) in [
        ("", "https://a", "though Java ignores it"),
        ("cors.allowed-origins: https://b", "https://b", "is ignored"),
    ] {
        let config = config(&format!(
            "cors: {{enabled: true, allowed_origin_patterns: 'https://a'}}\n{more}"
        ));
        assert!(matches!(config.prebid.cors, Cors::Rules(rules) if rules.origins == [origin]));
        assert!(matches!(&config.warnings[..], [only] if only.contains(warning)), "{more}");
    }
}

#[test]
fn a_secondarys_url_is_its_uri_and_the_path() {
    for (more, want) in [
        ("", ["http://a/cache", "http://b:1/x"]),
        ("cache.secondary_cache_path: c", ["http://a/c", "http://b:1/x/c"]),
    ] {
        let config =
            config(&format!("cache.secondary_uris: ['http://a/', 'http://b:1/x']\n{more}"));
        assert_eq!(config.prebid.peers.unwrap().secondaries, want);
    }
}

#[test]
fn a_guard_with_no_key_or_with_javas_default_gets_a_warning() {
    for (key, want) in [("''", "api.api-key is not set"), ("API_KEY", "still Java's default")] {
        let warnings =
            config(&format!("api: {{api-key: {key}, cache-write-secured: true}}")).warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(want)), "{warnings:?}");
    }
}

#[test]
fn a_bad_setting_is_named_without_its_secret() {
    for (text, want) in [
        ("api.api-key: 'hunter2 '", "api.api-key"),
        ("api.api-key: false", "is not text"),
        ("api.api-key: 0123", "is not text"),
        ("api.api-key: '${hunter2}'", "has a placeholder"),
        ("api.api-key: /run/secrets/hunter2", "looks like a path"),
        ("api.storage-path: /cache", "must differ"),
        ("api.module-storage-path: /cache", "must differ"),
        ("api.cache-path: '/a b'", "api.cache-path"),
        ("cache.secondary_uris: ['http://u:hunter2@h']", "number 1"),
        ("cache.secondary_uris: ['http://h', 'h:80']", "number 2"),
        ("cache.allowed_proxy_host: 'https://h'", "cache.allowed_proxy_host"),
        ("cache.host_param_protocol: ftp", "one of https, http"),
        ("storage.applications.a.url: 'mysql://u:hunter2@h'", "unknown scheme"),
        ("circuitbreaker.failure_rate_threshold: 0", "from 1 to 100"),
        ("management.graphite.metrics.export.step: 0", "a time above 0"),
        ("management.graphite.metrics.export: {enabled: true, prefix: 'a b'}", "export.prefix"),
        (
            "metrics.influx: {enabled: true, host: 'http://u:hunter2@h', database: d, measurement: m}",
            "metrics.influx.host",
        ),
    ] {
        let message = Config::of_yaml(text).unwrap_err();
        assert!(message.contains(want), "{text}: {message}");
        assert!(!message.contains("hunter2"), "{text}: {message}");
    }
}

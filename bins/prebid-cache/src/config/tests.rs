use writeonce::Ttl;
use writeonce::prebid::Compression;

use super::*;
use crate::backend::Chosen;

impl Config {
    /// The configuration that a `config.yaml` gives, or the message that refuses it.
    pub(crate) fn of_yaml(text: &str) -> Result<Self, String> {
        Self::read(&settings_of(text), &Backends::default()).map_err(|error| error.to_string())
    }
}

fn settings_of(text: &str) -> Settings {
    let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
    std::fs::write(&file, text).unwrap();
    let flags = crate::flags::Flags { config: Some(file.path().into()), ..Default::default() };
    source::gather(&flags, &ProcessContext::default()).unwrap().settings
}

fn config(text: &str) -> Config {
    Config::of_yaml(text).unwrap()
}

#[test]
fn the_defaults_are_gos() {
    let config = config("");
    assert_eq!((config.address, config.port, config.admin_port), (None, 2424, Some(2525)));
    assert_eq!((config.backend_name, config.log_level), ("memory", LevelFilter::INFO));
    assert_eq!(
        (config.limits.max_head_bytes, config.limits.head_timeout.as_secs()),
        (1_052_672, 15)
    );
    let prebid = config.prebid;
    assert_eq!(
        (prebid.max_size_bytes, prebid.max_num_values, prebid.rate_limit),
        (Some(10_240), 10, Some(100))
    );
    assert_eq!((prebid.allow_setting_keys, prebid.allow_public_write), (false, true));
    assert_eq!(prebid.ttl.resolve(None).as_secs(), Some(3600));
    assert!(config.metrics.is_none());
    assert!(config.warnings.is_empty());
}

#[test]
fn zero_has_gos_meaning_for_each_limit() {
    let config = config(
        "request_limits: {max_size_bytes: 0, max_num_values: 0, max_ttl_seconds: 0, max_header_size_bytes: 0}",
    );
    assert_eq!((config.prebid.max_size_bytes, config.prebid.max_num_values), (None, 0));
    assert_eq!(config.prebid.ttl.resolve(None).as_secs(), Some(3600));
    assert_eq!(config.limits.max_head_bytes, 1_052_672);
}

#[test]
fn a_backends_cap_lowers_the_ttl_unless_the_maximum_is_zero() {
    for (text, want, warned) in
        [("", 600, false), ("60", 60, false), ("900", 600, true), ("0", 3600, false)]
    {
        let settings = settings_of(&format!("request_limits.max_ttl_seconds: {text}"));
        let mut warnings = Vec::new();
        let chosen = Chosen {
            ttl_cap: Some(("cap", Ttl::from_secs(600).unwrap())),
            ..Chosen::new(config("").backend)
        };
        let mut prebid = PrebidConfig::default();
        service::read(&settings, &chosen, &mut prebid, &mut warnings).unwrap();
        let ttl = prebid.ttl.resolve(None);
        assert_eq!((ttl.as_secs(), !warnings.is_empty()), (Some(want), warned), "{text}");
    }
}

#[test]
fn memory_compresses_only_when_asked() {
    assert_eq!(config("").prebid.compression, Compression::None);
    assert_eq!(config("compression.type: snappy").prebid.compression, Compression::Snappy);
}

#[test]
fn port_beats_javas_port_which_must_be_a_number() {
    for (text, port, warning) in [
        ("server.port: 81", 81, None),
        ("server.port: 81\nport: 82", 82, None),
        (
            "server.port: $PORT",
            2424,
            Some("server.port is ignored, since it is not a port's number"),
        ),
    ] {
        assert_eq!(config(text).port, port, "{text}");
        assert_eq!(config(text).warnings, warning.as_slice(), "{text}");
    }
}

#[test]
fn a_negative_rate_is_no_limit_and_a_rate_of_0_gets_a_warning() {
    assert_eq!(config("rate_limiter: {enabled: true, num_requests: -5}").prebid.rate_limit, None);
    assert!(config("rate_limiter.num_requests: 0").warnings[0].contains("one request an hour"));
}

#[test]
fn javas_listeners_stay_out_of_a_go_set_up() {
    let keys = [
        "server.netty.idle-timeout",
        "server.shutdown",
        "spring.webflux.base-path",
        "management.server.port",
    ];
    let config = config(&keys.map(|key| format!("{key}: 1\n")).concat());
    assert_eq!(config.limits.idle_timeout, None);
    assert!(config.management.is_none());
    for key in keys {
        assert!(config.warnings.iter().any(|warning| warning.contains(key)), "{key}");
    }
}

#[test]
fn javas_name_for_caller_keys_works() {
    assert!(config("cache.allow-external-UUID: true").prebid.allow_setting_keys);
}

#[test]
fn a_bad_setting_is_named() {
    for (text, want) in [
        ("port: 65536", "is 65536, but must be an integer from 0 to 65535"),
        ("port: 2525", "admin_port is 2525, but must differ from port"),
        ("server.address: ''", "is set but empty"),
        ("server.address: 'redis://u:pw@h'", "must be a host name or an IP address"),
        ("log.level: loud", "must be one of trace, debug, info"),
        ("backend.type: Memory", "is \"Memory\", but must be one of memory, "),
        ("backend.memory.max_bytes: 0", "above 0"),
        ("compression.type: gzip", "must be one of snappy, none"),
        ("rate_limiter.enabled: 'yes'", "must be true or false"),
        ("request_limits.max_size_bytes: -1", "request_limits.max_size_bytes"),
        ("request_limits.max_num_values: -1", "request_limits.max_num_values"),
        ("request_limits.max_ttl_seconds: -1", "request_limits.max_ttl_seconds"),
        ("request_limits.max_header_size_bytes: -1", "request_limits.max_header_size_bytes"),
        ("request_logging.referer_sampling_rate: 1.1", "a number from 0 to 1"),
        ("metrics.type: prometheus", "switched on by metrics.prometheus.enabled"),
        ("metrics.type: influx", "metrics.influx.host is required"),
        (
            "metrics.influx: {enabled: true, host: h, database: d}",
            "metrics.influx.measurement is required",
        ),
        ("metrics.prometheus.enabled: true", "metrics.prometheus.port is required"),
        ("metrics.prometheus: {enabled: true, port: 1, namespace: a-b}", "the prefix \"a-b_\""),
    ] {
        let message = Config::of_yaml(text).unwrap_err();
        assert!(message.contains(want), "{text}: {message}");
    }
}

#[test]
fn what_go_lets_pass_passes() {
    for text in [
        "log.level: WARNING",
        "metrics: {type: other, prometheus: {enabled: true, port: 1, timeout_ms: 100}}",
        "rate_limiter.num_requests: -5",
    ] {
        assert_eq!(config(text).warnings, [""; 0], "{text}");
    }
}

#[test]
fn the_forks_sections_get_one_warning_each() {
    let warnings = config("stats: {host: h, port: 1}\now_log: {level: 3}").warnings;
    assert_eq!(
        warnings,
        [
            "stats.* is ignored; use metrics.prometheus",
            "ow_log.* is ignored; the log goes to standard output"
        ]
    );
}

#[test]
fn the_manuals_list_every_key() {
    let plain = |text: &str| text.to_lowercase().replace(['-', '_'], "");
    let pages = ["prebid-cache.md", "prebid-cache-java.md", "spring-settings.md", "monitoring.md"];
    let manuals = plain(&pages.map(writeonce_testkit::manual::page).concat());
    for text in ["", if cfg!(feature = "redis") { "spring.redis.host: h" } else { "" }] {
        let settings = settings_of(text);
        Config::read(&settings, &Backends::default()).unwrap();
        let mut missing = settings.known_keys();
        missing.retain(|key| {
            // A row may give a section once, and then its keys as `.name`.
            let (section, name) = key.rsplit_once('.').unwrap_or(("", key));
            let short = format!("`.{}`", plain(name));
            let in_row =
                |row: &str| row.contains(&format!("`{}.", plain(section))) && row.contains(&short);
            !manuals.contains(&format!("`{}`", plain(key))) && !manuals.lines().any(in_row)
        });
        assert_eq!(missing, [""; 0]);
    }
}

#[test]
fn a_guard_that_is_reworded_or_joined_to_its_value_stops_the_start() {
    for (text, cause) in [
        ("routes: {allow_public_write:false}", "has its value in its name"),
        ("api: {api-key:hunter2}", "has its value in its name"),
        ("backend: {type:redis}", "has its value in its name"),
        ("backend.memcached.hosts: [a]", "is an unknown key"),
        ("backend.kind: redis", "is an unknown key"),
        ("routes.public_write: false", "did you mean routes.allow_public_write?"),
        ("api.write-secured: true", "did you mean api.cache-write-secured?"),
        ("spring.redis.host: a\nmanagement.server: {port: 1, adress: b}", "is an unknown key"),
    ] {
        let message = Config::of_yaml(text).expect_err(text);
        assert!(message.contains(cause), "{text}: {message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

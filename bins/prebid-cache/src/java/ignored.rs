//! Java's settings that have no effect here.

use writeonce_cli::settings::Settings;

use super::Application;

/// Why, and the sections that it is said of.
const IGNORED: &[(&str, &[&str])] = &[
    (
        "these apply only when spring.redis, spring.aerospike or spring.ignite chooses the store",
        &[
            "cache.prefix",
            "cache.expiry-sec",
            "cache.min-expiry",
            "cache.max-expiry",
            "cache.monitoring.enabled",
            "cache.monitoring.interval-sec",
            "server.netty.idle-timeout",
            "server.netty.max-initial-line-length",
            "server.netty.max-keep-alive-requests",
            "server.shutdown",
            "spring.lifecycle.timeout-per-shutdown-phase",
            "spring.webflux.base-path",
        ],
    ),
    (
        "cors.enabled is not true",
        &[
            "cors.allow-credentials",
            "cors.allowed-methods",
            "cors.allowed-origin-patterns",
            "cors.allowed-origins",
            "cors.mapping",
        ],
    ),
    (
        "of Spring's Actuator there are only the paths of health and info, in a Java set-up",
        &["info", "management"],
    ),
    ("it has no effect upstream either", &["server.name", "server.netty.connection-timeout"]),
    ("the log goes to standard output, at logging.level.root", &["logging"]),
    ("a repeated error is logged once a second, with a count", &["sampling"]),
    (
        "a taken key is never overwritten, and gets an empty uuid",
        &["spring.aerospike.prevent-uuid-duplication"],
    ),
    (
        "these tune Java's own libraries",
        &[
            "cache.clients-cache-duration",
            "cache.clients-cache-size",
            "cache.monitoring.max-start-delay-jitter-sec",
            "server.compression.mime-types",
            "server.netty",
            "server.undertow",
            "spring.aerospike.cores",
            "spring.aerospike.first-backoff",
            "spring.aerospike.max-backoff",
            "spring.aerospike.min-conns-per-node",
            "spring.aerospike.read-policy",
            "spring.aerospike.socket-timeout",
            "spring.main",
        ],
    ),
    ("Java does not send it either", &["spring.aerospike.password"]),
];

const TOPOLOGY: [&str; 2] = ["enable-topology-refresh", "topology-periodic-refresh-period"];

/// Names every such setting that is set. Call it after all else has been read.
pub(crate) fn warn_of_the_rest(settings: &Settings, applications: &[Application]) -> Vec<String> {
    let redis =
        applications.iter().map(|application| format!("storage.redis[{}]", application.name));
    let topology: Vec<_> = (redis.chain(["spring.redis".into()]))
        .flat_map(|section| TOPOLOGY.map(|key| format!("{section}.cluster.{key}")))
        .collect();
    let topology: Vec<_> = topology.iter().map(String::as_str).collect();
    let follows = ("a cluster's changes are always followed", &topology[..]);
    let warnings = IGNORED.iter().copied().chain([follows]).filter_map(|(why, sections)| {
        let unread = settings.take_unread(sections);
        (!unread.is_empty()).then(|| format!("ignored, since {why}: {}", unread.join(", ")))
    });
    warnings.collect()
}

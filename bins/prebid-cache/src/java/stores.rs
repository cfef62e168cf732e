//! `spring.redis`, `spring.aerospike` and `spring.ignite`, which make it a Java set-up.

use std::time::Duration;

use writeonce::config::Address;
use writeonce::{Backend, Result};
use writeonce_cli::settings::{Rank, Settings};

const REDIS: &str = "spring.redis";
const AEROSPIKE: &str = "spring.aerospike";
const IGNITE: &str = "spring.ignite";
pub(crate) const SECTIONS: [&str; 3] = [AEROSPIKE, IGNITE, REDIS];
/// Each key that chooses the store of its section.
pub(crate) const CHOOSING_KEYS: [(&str, &str); 5] = [
    (AEROSPIKE, "spring.aerospike.host"),
    (IGNITE, "spring.ignite.host"),
    (REDIS, "spring.redis.timeout"),
    (REDIS, "spring.redis.host"),
    (REDIS, "spring.redis.cluster.nodes"),
];

/// The section of the store that Java would use, and the key that chooses it. Nothing is read yet.
pub(crate) fn section(settings: &Settings) -> Result<Option<(&'static str, &'static str)>> {
    let mut chosen = CHOOSING_KEYS.to_vec();
    chosen.retain(|(_, key)| settings.rank(key).is_some() && !settings.is_cleared(key));
    // The Aerospike of the jar's `local` profile gives way to a store of the host's own.
    if chosen.iter().any(|(_, key)| settings.rank(key) > Some(Rank::BuiltIn)) {
        chosen.retain(|(_, key)| settings.rank(key) > Some(Rank::BuiltIn));
    }
    let Some(&(section, key)) = chosen.first() else { return Ok(None) };
    // Java goes by Redis's time-out alone. Its address counts only where nothing else is chosen.
    let rival = chosen
        .iter()
        .find(|(other, key)| *other != section && (*other != REDIS || key.ends_with("timeout")));
    match rival {
        Some((other, _)) => {
            Err(settings.error(key, format!("chooses one store, and {other} another; keep one")))
        }
        None => Ok(Some((section, key))),
    }
}

/// Reads one of [`SECTIONS`].
pub(crate) fn read(settings: &Settings, section: &str) -> Result<Backend> {
    match section {
        AEROSPIKE => aerospike(settings),
        IGNITE => ignite(settings),
        _ => redis(settings, section),
    }
}

pub(super) fn millis(settings: &Settings, key: &str) -> Result<Option<Duration>> {
    let millis = settings.integer(key, 0..=i32::MAX as u64)?;
    Ok(millis.filter(|&millis| millis > 0).map(Duration::from_millis))
}

/// The addresses that `key` lists, each with the section's port unless it has its own.
#[allow(dead_code, reason = "it depends on the features")]
fn addresses(
    settings: &Settings,
    section: &str,
    key: &str,
    default_port: u16,
) -> Result<Vec<Address>> {
    let port = settings.integer(&format!("{section}.port"), 0..=u16::MAX)?.filter(|&port| port > 0);
    settings.addresses(&format!("{section}.{key}"), port.unwrap_or(default_port))
}

#[allow(dead_code, reason = "it depends on the features")]
fn left_out(settings: &Settings, section: &str) -> Result<Backend> {
    Err(settings.error(section, "names a store that this build leaves out"))
}

#[cfg(feature = "redis")]
pub(super) fn redis(settings: &Settings, section: &str) -> Result<Backend> {
    use writeonce::redis::{RedisConfig, Topology};

    let listed = |key| addresses(settings, section, key, RedisConfig::DEFAULT_PORT);
    let topology = match (&listed("host")?[..], listed("cluster.nodes")?) {
        ([], nodes) if !nodes.is_empty() => Topology::Cluster(nodes),
        ([host], nodes) if nodes.is_empty() => Topology::Single(host.clone()),
        _ => {
            let problem =
                format!("must be one host, or else absent with {section}.cluster.nodes set");
            return Err(settings.error(&format!("{section}.host"), problem));
        }
    };
    let mut config = RedisConfig::new(topology);
    config.password = settings.secret(&format!("{section}.password"))?;
    Ok(Backend::Redis(config))
}

#[cfg(not(feature = "redis"))]
pub(super) fn redis(settings: &Settings, section: &str) -> Result<Backend> {
    left_out(settings, section)
}

#[cfg(feature = "aerospike")]
fn aerospike(settings: &Settings) -> Result<Backend> {
    use writeonce::aerospike::AerospikeConfig;

    const NAMESPACE: &str = "spring.aerospike.namespace";
    let hosts = addresses(settings, AEROSPIKE, "host", AerospikeConfig::DEFAULT_PORT)?;
    let namespace = settings.non_empty(NAMESPACE)?;
    let namespace = namespace.ok_or_else(|| settings.error(NAMESPACE, "is required"))?;
    let mut config = AerospikeConfig::new(hosts, namespace);
    config.set = String::new();
    config.bin = "cache".into();
    let count = |key, lowest| settings.integer(key, lowest..=100_000);
    config.max_connections = count("spring.aerospike.max-conns-per-node", 1)?.unwrap_or(100);
    config.max_read_retries =
        count("spring.aerospike.max-retry", 0)?.unwrap_or(config.max_read_retries);
    config.timeout = millis(settings, "spring.aerospike.total-timeout")?.unwrap_or(config.timeout);
    config.connect_timeout =
        millis(settings, "spring.aerospike.connect-timeout")?.unwrap_or(config.connect_timeout);
    Ok(Backend::Aerospike(config))
}

#[cfg(not(feature = "aerospike"))]
fn aerospike(settings: &Settings) -> Result<Backend> {
    left_out(settings, AEROSPIKE)
}

#[cfg(feature = "ignite")]
fn ignite(settings: &Settings) -> Result<Backend> {
    use writeonce::config::ClientTls;
    use writeonce::ignite::{IgniteConfig, Transport};

    const CACHE: &str = "spring.ignite.cache-name";
    let nodes = addresses(settings, IGNITE, "host", Transport::DEFAULT_THIN_PORT)?;
    let cache = settings.non_empty(CACHE)?.ok_or_else(|| settings.error(CACHE, "is required"))?;
    let mut config = IgniteConfig::new(Transport::Thin(nodes), cache);
    config.tls = (settings.bool("spring.ignite.secure")? == Some(true)).then(ClientTls::default);
    Ok(Backend::Ignite(config))
}

#[cfg(not(feature = "ignite"))]
fn ignite(settings: &Settings) -> Result<Backend> {
    left_out(settings, IGNITE)
}

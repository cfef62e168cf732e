//! The `backend.redis` section.

use writeonce::redis::{RedisConfig, Sentinels, Topology};
use writeonce::{Backend, Result, Ttl};
use writeonce_cli::settings::Settings;

use super::Chosen;

const EXPIRATION: &str = "backend.redis.expiration";
const CLUSTER_NODES: &str = "backend.redis.cluster.nodes";
const SENTINEL_NODES: &str = "backend.redis.sentinel.nodes";
const MASTER_NAME: &str = "backend.redis.sentinel.master_name";

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    let mut config = RedisConfig::new(topology(settings)?);
    config.user = settings.non_empty("backend.redis.user")?;
    config.password = settings.secret("backend.redis.password")?;
    config.db = settings.integer("backend.redis.db", 0..=u32::MAX)?.unwrap_or(0);
    if config.db != 0 && matches!(config.topology, Topology::Cluster(_)) {
        return Err(settings.error("backend.redis.db", "must be 0 on a cluster"));
    }
    config.tls = super::tls::read(settings, "backend.redis.tls", false)?;
    if let Some(count) = settings.integer("backend.redis.connections", 1..=64)? {
        config.connections = count;
    }
    if let Some(millis) = settings.integer("backend.redis.connect_timeout_ms", 1..=600_000)? {
        config.connect_timeout = std::time::Duration::from_millis(millis);
    }
    // As in Go, it is in minutes, and 0 or less sets no cap.
    let minutes = settings.integer(EXPIRATION, i64::MIN..=i64::MAX)?.unwrap_or(60);
    let cap = Ttl::from_secs(u64::try_from(minutes).unwrap_or(0).saturating_mul(60));
    Ok(Chosen { ttl_cap: cap.map(|cap| (EXPIRATION, cap)), ..Chosen::new(Backend::Redis(config)) })
}

fn topology(settings: &Settings) -> Result<Topology> {
    let host = settings.non_empty("backend.redis.host")?;
    let port = settings.integer("backend.redis.port", 0..=u16::MAX)?.filter(|&port| port != 0);
    let nodes = settings.addresses(CLUSTER_NODES, RedisConfig::DEFAULT_PORT)?;
    let mut sentinels = Sentinels::new(
        settings.addresses(SENTINEL_NODES, Sentinels::DEFAULT_PORT)?,
        settings.string(MASTER_NAME)?.unwrap_or_default(),
    );
    sentinels.user = settings.non_empty("backend.redis.sentinel.user")?;
    sentinels.password = settings.secret("backend.redis.sentinel.password")?;

    let watched = !sentinels.addresses.is_empty();
    let named = !sentinels.master_name.is_empty();
    match (watched, named, !nodes.is_empty()) {
        (true, _, true) => {
            Err(settings.error(CLUSTER_NODES, format!("cannot be set with {SENTINEL_NODES}")))
        }
        (true, false, _) => {
            Err(settings.error(MASTER_NAME, format!("is required with {SENTINEL_NODES}")))
        }
        (false, true, _) => {
            Err(settings.error(SENTINEL_NODES, format!("is required with {MASTER_NAME}")))
        }
        (true, true, false) => Ok(Topology::Sentinel(sentinels)),
        (false, false, true) => Ok(Topology::Cluster(nodes)),
        (false, false, false) => {
            // Go reads an empty host as this machine.
            let host = host.as_deref().unwrap_or("localhost");
            let port = port.unwrap_or(RedisConfig::DEFAULT_PORT);
            settings.address("backend.redis.host", host, port).map(Topology::Single)
        }
    }
}

#[cfg(test)]
mod tests {
    use writeonce::config::Address;

    use super::*;
    use crate::config::Config;

    fn read(section: &str) -> Result<RedisConfig, String> {
        let yaml = format!("backend: {{type: redis, redis: {{{section}}}}}");
        let Backend::Redis(config) = Config::of_yaml(&yaml)?.backend else { panic!("not Redis") };
        Ok(config)
    }

    #[test]
    fn reads_the_keys_of_go() {
        let config = read(
            "host: '[::1]', port: 7000, password: '007', db: 2, \
             tls: {enabled: true, insecure_skip_verify: true}",
        )
        .unwrap();
        assert!(matches!(config.topology, Topology::Single(at) if at == Address::new("::1", 7000)));
        assert_eq!((config.password.unwrap().expose(), config.db), ("007", 2));
        assert!(config.tls.unwrap().insecure_skip_verify);

        let config =
            read("host: '', port: 0, password: '', tls.insecure_skip_verify: true").unwrap();
        assert!(
            matches!(config.topology, Topology::Single(at) if at.to_string() == "localhost:6379")
        );
        assert!(config.password.is_none());
        assert!(config.tls.is_none());
    }

    #[test]
    fn reads_the_added_keys() {
        let config =
            read("cluster.nodes: 'a,b:1', connections: 3, connect_timeout_ms: 70, tls.ca_file: ca")
                .unwrap();
        let want = [Address::new("a", 6379), Address::new("b", 1)];
        assert!(matches!(config.topology, Topology::Cluster(nodes) if nodes == want));
        assert_eq!((config.connections, config.connect_timeout.as_millis()), (3, 70));
        assert_eq!(config.tls.unwrap().ca_file, Some("ca".into()));
    }

    #[test]
    fn each_mistake_names_its_key() {
        for (section, key) in [
            ("host: 'a b'", "backend.redis.host"),
            ("port: 65536", "backend.redis.port"),
            ("cluster.nodes: [a], db: 1", "backend.redis.db"),
            ("cluster.nodes: [a], sentinel.nodes: [b]", CLUSTER_NODES),
            ("sentinel.nodes: [b]", MASTER_NAME),
            ("sentinel.master_name: ads", SENTINEL_NODES),
            ("connections: 0", "backend.redis.connections"),
        ] {
            let message = read(section).unwrap_err();
            assert!(message.contains(key), "{section}: {message}");
        }
    }
}

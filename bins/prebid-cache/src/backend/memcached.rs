//! The `backend.memcache` section.

use std::time::Duration;

use writeonce::memcached::{Discovery, Endpoint, MemcachedConfig, Topology};
use writeonce::{Backend, Error, Result};
use writeonce_cli::settings::Settings;

use super::Chosen;

fn key(name: &str) -> String {
    format!("backend.memcache.{name}")
}

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    let mut config = MemcachedConfig::new(topology(settings)?);
    config.user = settings.non_empty(&key("user"))?;
    config.password = settings.secret(&key("password"))?;
    config.tls = super::tls::read(settings, "backend.memcache.tls", false)?;
    config.max_item_size = settings.size(&key("max_item_size"))?;
    if let Some(count) = settings.integer(&key("max_connections"), 1..=4096)? {
        config.max_connections = count;
    }
    for (name, limit) in
        [("connect_timeout_ms", &mut config.connect_timeout), ("timeout_ms", &mut config.timeout)]
    {
        *limit = settings.integer(&key(name), 1..=600_000)?.map_or(*limit, Duration::from_millis);
    }
    // The fields that can be wrong by now are called as their keys are.
    config.validate().map_err(|why| Error::Config(key(&why.to_string())))?;
    let ttl_cap = Some(("Memcached", MemcachedConfig::MAX_TTL));
    Ok(Chosen { ttl_cap, ..Chosen::new(Backend::Memcached(config)) })
}

/// As in Go, `config_host` replaces `hosts`, and the interval matters only with it.
fn topology(settings: &Settings) -> Result<Topology> {
    let hosts_key = key("hosts");
    let config_key = key("config_host");
    let interval_key = key("poll_interval_seconds");
    let hosts = settings.list(&hosts_key)?;
    let seconds = settings.integer(&interval_key, i64::MIN..=i64::MAX)?.unwrap_or(0);
    let Some(config_host) = settings.non_empty(&config_key)? else {
        if hosts.is_empty() {
            return Err(settings.error(&hosts_key, format!("or {config_key} is required")));
        }
        let endpoints = hosts.iter().map(|host| endpoint(settings, &hosts_key, host));
        return endpoints.collect::<Result<_>>().map(Topology::Fixed);
    };
    if seconds < 1 {
        let problem = format!("is {seconds}, but must be 1 or more with {config_key}");
        return Err(settings.error(&interval_key, problem));
    }
    let mut discovery = Discovery::new(endpoint(settings, &config_key, &config_host)?);
    discovery.poll_interval = Duration::from_secs(seconds.unsigned_abs());
    Ok(Topology::Discovered(discovery))
}

fn endpoint(settings: &Settings, key: &str, text: &str) -> Result<Endpoint> {
    // Go reads `:11211` as a port of this machine.
    let is_bare_port = text.strip_prefix(':').is_some_and(|port| port.parse::<u16>().is_ok());
    let host = if is_bare_port { "localhost" } else { "" };
    Endpoint::parse(&format!("{host}{text}"))
        .map_err(|why| settings.error(key, format!("is wrong: {why}")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    fn yaml(section: &str) -> String {
        format!("backend: {{type: memcache, memcache: {{{section}}}}}\n")
    }

    fn read(section: &str) -> Result<MemcachedConfig, String> {
        let config = Config::of_yaml(&yaml(section))?;
        assert_eq!(config.warnings, [""; 0], "{section}");
        let Backend::Memcached(config) = config.backend else { panic!("not Memcached") };
        Ok(config)
    }

    #[test]
    fn hosts_keep_their_order_and_repeats() {
        let want = ["b:1", "a:11211", "run/m.sock", "b:1", "localhost:2", "[::1]:11211"];
        for hosts in
            ["['b:1', a, run/m.sock, 'b:1', ':2', '::1']", "'b:1,a, run/m.sock,b:1,:2,::1'"]
        {
            let section = format!("config_host: '', poll_interval_seconds: -1, hosts: {hosts}");
            let Topology::Fixed(endpoints) = read(&section).unwrap().topology else { panic!() };
            assert_eq!(endpoints.iter().map(Endpoint::to_string).collect::<Vec<_>>(), want);
            assert!(matches!(endpoints[2], Endpoint::Unix(_)));
        }
    }

    #[test]
    fn discovery_replaces_the_hosts() {
        let config = read("config_host: 'c:1', poll_interval_seconds: 30, hosts: 'a b'").unwrap();
        let Topology::Discovered(discovery) = config.topology else { panic!() };
        assert_eq!(discovery.endpoint.to_string(), "c:1");
        assert_eq!(discovery.poll_interval, Duration::from_secs(30));
    }

    #[test]
    fn reads_the_added_keys() {
        let config = read(
            "hosts: a, user: app, password: '007', max_item_size: 2M, max_connections: 3, \
             connect_timeout_ms: 70, timeout_ms: 80, tls: {ca_file: ca}",
        )
        .unwrap();
        assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "007"));
        assert_eq!((config.max_item_size, config.max_connections), (Some(2 << 20), 3));
        assert_eq!([config.connect_timeout, config.timeout].map(|t| t.as_millis()), [70, 80]);
        assert_eq!(config.tls.unwrap().ca_file, Some("ca".into()));
    }

    #[test]
    fn a_cap_over_thirty_days_is_lowered_with_a_warning() {
        for (most, warnings) in [(2_592_000, 0), (2_592_001, 1)] {
            let file = format!("{}request_limits.max_ttl_seconds: {most}", yaml("hosts: a"));
            let config = Config::of_yaml(&file).unwrap();
            assert_eq!(config.prebid.ttl.resolve(None).as_secs(), Some(2_592_000));
            assert_eq!(config.warnings.len(), warnings, "{:?}", config.warnings);
        }
    }

    #[test]
    fn each_mistake_names_its_key() {
        for (section, name) in [
            ("hosts: []", "hosts"),
            ("hosts: 'a:0'", "hosts"),
            ("hosts: 'memcached://app:hunter2@a/'", "hosts"),
            ("config_host: c", "poll_interval_seconds"),
            ("config_host: c, poll_interval_seconds: -1", "poll_interval_seconds"),
            ("config_host: 'c d', poll_interval_seconds: 1", "config_host"),
            ("hosts: a, password: hunter2", "user"),
            ("hosts: a, user: app", "password"),
            ("hosts: /m.sock, tls.enabled: true", "tls"),
            ("hosts: a, max_item_size: 100", "max_item_size"),
            ("hosts: a, max_connections: 0", "max_connections"),
        ] {
            let message = read(section).unwrap_err();
            assert!(message.contains(&key(name)), "{message}");
            assert!(!message.contains("hunter2"), "{message}");
        }
    }
}

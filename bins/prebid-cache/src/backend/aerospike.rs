//! The `backend.aerospike` section.

use std::time::Duration;

use writeonce::aerospike::AerospikeConfig;
use writeonce::config::Address;
use writeonce::{Backend, Error, Result, Ttl};
use writeonce_cli::settings::Settings;

use super::Chosen;

const DEFAULT_TTL: &str = "backend.aerospike.default_ttl_seconds";

fn key(name: &str) -> String {
    format!("backend.aerospike.{name}")
}

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    // As in Go, 0 or less leaves the default.
    let positive = |name: &str, most: i64| -> Result<Option<u64>> {
        let number = settings.integer(&key(name), i64::MIN..=most)?;
        Ok(number.filter(|&number| number > 0).map(i64::unsigned_abs))
    };
    let flag = |name: &str| settings.bool(&key(name)).map(Option::unwrap_or_default);
    let most = i32::MAX.into();

    let namespace = settings.string(&key("namespace"))?.unwrap_or_default();
    let mut config = AerospikeConfig::new(hosts(settings)?, namespace);
    config.set = settings.string(&key("set"))?.unwrap_or(config.set);
    config.bin = settings.string(&key("bin"))?.unwrap_or(config.bin);
    config.binary_as_blob = flag("binary_as_blob")?;
    config.user = settings.non_empty(&key("user"))?;
    config.password = settings.secret(&key("password"))?;
    config.tls_name = settings.non_empty(&key("tls.name"))?;
    config.tls = super::tls::read(settings, "backend.aerospike.tls", config.tls_name.is_some())?;
    config.use_services_alternate = flag("use_services_alternate")?;
    if let Some(count) = positive("max_read_retries", most)? {
        config.max_read_retries = config.max_read_retries.max(count as usize);
    }
    if let Some(count) = positive("max_write_retries", most)? {
        config.max_write_retries = count as usize;
    }
    if let Some(count) = positive("connection_queue_size", 1 << 20)? {
        config.max_connections = count as usize;
    }
    if let Some(seconds) = positive("connection_idle_timeout_seconds", i64::MAX)? {
        config.idle_timeout = Duration::from_secs(seconds);
    }
    if let Some(millis) = settings.integer(&key("connect_timeout_ms"), 1..=600_000)? {
        config.connect_timeout = Duration::from_millis(millis);
    }
    // Only the names can be wrong by now, and their fields are called as their keys are.
    config.validate().map_err(|why| Error::Config(key(&why.to_string())))?;

    let cap = positive("default_ttl_seconds", i64::MAX)?.and_then(Ttl::from_secs);
    let ttl_cap = cap.map(|cap| (DEFAULT_TTL, cap));
    Ok(Chosen { ttl_cap, ..Chosen::new(Backend::Aerospike(config)) })
}

/// As in Go, `host` and `hosts` add up and share `port`.
fn hosts(settings: &Settings) -> Result<Vec<Address>> {
    let one = key("host");
    let many = key("hosts");
    let port_key = key("port");
    let mut named: Vec<_> =
        settings.non_empty(&one)?.map(|host| (&one, host)).into_iter().collect();
    named.extend(settings.list(&many)?.into_iter().map(|host| (&many, host)));
    if named.is_empty() {
        return Err(settings.error(&many, "is required"));
    }
    let port = settings.integer(&port_key, 1..=u16::MAX)?;
    let port = port.ok_or_else(|| settings.error(&port_key, "is required"))?;
    named.into_iter().map(|(key, host)| settings.address(key, &host, port)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    fn read(section: &str) -> Result<AerospikeConfig, String> {
        let yaml = format!("backend: {{type: aerospike, aerospike: {{{section}}}}}");
        let Backend::Aerospike(config) = Config::of_yaml(&yaml)?.backend else { panic!() };
        Ok(config)
    }

    fn with(more: &str) -> AerospikeConfig {
        read(&format!("host: a, port: 3000, namespace: ads, {more}")).unwrap()
    }

    fn pool(config: &AerospikeConfig) -> (usize, usize, usize, u64) {
        let idle = config.idle_timeout.as_secs();
        (config.max_read_retries, config.max_write_retries, config.max_connections, idle)
    }

    #[test]
    fn reads_the_keys_of_go() {
        let config = with(
            "hosts: [b, 'c:1'], user: app, password: '007', max_read_retries: 5, \
             max_write_retries: 1, connection_queue_size: 9, connection_idle_timeout_seconds: 7",
        );
        let hosts = [Address::new("a", 3000), Address::new("b", 3000), Address::new("c", 1)];
        assert_eq!((&config.hosts[..], pool(&config)), (&hosts[..], (5, 1, 9, 7)));
        assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "007"));
        assert_eq!([config.namespace, config.set, config.bin], ["ads", "uuid", "value"]);
        assert!(config.tls.is_none());
    }

    #[test]
    fn low_numbers_are_raised_as_in_go() {
        let config = with(
            "max_read_retries: 1, max_write_retries: -1, connection_queue_size: 0, \
             connection_idle_timeout_seconds: -5",
        );
        assert_eq!(pool(&config), (2, 0, 256, 55));
    }

    #[test]
    fn reads_the_added_keys() {
        let config = with(
            "set: '', bin: cache, binary_as_blob: true, use_services_alternate: true, \
             connect_timeout_ms: 70, tls: {name: db, ca_file: ca}",
        );
        assert_eq!([config.set, config.bin, config.tls_name.unwrap()], ["", "cache", "db"]);
        assert!(config.binary_as_blob);
        assert!(config.use_services_alternate);
        assert_eq!(config.connect_timeout.as_millis(), 70);
        assert_eq!(config.tls.unwrap().ca_file, Some("ca".into()));
    }

    #[test]
    fn each_mistake_names_its_key() {
        for (section, name) in [
            ("port: 3000, namespace: ads", "hosts"),
            ("host: 'a b', port: 3000, namespace: ads", "host"),
            ("host: a, namespace: ads", "port"),
            ("host: a, port: 0, namespace: ads", "port"),
            ("host: a, port: 3000", "namespace"),
            ("host: a, port: 3000, namespace: ads, bin: ''", "bin"),
        ] {
            let message = read(section).unwrap_err();
            assert!(message.contains(&key(name)), "{section}: {message}");
        }
    }
}

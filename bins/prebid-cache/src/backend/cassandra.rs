//! The `backend.cassandra` section.

use std::str::FromStr;
use std::time::Duration;

use writeonce::cassandra::{CassandraConfig, Consistency};
use writeonce::config::Address;
use writeonce::{Backend, Error, Result, Ttl};
use writeonce_cli::settings::Settings;

use super::Chosen;

const MAX_TTL: &str = "backend.cassandra.max_ttl_seconds";
const GO_TTL_CAP: u64 = 2400;

fn key(name: &str) -> String {
    format!("backend.cassandra.{name}")
}

pub(super) fn read(settings: &Settings) -> Result<Chosen> {
    let keyspace = settings.string(&key("keyspace"))?.unwrap_or_default();
    let mut config = CassandraConfig::new(hosts(settings)?, keyspace);
    config.table = settings.string(&key("table"))?.unwrap_or(config.table);
    config.user = settings.non_empty(&key("user"))?;
    config.password = settings.secret(&key("password"))?;
    config.tls = super::tls::read(settings, "backend.cassandra.tls", false)?;
    config.local_datacenter = settings.non_empty(&key("local_datacenter"))?;
    // Go's levels by default. A quorum could cross data centres, where an old fleet's reads do not.
    let write = level(settings, "consistency")?;
    let read = level(settings, "read_consistency")?;
    config.consistency = write.or(Some(Consistency::LocalOne));
    config.read_consistency = read.or(write.is_none().then_some(Consistency::One));
    config.serial_consistency =
        level(settings, "serial_consistency")?.unwrap_or(config.serial_consistency);
    for (name, limit) in [
        ("connect_timeout_ms", &mut config.connect_timeout),
        ("reply_timeout_ms", &mut config.reply_timeout),
    ] {
        *limit = settings.integer(&key(name), 1..=600_000)?.map_or(*limit, Duration::from_millis);
    }
    // The fields that can be wrong by now are called as their keys are.
    config.validate().map_err(|why| Error::Config(key(&why.to_string())))?;

    // Go reads this key and never uses it, so an old file's number must not start to count.
    settings.integer(&key("default_ttl_seconds"), i64::MIN..=i64::MAX)?;
    let cap = settings.integer(MAX_TTL, 0..=i64::MAX as u64)?.unwrap_or(GO_TTL_CAP);
    let ttl_cap = Ttl::from_secs(cap).map(|cap| (MAX_TTL, cap));
    Ok(Chosen { ttl_cap, ..Chosen::new(Backend::Cassandra(config)) })
}

fn hosts(settings: &Settings) -> Result<Vec<Address>> {
    settings.addresses(&key("hosts"), CassandraConfig::DEFAULT_PORT)
}

fn level<T: FromStr<Err = Error>>(settings: &Settings, name: &str) -> Result<Option<T>> {
    let key = key(name);
    let parse = |text: String| {
        text.parse().map_err(|why| settings.error(&key, format!("is {text:?}: {why}")))
    };
    settings.non_empty(&key)?.map(parse).transpose()
}

#[cfg(test)]
mod tests {
    use writeonce::cassandra::SerialConsistency;

    use super::*;
    use crate::config::Config;

    fn yaml(section: &str) -> String {
        format!("backend: {{type: cassandra, cassandra: {{{section}}}}}\n")
    }

    fn read(section: &str) -> Result<CassandraConfig, String> {
        let Backend::Cassandra(config) = Config::of_yaml(&yaml(section))?.backend else { panic!() };
        Ok(config)
    }

    #[test]
    fn reads_the_keys_of_go() {
        let config = read("hosts: '127.0.0.1', keyspace: prebid").unwrap();
        assert_eq!(config.hosts, [Address::new("127.0.0.1", 9042)]);
        assert_eq!([config.keyspace, config.table], ["prebid", "cache"]);
        assert!(config.user.is_none());
        assert!(config.tls.is_none());
        let levels = [config.consistency, config.read_consistency];
        assert_eq!(levels, [Consistency::LocalOne, Consistency::One].map(Some));
    }

    #[test]
    fn hosts_are_a_list_or_text_with_commas() {
        for hosts in ["[a, 'b:1']", "'a, b:1'"] {
            let config = read(&format!("hosts: {hosts}, keyspace: ads")).unwrap();
            assert_eq!(config.hosts, [Address::new("a", 9042), Address::new("b", 1)]);
        }
    }

    #[test]
    fn reads_the_added_keys() {
        let config = read(
            "hosts: a, keyspace: ads, table: t, user: app, password: '007', local_datacenter: e, \
             consistency: LOCAL_ONE, read_consistency: one, serial_consistency: local_serial, \
             connect_timeout_ms: 70, reply_timeout_ms: 80, tls: {ca_file: ca}",
        )
        .unwrap();
        assert_eq!([config.table, config.local_datacenter.unwrap()], ["t", "e"]);
        assert_eq!((&*config.user.unwrap(), config.password.unwrap().expose()), ("app", "007"));
        assert_eq!(
            (config.consistency, config.read_consistency, config.serial_consistency),
            (Some(Consistency::LocalOne), Some(Consistency::One), SerialConsistency::LocalSerial)
        );
        assert_eq!([config.connect_timeout, config.reply_timeout].map(|t| t.as_millis()), [70, 80]);
        assert_eq!(config.tls.unwrap().ca_file, Some("ca".into()));
    }

    #[test]
    fn the_cap_of_go_moves_only_by_a_key_of_ours() {
        for (more, most, want) in [
            ("", 3600, 2400),
            ("", 300, 300),
            ("default_ttl_seconds: 60", 3600, 2400),
            ("default_ttl_seconds: 3000", 3600, 2400),
            ("max_ttl_seconds: 3000", 3600, 3000),
            ("max_ttl_seconds: 0", 3600, 3600),
        ] {
            let file = yaml(&format!("hosts: a, keyspace: ads, {more}"))
                + &format!("request_limits.max_ttl_seconds: {most}");
            let ttl = Config::of_yaml(&file).unwrap().prebid.ttl.resolve(None);
            assert_eq!(ttl.as_secs(), Some(want), "{file}");
        }
    }

    #[test]
    fn each_mistake_names_its_key() {
        for (section, name) in [
            ("keyspace: ads", "hosts"),
            ("hosts: 'a b', keyspace: ads", "hosts"),
            ("hosts: a", "keyspace"),
            ("hosts: a, keyspace: ads, table: 'a;b'", "table"),
            ("hosts: a, keyspace: ads, password: p", "user"),
            ("hosts: a, keyspace: ads, consistency: most", "consistency"),
            ("hosts: a, keyspace: ads, reply_timeout_ms: 0", "reply_timeout_ms"),
        ] {
            let message = read(section).unwrap_err();
            assert!(message.contains(&key(name)), "{section}: {message}");
        }
    }
}

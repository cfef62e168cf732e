use std::time::Duration;

use writeonce_core::config::{Address, ClientTls, Secret, StoreUrl, redact};
use writeonce_core::{Error, Result};

use crate::{Consistency, SerialConsistency};

const MAX_NAME_BYTES: usize = 222;
const MAX_TIMEOUT: Duration = Duration::from_secs(600);

/// The settings of a [`CassandraStore`](crate::CassandraStore).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CassandraConfig {
    /// The contact points. One that answers is enough: the other nodes are discovered, and are
    /// expected on the same port.
    pub hosts: Vec<Address>,
    /// The keyspace, which must exist. Letter case counts.
    pub keyspace: String,
    /// The table, which must exist. Letter case counts. The default is `cache`.
    pub table: String,
    /// The role to log in as.
    pub user: Option<String>,
    /// That role's password.
    pub password: Option<Secret>,
    /// Secures every connection. A node's certificate must name its IP address.
    pub tls: Option<ClientTls>,
    /// The only data centre to send requests to. Without one, any node may coordinate.
    pub local_datacenter: Option<String>,
    /// How many replicas hold a write before it is acknowledged. The default is `LocalQuorum` with
    /// a local data centre, and `Quorum` without.
    pub consistency: Option<Consistency>,
    /// How many replicas a read asks. The default is that of writes. Unless the two levels together
    /// exceed the number of replicas, a read can miss an acknowledged write.
    pub read_consistency: Option<Consistency>,
    /// Which replicas agree on the winner of a key. The default is `Serial`.
    pub serial_consistency: SerialConsistency,
    /// How long a node may take to accept a connection, or to answer a keep-alive on it, before it
    /// is passed over. The default is 3 s.
    pub connect_timeout: Duration,
    /// The limit on one request. The default is 10 s.
    pub reply_timeout: Duration,
}

impl CassandraConfig {
    /// The port that Cassandra and ScyllaDB listen on by default.
    pub const DEFAULT_PORT: u16 = 9042;

    /// The table `cache` in `keyspace`, with no login and no TLS.
    pub fn new(hosts: Vec<Address>, keyspace: impl Into<String>) -> Self {
        Self {
            hosts,
            keyspace: keyspace.into(),
            table: "cache".into(),
            user: None,
            password: None,
            tls: None,
            local_datacenter: None,
            consistency: None,
            read_consistency: None,
            serial_consistency: SerialConsistency::Serial,
            connect_timeout: Duration::from_secs(3),
            reply_timeout: Duration::from_secs(10),
        }
    }

    /// Reads `cassandra://user:password@node1:9042,node2/keyspace`, or the same with `scylla`.
    ///
    /// The options are `table`, `local_datacenter`, `consistency`, `read_consistency`,
    /// `serial_consistency`, `connect_timeout`, `reply_timeout` and those of
    /// [`StoreUrl::take_tls`].
    ///
    /// # Errors
    /// [`Error::Config`] for any other part or option, or a value out of range.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        if !matches!(url.scheme(), "cassandra" | "scylla") {
            return Err(url.error("the scheme must be cassandra or scylla"));
        }
        let hosts = url.take_addresses(Self::DEFAULT_PORT)?;
        let mut config = Self::new(hosts, url.take_path().trim_matches('/'));
        config.table = url.take("table")?.unwrap_or(config.table);
        config.user = url.take_user();
        config.password = url.take_password();
        config.tls = url.take_tls(false)?;
        config.local_datacenter = url.take("local_datacenter")?;
        config.consistency = url.take("consistency")?;
        config.read_consistency = url.take("read_consistency")?;
        config.serial_consistency =
            url.take("serial_consistency")?.unwrap_or(config.serial_consistency);
        config.connect_timeout =
            url.take_duration("connect_timeout")?.unwrap_or(config.connect_timeout);
        config.reply_timeout = url.take_duration("reply_timeout")?.unwrap_or(config.reply_timeout);
        config.validate().map_err(|problem| url.error(problem))?;
        url.finish()?;
        Ok(config)
    }

    /// Tests the settings without I/O, as [`connect`](crate::CassandraStore::connect) does first.
    ///
    /// # Errors
    /// [`Error::Config`], whose message starts with the name of the field.
    pub fn validate(&self) -> Result<()> {
        let refuse = |problem: String| Err(Error::Config(problem));
        if self.hosts.is_empty() {
            return refuse("hosts is required".into());
        }
        for (field, name) in [("keyspace", &self.keyspace), ("table", &self.table)] {
            if name.is_empty() {
                return refuse(format!("{field} is required"));
            }
            let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            if !plain || name.len() > MAX_NAME_BYTES {
                let name = redact(name);
                return refuse(format!(
                    "{field} is {name:?}, but takes up to {MAX_NAME_BYTES} letters, digits and _"
                ));
            }
        }
        if self.user.is_none() && self.password.is_some() {
            return refuse("user is required with a password".into());
        }
        for (field, limit) in
            [("connect_timeout", self.connect_timeout), ("reply_timeout", self.reply_timeout)]
        {
            if limit.is_zero() || limit > MAX_TIMEOUT {
                return refuse(format!("{field} must be above 0 and at most {MAX_TIMEOUT:?}"));
            }
        }
        Ok(())
    }

    /// The levels of writes and of reads. A local quorum shows a write to every reader only if
    /// all coordinators are in one data centre.
    pub(crate) fn levels(&self) -> (Consistency, Consistency) {
        let write = self.consistency.unwrap_or(match self.local_datacenter {
            Some(_) => Consistency::LocalQuorum,
            None => Consistency::Quorum,
        });
        (write, self.read_consistency.unwrap_or(write))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> Result<CassandraConfig> {
        CassandraConfig::from_url(url.parse()?)
    }

    #[test]
    fn a_url_has_hosts_a_login_and_options() {
        let config = read(
            "scylla://app:hunter2@a,b:1/Ads?table=t&tls&serial_consistency=local_serial\
             &connect_timeout=4s&reply_timeout=5s",
        )
        .unwrap();
        assert!(!format!("{config:?}").contains("hunter2"));
        assert_eq!(config.hosts, [Address::new("a", 9042), Address::new("b", 1)]);
        assert_eq!((&*config.keyspace, &*config.table), ("Ads", "t"));
        assert_eq!(config.serial_consistency, SerialConsistency::LocalSerial);
        assert_eq!((config.connect_timeout.as_secs(), config.reply_timeout.as_secs()), (4, 5));
        assert_eq!((config.user.as_deref(), config.tls), (Some("app"), Some(ClientTls::default())));
        assert_eq!(config.password.unwrap().expose(), "hunter2");
    }

    #[test]
    fn the_default_levels_let_a_read_see_every_write() {
        use Consistency::{All, LocalOne, LocalQuorum, One, Quorum};
        for (options, levels) in [
            ("", (Quorum, Quorum)),
            ("local_datacenter=east", (LocalQuorum, LocalQuorum)),
            ("consistency=all", (All, All)),
            ("consistency=local_one&read_consistency=one", (LocalOne, One)),
        ] {
            assert_eq!(read(&format!("cassandra://a/ads?{options}")).unwrap().levels(), levels);
        }
    }

    #[test]
    fn each_mistake_is_named() {
        for (url, problem) in [
            ("redis://a/ads", "cassandra or scylla"),
            ("cassandra:///ads", "a host is required"),
            ("cassandra://a", "keyspace is required"),
            ("cassandra://a/ads/cache", "keyspace is \"ads/cache\""),
            ("cassandra://a/ads?table=t%22;", "letters, digits and _"),
            ("cassandra://:secret@a/ads", "user is required"),
            ("cassandra://a/ads?consistency=any", "local_quorum"),
            ("cassandra://a/ads?serial_consistency=one", "local_serial"),
            ("cassandra://a/ads?connect_timeout=0s", "connect_timeout"),
            ("cassandra://a/ads?reply_timeout=1h", "reply_timeout"),
            ("cassandra://a/ads?tabel=t", "unknown option"),
        ] {
            let message = read(url).unwrap_err().to_string();
            assert!(message.contains(problem), "{url}: {message}");
        }
    }
}

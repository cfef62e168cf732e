use std::fmt;
use std::num::NonZeroUsize;
use std::time::Duration;

use writeonce_core::config::{Address, ClientTls, Secret, StoreUrl};
use writeonce_core::{Error, Result};

const MAX_CONNECTIONS: usize = 64;

/// The settings of a [`RedisStore`](crate::RedisStore).
#[derive(Clone)]
#[non_exhaustive]
pub struct RedisConfig {
    /// Where the servers are.
    pub topology: Topology,
    /// The ACL user on the servers that hold the data. Without one, Redis takes `default`.
    pub user: Option<String>,
    /// That user's password.
    pub password: Option<Secret>,
    /// The database number. A cluster has only 0.
    pub db: u32,
    /// Secures every connection, those to sentinels too. The Redis client can only use the
    /// process's default rustls provider, so if there is none yet, connecting installs aws-lc-rs as that.
    pub tls: Option<ClientTls>,
    /// Connections to each server, from 1 to 64. The default is one for every two CPUs, up to 4:
    /// with fewer connections, more commands share a write.
    pub connections: usize,
    /// The limit on opening a connection, TLS and login included. The default is 1.5 s.
    pub connect_timeout: Duration,
    /// How long commands that were sent still wait once their connection has been silent for a
    /// second. New commands take a new connection meanwhile. The default is 10 s.
    pub reply_timeout: Duration,
}

impl fmt::Debug for RedisConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RedisConfig")
            .field("topology", &self.topology)
            // Some clients take `redis://password@host`, which is a user name here.
            .field("user", &self.user.as_deref().map(Secret::from))
            .field("password", &self.password)
            .field("db", &self.db)
            .field("tls", &self.tls)
            .field("connections", &self.connections)
            .field("connect_timeout", &self.connect_timeout)
            .field("reply_timeout", &self.reply_timeout)
            .finish()
    }
}

/// How the servers are arranged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Topology {
    /// One server, or a proxy that acts as one.
    Single(Address),
    /// A Redis Cluster, found through any of these nodes.
    Cluster(Vec<Address>),
    /// The master that these sentinels name.
    Sentinel(Sentinels),
}

/// The sentinels that watch a master.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sentinels {
    /// Where they are. One that answers is enough.
    pub addresses: Vec<Address>,
    /// The name that they know the master by.
    pub master_name: String,
    /// The ACL user on the sentinels themselves.
    pub user: Option<String>,
    /// The password of the sentinels themselves.
    pub password: Option<Secret>,
}

impl Sentinels {
    /// The port that a sentinel listens on by default.
    pub const DEFAULT_PORT: u16 = 26379;

    /// Sentinels that ask for no login.
    pub fn new(addresses: Vec<Address>, master_name: impl Into<String>) -> Self {
        Self { addresses, master_name: master_name.into(), user: None, password: None }
    }
}

impl RedisConfig {
    /// The port that Redis listens on by default.
    pub const DEFAULT_PORT: u16 = 6379;

    /// Database 0, with no login and no TLS.
    pub fn new(topology: Topology) -> Self {
        let cpus = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self {
            topology,
            user: None,
            password: None,
            db: 0,
            tls: None,
            connections: cpus.div_ceil(2).min(4),
            connect_timeout: Duration::from_millis(1500),
            reply_timeout: Duration::from_secs(10),
        }
    }

    /// Reads one of these, or the same with `rediss` for TLS:
    ///
    /// ```text
    /// redis://user:password@host:6379/db
    /// redis+cluster://user:password@node1,node2
    /// redis+sentinel://user:password@sentinel1,sentinel2/master_name/db
    /// ```
    ///
    /// The options are `connections`, `connect_timeout`, `reply_timeout`, those of
    /// [`StoreUrl::take_tls`], and with sentinels `sentinel_user` and `sentinel_password`.
    ///
    /// # Errors
    /// [`Error::Config`] for any other part or option, or a value out of range.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let scheme = url.scheme().to_owned();
        let (base, arrangement) = scheme.split_at(scheme.find('+').unwrap_or(scheme.len()));
        let path = url.take_path();
        let path = path.trim_matches('/');
        let (topology, db) = match (base, arrangement) {
            ("redis" | "rediss", "") => match &url.take_addresses(Self::DEFAULT_PORT)?[..] {
                [address] => (Topology::Single(address.clone()), path),
                _ => return Err(url.error("several hosts need redis+cluster or redis+sentinel")),
            },
            ("redis" | "rediss", "+cluster") => {
                (Topology::Cluster(url.take_addresses(Self::DEFAULT_PORT)?), path)
            }
            ("redis" | "rediss", "+sentinel") => {
                let (name, db) = path.split_once('/').unwrap_or((path, ""));
                let mut sentinels =
                    Sentinels::new(url.take_addresses(Sentinels::DEFAULT_PORT)?, name);
                sentinels.user = url.take("sentinel_user")?;
                sentinels.password = url.take::<String>("sentinel_password")?.map(Secret::from);
                (Topology::Sentinel(sentinels), db)
            }
            _ => {
                return Err(url.error("write redis or rediss, alone or with +cluster or +sentinel"));
            }
        };
        let mut config = Self::new(topology);
        if !db.is_empty() {
            config.db = db.parse().map_err(|_| url.error("the path holds no database number"))?;
        }
        config.user = url.take_user();
        config.password = url.take_password();
        config.tls = url.take_tls(base == "rediss")?;
        config.connections = url.take("connections")?.unwrap_or(config.connections);
        config.connect_timeout =
            url.take_duration("connect_timeout")?.unwrap_or(config.connect_timeout);
        config.reply_timeout = url.take_duration("reply_timeout")?.unwrap_or(config.reply_timeout);
        config.validate().map_err(|problem| url.error(problem))?;
        url.finish()?;
        Ok(config)
    }

    /// Tests the settings, without connecting.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config), naming the one that is wrong.
    pub fn validate(&self) -> Result<()> {
        let problem = match &self.topology {
            Topology::Cluster(nodes) if nodes.is_empty() => "a cluster needs a node's address",
            Topology::Cluster(_) if self.db != 0 => "db must be 0 on a cluster",
            Topology::Sentinel(group) if group.addresses.is_empty() => {
                "a sentinel's address is required"
            }
            Topology::Sentinel(group) if group.master_name.is_empty() => {
                "the master's name is required"
            }
            _ if !(1..=MAX_CONNECTIONS).contains(&self.connections) => {
                "connections must be from 1 to 64"
            }
            _ if self.connect_timeout.is_zero() => "connect_timeout must be above 0",
            _ => return Ok(()),
        };
        Err(Error::Config(problem.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> Result<RedisConfig> {
        RedisConfig::from_url(url.parse()?)
    }

    #[test]
    fn a_single_server_has_a_login_a_database_and_options() {
        let url = "rediss://app:hunter2@db/3?connections=2&connect_timeout=3s&reply_timeout=4s";
        let config = read(url).unwrap();
        assert!(matches!(&config.topology, Topology::Single(at) if at.to_string() == "db:6379"));
        assert_eq!((config.user.as_deref(), config.db, config.connections), (Some("app"), 3, 2));
        assert_eq!((config.connect_timeout.as_secs(), config.reply_timeout.as_secs()), (3, 4));
        assert_eq!(config.tls, Some(ClientTls::default()));
        assert_eq!(config.password.unwrap().expose(), "hunter2");
    }

    #[test]
    fn sentinels_have_a_login_of_their_own() {
        let url = "redis+sentinel://:hunter2@a,b:1/ads/2?sentinel_user=s&sentinel_password=hunter3";
        let config = read(url).unwrap();
        assert!(!format!("{config:?}").contains("hunter"));
        assert_eq!((config.db, config.tls), (2, None));
        let Topology::Sentinel(group) = config.topology else { panic!("no sentinels") };
        assert_eq!(group.addresses, [Address::new("a", 26379), Address::new("b", 1)]);
        assert_eq!((&*group.master_name, group.user.as_deref()), ("ads", Some("s")));
        assert_eq!(group.password.unwrap().expose(), "hunter3");
    }

    #[test]
    fn each_mistake_is_named() {
        for (url, problem) in [
            ("redis://", "a host is required"),
            ("redis://a,b", "redis+cluster"),
            ("redis+ring://a", "+cluster or +sentinel"),
            ("redis://a/-1", "no database number"),
            ("redis+cluster://a/1", "db must be 0"),
            ("redis+sentinel://a", "master's name"),
            ("redis://a?connections=0", "from 1 to 64"),
            ("redis://a?connect_timeout=0s", "connect_timeout"),
            ("redis://a?sentinel_password=x", "unknown option"),
        ] {
            let message = read(url).unwrap_err().to_string();
            assert!(message.contains(problem), "{url}: {message}");
        }
    }
}

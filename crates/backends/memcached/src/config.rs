use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use writeonce_core::config::{Address, ClientTls, Secret, StoreUrl, expand_home};
use writeonce_core::{Error, Result, Ttl};

use crate::item::{ITEM_SIZES, MAX_TTL};

/// Where one server listens.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Endpoint {
    /// A host and a port.
    Tcp(Address),
    /// A Unix socket.
    Unix(PathBuf),
}

impl Endpoint {
    /// Reads `host`, `host:port`, or the path of a Unix socket, which is any text with a `/`.
    /// A leading `~` in a path is the home directory.
    ///
    /// # Errors
    /// [`Error::Config`] for a malformed address, or a URL.
    pub fn parse(text: &str) -> Result<Self> {
        let starts_like_a_login = text.split('/').next().is_some_and(|start| start.contains(':'));
        if text.contains('/') && (starts_like_a_login || text.contains("://")) {
            // As a path it would be shown in messages, with any password that it holds.
            Err(Error::Config("a URL is not a server: write HOST:PORT or a socket's path".into()))
        } else if text.contains('/') {
            expand_home(text).map(Self::Unix)
        } else {
            Address::parse(text, MemcachedConfig::DEFAULT_PORT).map(Self::Tcp)
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

/// Which servers share the keys.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topology {
    /// These. Their order decides where a key lives, so every process needs the same list. A server
    /// that is listed twice gets twice the keys.
    Fixed(Vec<Endpoint>),
    /// Those that a configuration endpoint names.
    Discovered(Discovery),
}

/// An endpoint that answers `config get cluster`, as those of ElastiCache and Memorystore do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Discovery {
    /// Where it listens.
    pub endpoint: Endpoint,
    /// The pause between two questions. The default is a minute.
    pub poll_interval: Duration,
}

impl Discovery {
    /// The defaults, for this endpoint.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, poll_interval: Duration::from_secs(60) }
    }
}

/// Where a [`MemcachedStore`](crate::MemcachedStore) keeps its items, and how it gets there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MemcachedConfig {
    /// The servers.
    pub topology: Topology,
    /// A user of the servers' `--auth-file`. SASL is not supported.
    pub user: Option<String>,
    /// That user's password. It is sent only to a server that asks for a login.
    pub password: Option<Secret>,
    /// How to secure connections, or `None` for plain ones.
    pub tls: Option<ClientTls>,
    /// The servers' `--max-item-size`, in bytes. By default they are asked for it at the start.
    pub max_item_size: Option<u64>,
    /// The most connections to one server, and twice that while replies are overdue. The default
    /// is 32.
    pub max_connections: usize,
    /// The limit on opening a connection, with its handshake and login. A reply that takes longer
    /// is overdue, and other calls no longer wait for its connection. The default is one second.
    pub connect_timeout: Duration,
    /// The limit on one call, with its wait for a connection. The default is ten seconds.
    pub timeout: Duration,
}

impl MemcachedConfig {
    /// The port of a host that names none.
    pub const DEFAULT_PORT: u16 = 11211;
    /// 30 days. A longer TTL is lowered to this, unless it is [`Ttl::FOREVER`].
    pub const MAX_TTL: Ttl = MAX_TTL;

    /// The defaults, for these servers.
    pub fn new(topology: Topology) -> Self {
        Self {
            topology,
            user: None,
            password: None,
            tls: None,
            max_item_size: None,
            max_connections: 32,
            connect_timeout: Duration::from_secs(1),
            timeout: Duration::from_secs(10),
        }
    }

    /// Reads one of these. The options are the other fields by name, and those of
    /// [`StoreUrl::take_tls`]. In a list, a socket's path is written with `%2F` for `/`.
    ///
    /// ```text
    /// memcached://user:password@host:port,host:port?option=value
    /// memcached:///run/memcached.sock
    /// memcached+discovery://host:port?poll_interval=60s
    /// ```
    ///
    /// # Errors
    /// [`Error::Config`], naming the part that is wrong.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let mut config = Self::new(take_topology(&mut url)?);
        config.user = url.take_user();
        config.password = url.take_password();
        config.tls = url.take_tls(false)?;
        config.max_item_size = url.take_size("max_item_size")?;
        config.max_connections = url.take("max_connections")?.unwrap_or(config.max_connections);
        config.connect_timeout =
            url.take_duration("connect_timeout")?.unwrap_or(config.connect_timeout);
        config.timeout = url.take_duration("timeout")?.unwrap_or(config.timeout);
        config.validate().map_err(|problem| url.error(problem))?;
        url.finish()?;
        Ok(config)
    }

    /// Tests the fields without I/O, as [`connect`](crate::MemcachedStore::connect) does first.
    ///
    /// # Errors
    /// [`Error::Config`], whose message starts with the name of the setting that is wrong.
    pub fn validate(&self) -> Result<()> {
        let rule = |holds: bool, field: &str, demand: &str| {
            if holds { Ok(()) } else { Err(Error::Config(format!("{field} must {demand}"))) }
        };
        let endpoints = match &self.topology {
            Topology::Fixed(endpoints) => endpoints.as_slice(),
            Topology::Discovered(discovery) => {
                rule(!discovery.poll_interval.is_zero(), "poll_interval", "be above 0")?;
                std::slice::from_ref(&discovery.endpoint)
            }
        };
        rule(!endpoints.is_empty(), "hosts", "name at least one server")?;
        let all_tcp = endpoints.iter().all(|endpoint| matches!(endpoint, Endpoint::Tcp(_)));
        rule(self.tls.is_none() || all_tcp, "tls", "be off with a Unix socket")?;
        rule(self.user.is_some() || self.password.is_none(), "user", "be set with a password")?;
        rule(self.user.is_none() || self.password.is_some(), "password", "be set with a user")?;
        // The login is the user, a space and the password.
        let is_word = |text: &str| !text.is_empty() && !text.contains([' ', '\r', '\n']);
        rule(self.user.as_deref().is_none_or(is_word), "user", "be one word")?;
        let password = self.password.as_ref().map(Secret::expose);
        rule(password.is_none_or(is_word), "password", "be one word")?;
        let possible = self.max_item_size.is_none_or(|size| ITEM_SIZES.contains(&size));
        rule(possible, "max_item_size", "be 1K to 1G")?;
        rule((1..=4096).contains(&self.max_connections), "max_connections", "be 1 to 4096")?;
        rule(!self.connect_timeout.is_zero(), "connect_timeout", "be above 0")?;
        rule(!self.timeout.is_zero(), "timeout", "be above 0")
    }
}

fn take_topology(url: &mut StoreUrl) -> Result<Topology> {
    let endpoints = match url.take_local_path()? {
        Some(path) if path.parent().is_none() => Vec::new(),
        Some(path) => vec![Endpoint::Unix(path)],
        None => {
            let hosts = url.take_hosts();
            let endpoints = hosts.iter().map(|host| Endpoint::parse(host).ok());
            endpoints.collect::<Option<_>>().ok_or_else(|| {
                url.error(
                    "a host is not an address: write HOST, HOST:PORT or a socket's path, and any \
                     login before it as USER:PASSWORD@",
                )
            })?
        }
    };
    match (url.scheme(), endpoints.as_slice()) {
        ("memcached", _) => Ok(Topology::Fixed(endpoints)),
        ("memcached+discovery", [endpoint]) => {
            let mut discovery = Discovery::new(endpoint.clone());
            discovery.poll_interval =
                url.take_duration("poll_interval")?.unwrap_or(discovery.poll_interval);
            Ok(Topology::Discovered(discovery))
        }
        ("memcached+discovery", _) => Err(url.error("discovery takes exactly one host")),
        _ => Err(url.error("the scheme must be memcached or memcached+discovery")),
    }
}

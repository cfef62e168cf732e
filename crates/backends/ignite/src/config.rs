use std::time::Duration;

use writeonce_core::config::{Address, ClientTls, Secret, StoreUrl};
use writeonce_core::{Error, Result};

use crate::command::MAX_VALUE_BYTES;
use crate::rest;

/// The protocol to speak, and to whom.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// The REST API of one node or of a load balancer, which Prebid Cache Go uses.
    Rest(Address),
    /// The binary protocol of thin clients, which Prebid Cache Java uses. The nodes must be of one
    /// cluster. Calls take turns among those that answer.
    Thin(Vec<Address>),
}

impl Transport {
    /// The REST port of a host that names none.
    pub const DEFAULT_REST_PORT: u16 = 8080;
    /// The thin client port of a host that names none.
    pub const DEFAULT_THIN_PORT: u16 = 10800;

    pub(crate) fn addresses(&self) -> &[Address] {
        match self {
            Self::Rest(address) => std::slice::from_ref(address),
            Self::Thin(addresses) => addresses,
        }
    }
}

/// Where an [`IgniteStore`](crate::IgniteStore) keeps its entries, and how it gets there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IgniteConfig {
    /// The protocol and the nodes.
    pub transport: Transport,
    /// The name of the cache.
    pub cache: String,
    /// Create the cache at the start, and again whenever it is found missing: a cluster without
    /// persistence forgets it when it restarts.
    pub create_on_start: bool,
    /// The user to log in as.
    pub user: Option<String>,
    /// That user's password. Without a user it is not sent.
    pub password: Option<Secret>,
    /// How to secure connections, or `None` for plain TCP.
    pub tls: Option<ClientTls>,
    /// Headers for every REST request. `Host` and those that describe a body are left out.
    pub headers: Vec<(String, Secret)>,
    /// The largest form that the REST server takes. The default is Jetty's, 200,000 bytes.
    pub max_form_bytes: usize,
    /// The most REST calls in flight, each on a connection of its own. The default is 64.
    pub max_connections: usize,
    /// The limit on opening a connection, with a thin client's login. The default is two seconds.
    pub connect_timeout: Duration,
    /// The limit on one call, with its wait for a connection. The default is ten seconds.
    pub timeout: Duration,
}

impl IgniteConfig {
    /// The defaults, for an existing cache.
    pub fn new(transport: Transport, cache: impl Into<String>) -> Self {
        Self {
            transport,
            cache: cache.into(),
            create_on_start: false,
            user: None,
            password: None,
            tls: None,
            headers: Vec::new(),
            max_form_bytes: 200_000,
            max_connections: 64,
            connect_timeout: Duration::from_secs(2),
            timeout: Duration::from_secs(10),
        }
    }

    /// Reads `ignite://user:password@host:8080/cache?option=value` for REST, and
    /// `ignite+thin://user:password@host:10800,host2/cache?option=value` for the thin client
    /// protocol. `ignites` and `ignites+thin` turn TLS on.
    ///
    /// The options are the other fields by name, and those of [`StoreUrl::take_tls`]. `headers` is
    /// written as `Name:value`, with `%0A` between headers.
    ///
    /// # Errors
    /// [`Error::Config`], naming the part that is wrong.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let transport = match url.scheme() {
            "ignite" | "ignites" => match &url.take_addresses(Transport::DEFAULT_REST_PORT)?[..] {
                [address] => Transport::Rest(address.clone()),
                _ => return Err(url.error("the REST API takes one host")),
            },
            "ignite+thin" | "ignites+thin" => {
                Transport::Thin(url.take_addresses(Transport::DEFAULT_THIN_PORT)?)
            }
            _ => return Err(url.error("the scheme must be ignite or ignites, alone or with +thin")),
        };
        let path = url.take_path();
        let mut config = Self::new(transport, path.strip_prefix('/').unwrap_or(&path));
        config.user = url.take_user();
        config.password = url.take_password();
        if config.user.is_none() && config.password.is_some() {
            return Err(url.error("a password needs a user name"));
        }
        config.tls = url.take_tls(url.scheme().starts_with("ignites"))?;
        if matches!(config.transport, Transport::Rest(_)) {
            config.take_rest_options(&mut url)?;
        }
        config.create_on_start = url.take("create_on_start")?.unwrap_or(false);
        config.connect_timeout =
            url.take_duration("connect_timeout")?.unwrap_or(config.connect_timeout);
        config.timeout = url.take_duration("timeout")?.unwrap_or(config.timeout);
        config.validate().map_err(|problem| url.error(problem))?;
        url.finish()?;
        Ok(config)
    }

    fn take_rest_options(&mut self, url: &mut StoreUrl) -> Result<()> {
        for line in url.take::<String>("headers")?.unwrap_or_default().lines() {
            let (name, value) =
                line.split_once(':').ok_or_else(|| url.error("write a header as Name:value"))?;
            self.headers.push((name.into(), value.trim().into()));
        }
        self.max_connections = url.take("max_connections")?.unwrap_or(self.max_connections);
        if let Some(bytes) = url.take_size("max_form_bytes")? {
            self.max_form_bytes = bytes.try_into().unwrap_or(usize::MAX);
        }
        Ok(())
    }

    /// Tests the fields without I/O, as [`connect`](crate::IgniteStore::connect) does first.
    ///
    /// # Errors
    /// [`Error::Config`], whose message starts with the name of the field that is wrong.
    pub fn validate(&self) -> Result<()> {
        let rule = |holds: bool, field: &str, demand: &str| {
            if holds { Ok(()) } else { Err(Error::Config(format!("{field} must {demand}"))) }
        };
        rule(!self.transport.addresses().is_empty(), "transport", "name at least one node")?;
        rule((1..=1024).contains(&self.cache.len()), "cache", "be a name of 1 to 1024 bytes")?;
        rest::headers(&self.headers)?;
        let fits = (32 << 10..=MAX_VALUE_BYTES).contains(&self.max_form_bytes);
        rule(fits, "max_form_bytes", "be 32 KiB to 8 MiB")?;
        rule((1..=4096).contains(&self.max_connections), "max_connections", "be 1 to 4096")?;
        rule(!self.connect_timeout.is_zero(), "connect_timeout", "be above 0")?;
        rule(!self.timeout.is_zero(), "timeout", "be above 0")
    }

    pub(crate) fn login(&self) -> Option<(String, Secret)> {
        Some((self.user.clone()?, self.password.clone().unwrap_or_default()))
    }
}

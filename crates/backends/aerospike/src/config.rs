use std::time::Duration;

use writeonce_core::config::{Address, ClientTls, Secret, StoreUrl, redact};
use writeonce_core::{Error, Result};

/// Where an [`AerospikeStore`](crate::AerospikeStore) keeps its records, and how it gets there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AerospikeConfig {
    /// Some nodes of the cluster. The rest are discovered.
    pub hosts: Vec<Address>,
    /// The namespace, which must exist and must expire records (`nsup-period` above 0).
    pub namespace: String,
    /// The set, or empty for none. The default is `uuid`, as in Prebid Cache Go.
    pub set: String,
    /// The bin that holds the value. The default is `value`, as in Prebid Cache Go.
    pub bin: String,
    /// Write values that are not UTF-8 as blobs, which Prebid Cache Go cannot read. By default
    /// every value is written as a string. Both types are read either way.
    pub binary_as_blob: bool,
    /// The user to log in as.
    pub user: Option<String>,
    /// That user's password. Without a user it is not sent.
    pub password: Option<Secret>,
    /// How to secure connections, or `None` for plain TCP.
    pub tls: Option<ClientTls>,
    /// The name in the certificates of `hosts`: the server's `tls-name`. The default is each
    /// host's own name.
    pub tls_name: Option<String>,
    /// Reach discovered nodes at their `alternate-access-address`.
    pub use_services_alternate: bool,
    /// How often a failed read is tried again. The default is 2.
    pub max_read_retries: usize,
    /// How often a failed write is tried again. The default is 0. A repeated create that finds its
    /// key taken is an error, since the record may be its own.
    pub max_write_retries: usize,
    /// The most connections to one node. Each carries one call at a time. The default is 256.
    pub max_connections: usize,
    /// How long an unused connection is kept. The default is 55 seconds.
    pub idle_timeout: Duration,
    /// The limit on opening a connection, and on logging in. The default is one second.
    pub connect_timeout: Duration,
    /// The limit on one call, retries included. The default is ten seconds.
    pub timeout: Duration,
}

impl AerospikeConfig {
    /// The port of a host that names none.
    pub const DEFAULT_PORT: u16 = 3000;

    /// The defaults, for a namespace of the cluster that `hosts` belong to.
    pub fn new(hosts: Vec<Address>, namespace: impl Into<String>) -> Self {
        Self {
            hosts,
            namespace: namespace.into(),
            set: "uuid".into(),
            bin: "value".into(),
            binary_as_blob: false,
            user: None,
            password: None,
            tls: None,
            tls_name: None,
            use_services_alternate: false,
            max_read_retries: 2,
            max_write_retries: 0,
            max_connections: 256,
            idle_timeout: Duration::from_secs(55),
            connect_timeout: Duration::from_secs(1),
            timeout: Duration::from_secs(10),
        }
    }

    /// Reads `aerospike://user:password@host:port,host:port/namespace?option=value`. The options
    /// are the other fields by name, and those of [`StoreUrl::take_tls`].
    ///
    /// # Errors
    /// [`Error::Config`], naming the part that is wrong.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        fn update<T>(field: &mut T, given: Option<T>) {
            if let Some(value) = given {
                *field = value;
            }
        }
        if url.scheme() != "aerospike" {
            return Err(url.error("the scheme must be aerospike"));
        }
        let hosts = url.take_addresses(Self::DEFAULT_PORT)?;
        let mut config = Self::new(hosts, url.take_path().trim_matches('/'));
        config.user = url.take_user();
        config.password = url.take_password();
        if config.user.is_none() && config.password.is_some() {
            return Err(url.error("a password needs a user name"));
        }
        config.tls_name = url.take("tls_name")?;
        config.tls = url.take_tls(config.tls_name.is_some())?;
        update(&mut config.set, url.take("set")?);
        update(&mut config.bin, url.take("bin")?);
        update(&mut config.binary_as_blob, url.take("binary_as_blob")?);
        update(&mut config.use_services_alternate, url.take("use_services_alternate")?);
        update(&mut config.max_read_retries, url.take("max_read_retries")?);
        update(&mut config.max_write_retries, url.take("max_write_retries")?);
        update(&mut config.max_connections, url.take("max_connections")?);
        update(&mut config.idle_timeout, url.take_duration("idle_timeout")?);
        update(&mut config.connect_timeout, url.take_duration("connect_timeout")?);
        update(&mut config.timeout, url.take_duration("timeout")?);
        config.validate().map_err(|problem| url.error(problem))?;
        url.finish()?;
        Ok(config)
    }

    /// Tests the fields without I/O, as [`connect`](crate::AerospikeStore::connect) does first.
    ///
    /// # Errors
    /// [`Error::Config`], whose message starts with the name of the field that is wrong.
    pub fn validate(&self) -> Result<()> {
        let rule = |holds: bool, field: &str, demand: &str| {
            if holds { Ok(()) } else { Err(Error::Config(format!("{field} must {demand}"))) }
        };
        rule(!self.hosts.is_empty(), "hosts", "name at least one node")?;
        // The server's info protocol, which carries these names, has no way to escape these.
        let is_separator = |c: char| c.is_control() || ":;".contains(c);
        for (field, name, lengths) in
            [("namespace", &self.namespace, 1..=31), ("set", &self.set, 0..=63)]
        {
            let fits = lengths.contains(&name.len()) && !name.contains(is_separator);
            let (least, most) = lengths.into_inner();
            let name = redact(name);
            let demand = format!("be {least} to {most} bytes without : or ;, and is {name:?}");
            rule(fits, field, &demand)?;
        }
        let fits = (1..=15).contains(&self.bin.len()) && !self.bin.contains('\0');
        rule(fits, "bin", &format!("be 1 to 15 bytes, and is {:?}", redact(&self.bin)))?;
        rule((1..=1 << 20).contains(&self.max_connections), "max_connections", "be 1 to 1048576")?;
        rule(!self.idle_timeout.is_zero(), "idle_timeout", "be above 0")?;
        rule(!self.connect_timeout.is_zero(), "connect_timeout", "be above 0")?;
        rule(!self.timeout.is_zero(), "timeout", "be above 0")
    }
}

/// A duration as the client takes it. There, 0 would mean no limit.
pub(crate) fn millis(duration: Duration) -> u32 {
    duration.as_millis().clamp(1, i32::MAX as u128) as u32
}

//! Opening a connection, and checking one.
//!
//! deadpool-redis's single-server manager opens every connection. Its cluster and sentinel
//! managers take no certificates or time-outs, and the cluster one resends writes blindly.

use std::error::Error as _;
use std::io;
use std::net::IpAddr;
use std::path::Path;
use std::sync::{Arc, Once};
use std::time::Duration;

use deadpool::managed::Manager as _;
use deadpool_redis::Manager;
use deadpool_redis::redis::aio::MultiplexedConnection;
use deadpool_redis::redis::io::tcp::TcpSettings;
use deadpool_redis::redis::{
    AsyncConnectionConfig, Client, ClientTlsConfig, ConnectionAddr, ErrorKind, IntoConnectionInfo,
    RedisConnectionInfo, RedisError, RedisResult, ServerError, TlsCertificates, Value, cmd,
};
use rustls::crypto::CryptoProvider;
use writeonce_core::config::{Address, ClientTls, Secret, read_text};
use writeonce_core::{Result, describe};

use crate::error::{Failure, OUT_OF_STEP, at, without_arguments, wording};
use crate::sync_ping::SyncPings;
use crate::{RedisConfig, Sentinels, Topology};

/// One failure may be a passing fault, and bare sync pings would last as long as the connection.
const TRIES_OF_A_NUMBERED_PING: usize = 2;

/// How to connect to any server of one kind.
#[derive(Clone)]
pub(crate) struct Dialer {
    login: RedisConnectionInfo,
    tls: Option<Tls>,
    /// The host names by which a cluster is reached, if its certificates are verified.
    seed_names: Arc<[String]>,
    pub(crate) connect_timeout: Duration,
    /// A master that sentinels have demoted still answers, with stale data.
    pub(crate) masters_only: bool,
    /// Whether a proxy may stand in for the server. A cluster and sentinels name the real ones.
    pub(crate) may_be_proxy: bool,
    pub(crate) connections: usize,
    pub(crate) reply_timeout: Duration,
    bare_pings_warning: Arc<Once>,
}

#[derive(Clone)]
struct Tls {
    certificates: TlsCertificates,
    insecure: bool,
}

/// What a check found.
pub(crate) enum Health {
    Good,
    /// It is a replica, and a master is needed.
    Demoted,
    /// It answers with this error.
    Refusing(ServerError),
    Broken(String),
    /// A reply was that of another command, so one was lost or doubled on the way.
    OutOfStep,
}

impl Dialer {
    pub(crate) fn new(config: &RedisConfig) -> Result<Self> {
        let seeds = match (&config.topology, &config.tls) {
            (Topology::Cluster(seeds), Some(tls)) if !tls.insecure_skip_verify => &seeds[..],
            _ => &[],
        };
        let hosts = seeds.iter().map(|seed| seed.host().to_owned());
        Ok(Self {
            seed_names: hosts.filter(|host| host.parse::<IpAddr>().is_err()).collect(),
            login: login(config.user.as_deref(), config.password.as_ref()).set_db(config.db.into()),
            tls: config.tls.as_ref().map(Tls::load).transpose()?,
            connect_timeout: config.connect_timeout,
            masters_only: matches!(config.topology, Topology::Sentinel(_)),
            may_be_proxy: matches!(config.topology, Topology::Single(_)),
            connections: config.connections,
            reply_timeout: config.reply_timeout,
            bare_pings_warning: Arc::new(Once::new()),
        })
    }

    pub(crate) fn for_sentinels(&self, sentinels: &Sentinels) -> Self {
        let login = login(sentinels.user.as_deref(), sentinels.password.as_ref());
        Self { login, masters_only: false, connections: 1, ..self.clone() }
    }

    /// A connection that is logged in and has passed a [`check`], and the sync pings that it takes.
    pub(crate) async fn dial(
        &self,
        address: &Address,
        is_known_bare: bool,
    ) -> Result<(MultiplexedConnection, SyncPings), Failure> {
        let attempt = async {
            for _ in (0..TRIES_OF_A_NUMBERED_PING).filter(|_| !is_known_bare) {
                let mut connection = self.open(address).await?;
                if let Some(sync_pings) = SyncPings::agree(&mut connection).await {
                    return Ok((connection, sync_pings));
                }
            }
            Ok((self.open(address).await?, SyncPings::BARE))
        };
        let silent = Failure::Silent("no answer to a new connection within connect_timeout");
        let (connection, sync_pings) =
            tokio::time::timeout(self.connect_timeout, attempt).await.unwrap_or(Err(silent))?;
        if sync_pings.are_bare() {
            let cause = "it takes only a bare PING, so a reply that a proxy loses can go unnoticed";
            self.bare_pings_warning.call_once(|| tracing::warn!("{}", at(address, cause)));
        }
        Ok((connection, sync_pings))
    }

    async fn open(&self, address: &Address) -> Result<MultiplexedConnection, Failure> {
        let manager = self.manager(&self.with_certified_name(address).await).map_err(unopened)?;
        let connection = manager.create().await.map_err(unopened)?;
        match check(connection.clone(), self.masters_only).await {
            Health::Good => Ok(connection),
            Health::Demoted => Err(Failure::Unsent("it is not a master".into())),
            Health::OutOfStep => Err(Failure::Unsent(OUT_OF_STEP.into())),
            Health::Refusing(error) if denies_access(error.code()) => {
                Err(Failure::Refused(wording(&error)))
            }
            Health::Refusing(error) => Err(Failure::Unsent(wording(&error))),
            Health::Broken(cause) => Err(Failure::Unsent(cause)),
        }
    }

    /// The nodes of Azure's cluster announce the IP address of its host name, each with a port of its
    /// own, and their certificate has only that name.
    async fn with_certified_name(&self, address: &Address) -> Address {
        let Ok(ip) = address.host().parse::<IpAddr>() else { return address.clone() };
        for name in &*self.seed_names {
            let found = tokio::net::lookup_host((&**name, 0)).await.into_iter().flatten();
            let family: Vec<_> = found.filter(|found| found.is_ipv4() == ip.is_ipv4()).collect();
            // With several addresses, the name could lead to another node.
            if !family.is_empty() && family.iter().all(|found| found.ip() == ip) {
                return Address::new(name.clone(), address.port());
            }
        }
        address.clone()
    }

    fn manager(&self, address: &Address) -> RedisResult<Manager> {
        let host = address.host().to_owned();
        let port = address.port();
        let target = match self.tls {
            Some(Tls { insecure, .. }) => {
                ConnectionAddr::TcpTls { host, port, insecure, tls_params: None }
            }
            None => ConnectionAddr::Tcp(host, port),
        };
        let mut info = target
            .into_connection_info()?
            .set_redis_settings(self.login.clone())
            .set_tcp_settings(TcpSettings::default().set_nodelay(true));
        if let Some(tls) = &self.tls {
            let client = Client::build_with_tls(info, tls.certificates.clone())?;
            info = client.get_connection_info().clone();
        }
        // The client's time-outs would cost a timer per write, and leave a silent connection in use.
        let options =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        Manager::new_with_config(info, options)
    }
}

/// Tells a wrong login or certificate from an outage.
fn unopened(error: RedisError) -> Failure {
    let cause = cause(&error);
    // A server with no room says so in reply to the login.
    let is_wrong_login =
        error.kind() == ErrorKind::AuthenticationFailed && !cause.contains("max number of clients");
    if is_wrong_login || matches!(tls_error(&error), Some(rustls::Error::InvalidCertificate(_))) {
        Failure::Refused(cause)
    } else {
        Failure::Unsent(cause)
    }
}

fn tls_error(error: &RedisError) -> Option<&rustls::Error> {
    let shared = error.source()?.downcast_ref::<Arc<dyn std::error::Error + Send + Sync>>()?;
    shared.downcast_ref::<io::Error>()?.get_ref()?.downcast_ref()
}

fn denies_access(code: &str) -> bool {
    matches!(code, "DENIED" | "NOAUTH" | "NOPERM")
}

fn login(user: Option<&str>, password: Option<&Secret>) -> RedisConnectionInfo {
    // Proxies and older servers do not know `CLIENT SETINFO`.
    let info = RedisConnectionInfo::default().set_skip_set_lib_name();
    match (user, password.map(Secret::expose)) {
        // Without a password the client would skip the login, and act as the default user.
        (Some(user), password) => info.set_username(user).set_password(password.unwrap_or("")),
        (None, Some(password)) => info.set_password(password),
        (None, None) => info,
    }
}

impl Tls {
    fn load(tls: &ClientTls) -> Result<Self> {
        // The client cannot be handed this configuration, but building it names a bad file.
        writeonce_client_tls::client_config(tls)?;
        if CryptoProvider::get_default().is_none() {
            // The client panics without one. If another thread was first, its provider serves.
            let _ = writeonce_client_tls::crypto_provider().install_default();
        }
        let read = |path: Option<&Path>| {
            path.map(|path| read_text(path).map(String::into_bytes)).transpose()
        };
        let client_tls = read(tls.cert_file.as_deref())?
            .zip(read(tls.key_file.as_deref())?)
            .map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
        let root_cert = read(tls.ca_file.as_deref().filter(|_| !tls.insecure_skip_verify))?;
        Ok(Self {
            certificates: TlsCertificates { client_tls, root_cert },
            insecure: tls.insecure_skip_verify,
        })
    }
}

/// Sends `PING`, or `ROLE` where only a master will do. The manager's own check adds `UNWATCH`,
/// which proxies and narrow ACLs refuse, and does not look at the role.
pub(crate) async fn check(mut connection: MultiplexedConnection, masters_only: bool) -> Health {
    let question = cmd(if masters_only { "ROLE" } else { "PING" });
    match connection.send_packed_command(&question).await {
        Err(error) => Health::Broken(cause(&error)),
        // `ROLE` is an administrator's command. Without it, a demotion shows as `READONLY`.
        Ok(Value::ServerError(error))
            if masters_only && matches!(error.code(), "NOPERM" | "ERR") =>
        {
            Health::Good
        }
        // It cannot save, and still serves reads.
        Ok(Value::ServerError(error)) if error.code() == "MISCONF" => Health::Good,
        Ok(Value::ServerError(error)) => Health::Refusing(error),
        Ok(Value::Array(role)) => match role.first() {
            Some(Value::BulkString(name)) if name == b"master" => Health::Good,
            _ => Health::Demoted,
        },
        Ok(Value::SimpleString(_)) => Health::Good,
        Ok(_) => Health::OutOfStep,
    }
}

pub(crate) fn cause(error: &RedisError) -> String {
    without_arguments(&describe(error))
}

//! Opening a connection.

use std::io;
use std::time::Duration;

use rustls::ClientConfig;
use rustls::client::Resumption;
use writeonce_core::Result;
use writeonce_core::config::Secret;

use crate::error::Failure;
use crate::wire::Wire;
use crate::{Endpoint, MemcachedConfig, command};

/// How to reach any of a store's servers.
pub(crate) struct Dialer {
    tcp: writeonce_client_tls::Dialer,
    login: Option<(String, Secret)>,
    pub(crate) connect_timeout: Duration,
    pub(crate) timeout: Duration,
    pub(crate) max_connections: usize,
}

/// A server that checks client certificates hands out session tickets, and then aborts the handshake
/// of a client that offers one.
fn without_resumption(mut tls: ClientConfig) -> ClientConfig {
    tls.resumption = Resumption::disabled();
    tls
}

impl Dialer {
    pub(crate) fn new(config: &MemcachedConfig) -> Result<Self> {
        let tls = config.tls.as_ref().map(writeonce_client_tls::client_config).transpose()?;
        Ok(Self {
            tcp: writeonce_client_tls::Dialer::new(tls.map(without_resumption)),
            login: config.user.clone().zip(config.password.clone()),
            connect_timeout: config.connect_timeout,
            timeout: config.timeout,
            max_connections: config.max_connections,
        })
    }

    pub(crate) fn uses_tls(&self) -> bool {
        self.tcp.uses_tls()
    }

    /// A connection that is logged in. A host's name is looked up each time.
    pub(crate) async fn dial(&self, endpoint: &Endpoint) -> Result<Wire, Failure> {
        let attempt = async {
            let mut wire = self.open(endpoint).await?;
            if let Some((user, password)) = &self.login {
                command::log_in(&mut wire, user, password.expose()).await?;
            }
            Ok(wire)
        };
        // Boxed, or the state of a handshake would be part of every call's future.
        let limited = Box::pin(tokio::time::timeout(self.connect_timeout, attempt));
        limited.await.unwrap_or(Err(Failure::Silent("connect_timeout")))
    }

    async fn open(&self, endpoint: &Endpoint) -> io::Result<Wire> {
        match endpoint {
            Endpoint::Tcp(address) => self.tcp.dial(address).await.map(Wire::new),
            #[cfg(unix)]
            Endpoint::Unix(path) => {
                tokio::net::UnixStream::connect(path).await.map(|it| Wire::new(Box::new(it)))
            }
            #[cfg(not(unix))]
            Endpoint::Unix(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}

//! Opening a connection, with or without TLS.

use std::sync::Arc;
use std::{fmt, io};

use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, ToSocketAddrs};
use tokio_rustls::TlsConnector;
use writeonce_core::config::Address;

/// Any stream of bytes in both directions.
pub trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// An open connection.
pub type Socket = Box<dyn Duplex>;

/// Opens TCP connections with Nagle's algorithm off. Its caller limits the time that this takes.
#[derive(Clone)]
pub struct Dialer(Option<TlsConnector>);

impl Dialer {
    /// With `tls`, each connection is secured.
    pub fn new(tls: Option<ClientConfig>) -> Self {
        Self(tls.map(|config| Arc::new(config).into()))
    }

    /// Whether connections are secured.
    pub fn uses_tls(&self) -> bool {
        self.0.is_some()
    }

    /// Connects to `address`, whose name is looked up each time.
    ///
    /// # Errors
    /// If the look-up, the connection or the handshake fails.
    pub async fn dial(&self, address: &Address) -> io::Result<Socket> {
        self.dial_as((address.host(), address.port()), address.host()).await
    }

    /// [`dial`](Self::dial) for a server whose certificate has another `name` than its address.
    ///
    /// # Errors
    /// The same.
    pub async fn dial_as(&self, address: impl ToSocketAddrs, name: &str) -> io::Result<Socket> {
        let tcp = TcpStream::connect(address).await?;
        tcp.set_nodelay(true)?;
        let Some(tls) = &self.0 else { return Ok(Box::new(tcp)) };
        let name = ServerName::try_from(name.to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(tls.connect(name, tcp).await?))
    }
}

impl fmt::Debug for Dialer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dialer").field("uses_tls", &self.uses_tls()).finish()
    }
}

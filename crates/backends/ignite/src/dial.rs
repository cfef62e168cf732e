//! Opening a connection, with or without TLS.

use std::io;
use std::sync::Arc;

use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use writeonce_core::Result;
use writeonce_core::config::{Address, ClientTls};

pub(crate) const SILENT: &str = "no answer to a new connection within connect_timeout";

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

pub(crate) type Socket = Box<dyn Duplex>;

#[derive(Clone)]
pub(crate) struct Dialer(Option<TlsConnector>);

impl Dialer {
    pub(crate) fn new(tls: Option<&ClientTls>) -> Result<Self> {
        let config = tls.map(writeonce_client_tls::client_config).transpose()?;
        Ok(Self(config.map(|config| Arc::new(config).into())))
    }

    pub(crate) async fn dial(&self, address: &Address) -> io::Result<Socket> {
        let tcp = TcpStream::connect((address.host(), address.port())).await?;
        tcp.set_nodelay(true)?;
        let Some(tls) = &self.0 else { return Ok(Box::new(tcp)) };
        let name = ServerName::try_from(address.host().to_owned()).map_err(io::Error::other)?;
        Ok(Box::new(tls.connect(name, tcp).await?))
    }
}

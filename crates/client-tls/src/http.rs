//! An HTTP/1.1 client that keeps its connections alive.

use std::sync::Arc;
use std::time::Duration;

use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{Connected, Connection, HttpConnector};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::{ClientConfig, RootCertStore};
use writeonce_core::config::ClientTls;
use writeonce_core::{Error, Result};

use crate::{Socket, client_config, crypto_provider};

/// Below Prebid Cache's 15 s and S3's 20 s, so that a connection is not reused just as its server
/// closes it.
const IDLE_LIMIT: Duration = Duration::from_secs(10);
const MAX_IDLE_PER_HOST: usize = 256;
/// A connection attempt can outlive the call that started it.
const CONNECT_LIMIT: Duration = Duration::from_secs(10);

/// What [`pooled_client`] makes.
pub type PooledClient<B> = Client<HttpsConnector<HttpConnector>, B>;

/// The TLS of a [`pooled_client`]. Without `tls` it trusts no authority, and so needs none.
///
/// # Errors
/// Those of [`client_config`].
pub fn http_config(tls: Option<&ClientTls>) -> Result<ClientConfig> {
    match tls {
        Some(tls) => client_config(tls),
        None => Ok(ClientConfig::builder_with_provider(Arc::new(crypto_provider()))
            .with_safe_default_protocol_versions()
            .map_err(Error::backend)?
            .with_root_certificates(RootCertStore::empty())
            .with_no_client_auth()),
    }
}

/// A client for `http` and `https` URLs, which uses no proxy and follows no redirect.
pub fn pooled_client<B>(tls: ClientConfig) -> PooledClient<B>
where
    B: http_body::Body<Data: Send> + Send,
{
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(Some(CONNECT_LIMIT));
    let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
    Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_LIMIT)
        .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
        .build(connector.enable_http1().wrap_connector(tcp))
}

impl Connection for Socket {
    fn connected(&self) -> Connected {
        Connected::new()
    }
}

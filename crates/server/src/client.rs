//! Calls on other servers.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};
use writeonce_client_tls::{client_config, crypto_provider};
use writeonce_core::config::ClientTls;
use writeonce_core::{BoxError, Error, Result, async_trait};

use crate::http::Client;

/// Below Prebid Cache's 15 s, so that a connection is not reused just as its server closes it.
const IDLE_LIMIT: Duration = Duration::from_secs(10);
const MAX_IDLE_PER_HOST: usize = 256;
/// A connection attempt can outlive the call that started it.
const CONNECT_LIMIT: Duration = Duration::from_secs(10);

/// An HTTP/1.1 [`Client`] that keeps its connections alive. It uses no proxy.
#[derive(Clone, Debug)]
pub struct HttpClient(legacy::Client<HttpsConnector<HttpConnector>, Full<Bytes>>);

impl HttpClient {
    /// With `https`, it trusts the system's authorities, or those of `SSL_CERT_FILE`. Without, it
    /// trusts none, and so needs none.
    ///
    /// # Errors
    /// [`Error::Config`] if `https` is set and the system has no authorities.
    pub fn new(https: bool) -> Result<Self> {
        let tls = if https {
            client_config(&ClientTls::default()).map_err(|_| {
                Error::Config("HTTPS needs certificate authorities: set SSL_CERT_FILE".into())
            })?
        } else {
            ClientConfig::builder_with_provider(Arc::new(crypto_provider()))
                .with_safe_default_protocol_versions()
                .map_err(Error::backend)?
                .with_root_certificates(RootCertStore::empty())
                .with_no_client_auth()
        };
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_LIMIT));
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls).https_or_http();
        Ok(Self(
            legacy::Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(IDLE_LIMIT)
                .pool_max_idle_per_host(MAX_IDLE_PER_HOST)
                .build(connector.enable_http1().wrap_connector(tcp)),
        ))
    }
}

#[async_trait]
impl Client for HttpClient {
    async fn send(
        &self,
        request: Request<Bytes>,
        max_bytes: usize,
    ) -> Result<Response<Bytes>, BoxError> {
        let (head, body) = self.0.request(request.map(Full::new)).await?.into_parts();
        Ok(Response::from_parts(head, Limited::new(body, max_bytes).collect().await?.to_bytes()))
    }
}

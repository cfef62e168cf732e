//! Calls on other servers.

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full, Limited};
use writeonce_client_tls::{PooledClient, http_config, pooled_client};
use writeonce_core::config::ClientTls;
use writeonce_core::{BoxError, Error, Result, async_trait};

use crate::http::Client;

/// An HTTP/1.1 [`Client`] that keeps its connections alive. It uses no proxy.
#[derive(Clone, Debug)]
pub struct HttpClient(PooledClient<Full<Bytes>>);

impl HttpClient {
    /// With `https`, it trusts the system's authorities, or those of `SSL_CERT_FILE`. Without, it
    /// trusts none, and so needs none.
    ///
    /// # Errors
    /// [`Error::Config`] if `https` is set and the system has no authorities.
    pub fn new(https: bool) -> Result<Self> {
        http_config(https.then(ClientTls::default).as_ref()).map(pooled_client).map(Self).map_err(
            |_| Error::Config("HTTPS needs certificate authorities: set SSL_CERT_FILE".into()),
        )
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

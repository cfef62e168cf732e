//! An HTTP client on our connections.

use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::Uri;
use http_body_util::Full;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use writeonce_client_tls::{Dialer, Socket};
use writeonce_core::Bytes;
use writeonce_core::config::Address;

use crate::command::{IDLE_TIMEOUT, SILENT};

pub(super) type Client = hyper_util::client::legacy::Client<Connector, Full<Bytes>>;

#[derive(Clone)]
pub(super) struct Connector {
    pub(super) dialer: Dialer,
    pub(super) address: Address,
    pub(super) timeout: Duration,
}

impl Connector {
    /// The client resends only a request of which it has written nothing.
    pub(super) fn client(&self, max_idle: usize) -> Client {
        hyper_util::client::legacy::Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(max_idle)
            .build(self.clone())
    }
}

impl tower_service::Service<Uri> for Connector {
    type Response = TokioIo<Socket>;
    type Error = io::Error;
    type Future = BoxFuture<'static, io::Result<Self::Response>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let Self { dialer, address, timeout } = self.clone();
        Box::pin(async move {
            let dialed = tokio::time::timeout(timeout, dialer.dial(&address)).await;
            dialed.map_err(|_| io::Error::other(SILENT))?.map(TokioIo::new)
        })
    }
}

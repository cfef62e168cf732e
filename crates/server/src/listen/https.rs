//! HTTP inside TLS.

use tokio::time::timeout;

use super::accept::{Accepted, Overflow, accept};
use super::http1::{self, ConnectionConfig};
use super::rejection::Restriction;
use super::{HttpService, Listener, Server, Tls};

impl Server {
    /// Serves HTTP on `listener`, inside TLS if there is a `tls`.
    pub fn serve_maybe_tls(&self, listener: Listener, tls: Option<Tls>, service: impl HttpService) {
        let Some(tls) = tls else { return self.serve_http(listener, service) };
        let tls = if listener.has_http2 { tls.with_http2() } else { tls };
        let handler = |restriction| {
            let config = self.connection_config(&listener, restriction);
            let tls = tls.clone();
            let service = service.clone();
            move |accepted| serve_in_tls(accepted, tls.clone(), config.clone(), service.clone())
        };
        // Before a handshake there is no way to tell a client why it is refused.
        let overflow = Overflow::Queued {
            handler: handler(Some(Restriction::TooManyConnections)),
            rejection: b"",
        };
        let serve = handler(None);
        tokio::spawn(accept(listener, self.stopping(), serve, overflow));
    }
}

async fn serve_in_tls(
    accepted: Accepted,
    tls: Tls,
    config: ConnectionConfig,
    service: impl HttpService,
) {
    let Accepted { stream, address, mut stopping, health_check, slot } = accepted;
    let handshake = tokio::select! {
        handshake = timeout(config.limits.head_timeout, tls.accept(stream)) => handshake,
        () = stopping.wait() => return,
    };
    match handshake.unwrap_or_else(|late| Err(late.into())) {
        Ok((stream, restriction)) => {
            let restriction = config.restriction.or(restriction);
            let config = ConnectionConfig { restriction, health_check, slot, ..config };
            http1::serve(stream, address, config, service, stopping).await;
        }
        Err(why) => tracing::debug!("the TLS handshake with {address} failed: {why}"),
    }
}

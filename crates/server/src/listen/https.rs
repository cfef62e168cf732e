//! HTTP/1.1 inside TLS.

use tokio::time::timeout;

use super::accept::{Arrival, Overflow, accept};
use super::gate::Bar;
use super::http1::{HttpService, Terms, converse};
use super::{Listener, Server, Tls};

impl Server {
    /// Serves HTTP/1.1 on `listener`, inside TLS if there is a `tls`.
    pub fn serve_maybe_tls(&self, listener: Listener, tls: Option<Tls>, service: impl HttpService) {
        let Some(tls) = tls else { return self.serve_http(listener, service) };
        let host = |bar| {
            let (tls, terms, service) = (tls.clone(), self.terms(&listener, bar), service.clone());
            move |arrival| shake_hands(arrival, tls.clone(), terms.clone(), service.clone())
        };
        // Before a handshake there is no way to tell a client why it is refused.
        let overflow =
            Overflow::Lobby { greet: host(Some(Bar::TooManyConnections)), farewell: b"" };
        let serve = host(None);
        tokio::spawn(accept(listener, self.stopping(), serve, overflow));
    }
}

async fn shake_hands(arrival: Arrival, tls: Tls, mut terms: Terms, service: impl HttpService) {
    let Arrival { stream, address, mut stopping, guest, slot } = arrival;
    let handshake = tokio::select! {
        handshake = timeout(terms.limits.head_timeout, tls.accept(stream)) => handshake,
        () = stopping.wait() => return,
    };
    match handshake.unwrap_or_else(|late| Err(late.into())) {
        Ok((stream, bar)) => {
            terms.bar = terms.bar.or(bar);
            (terms.guest, terms.slot) = (guest, slot);
            converse(stream, address, terms, service, stopping).await;
        }
        Err(why) => tracing::debug!("the TLS handshake with {address} failed: {why}"),
    }
}

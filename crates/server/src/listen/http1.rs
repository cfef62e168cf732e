//! HTTP/1.1 on a listener.

use std::cell::Cell;
use std::convert::Infallible;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use http::{Method, Request};
use http_body::Body as _;
use http_body_util::Either;
use hyper::body::Incoming;
use hyper::server::conn::http1::Builder;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{sleep, timeout};
use writeonce_requests::memory::SMALL_UPLOAD_BYTES;
use writeonce_requests::{Budget, Throttle};

use super::accept::{Accepted, Overflow, accept};
use super::account::Account;
use super::counters::Replies;
use super::idle::IdleTimer;
use super::overflow::{HealthCheckFlag, OVERFLOW_HEAD_TIMEOUT};
use super::rejection::{
    Restriction, SHORT_OF_MEMORY, TOO_MANY_CONNECTIONS, advise_retry, close_after,
};
use super::server::SHUTDOWN_GRACE;
use super::slot::Slot;
use super::{HttpService, Limits, Listener, Metered, Server, Stopping, TimedBody};
use crate::http::{Peer, Response};

/// hyper's own default for a connection's read buffer.
const BUFFER_BYTES: usize = 408 << 10;
/// More than a browser behind several proxies sends. hyper's default is 100.
const MAX_HEADERS: usize = 256;

/// How long the unread rest of a refused request is discarded for, in all and without a byte.
pub(super) const LINGER: Duration = Duration::from_secs(10);
const LINGER_SILENCE: Duration = Duration::from_secs(1);

impl Server {
    /// Serves HTTP on `listener`.
    pub fn serve_http(&self, listener: Listener, service: impl HttpService) {
        let handler = |restriction| {
            let config = self.connection_config(&listener, restriction);
            let service = service.clone();
            move |Accepted { stream, address, stopping, health_check, slot }| {
                let config = ConnectionConfig { health_check, slot, ..config.clone() };
                serve(stream, address, config, service.clone(), stopping)
            }
        };
        let overflow = Overflow::Queued {
            handler: handler(Some(Restriction::TooManyConnections)),
            rejection: TOO_MANY_CONNECTIONS,
        };
        let unrestricted = handler(None);
        tokio::spawn(accept(listener, self.stopping(), unrestricted, overflow));
    }

    pub(super) fn connection_config(
        &self,
        listener: &Listener,
        restriction: Option<Restriction>,
    ) -> ConnectionConfig {
        let mut limits = listener.limits;
        if restriction == Some(Restriction::TooManyConnections) {
            limits.head_timeout = OVERFLOW_HEAD_TIMEOUT;
        }
        ConnectionConfig {
            limits,
            restriction,
            health_check: None,
            slot: None,
            health_paths: listener.health_paths.clone(),
            budget: self.budget.clone(),
            shed_log: self.shed_log.clone(),
            replies: listener.counters.replies.clone(),
            tells_peers: listener.tells_peers,
            #[cfg(feature = "http2")]
            has_http2: listener.has_http2,
        }
    }
}

#[derive(Clone)]
pub(super) struct ConnectionConfig {
    pub(super) limits: Limits,
    pub(super) restriction: Option<Restriction>,
    pub(super) health_check: Option<HealthCheckFlag>,
    pub(super) slot: Option<Arc<Slot>>,
    pub(super) health_paths: Arc<[String]>,
    pub(super) budget: Budget,
    pub(super) shed_log: Arc<Throttle>,
    pub(super) replies: Option<Arc<Replies>>,
    pub(super) tells_peers: bool,
    #[cfg(feature = "http2")]
    pub(super) has_http2: bool,
}

impl ConnectionConfig {
    fn buffer_bytes(&self) -> usize {
        BUFFER_BYTES.max(self.limits.max_head_bytes)
    }

    fn idle_timer(&self, account: &Arc<Account>) -> Option<IdleTimer> {
        Some(IdleTimer {
            idle_timeout: self.limits.idle_timeout?,
            head_timeout: self.limits.head_timeout,
            account: account.clone(),
            slot: self.slot.clone()?,
        })
    }

    /// Keeps the connection's slot for its request of this `number`, which has just arrived, and
    /// tells whether another may follow.
    fn keeps_alive_after(&self, number: u64) -> bool {
        let on_offer = self.slot.as_ref().filter(|_| self.limits.idle_timeout.is_some());
        on_offer.is_none_or(|slot| slot.reclaim())
            && self.health_check.is_none()
            && self.limits.max_requests.is_none_or(|most| number < most.get())
    }

    /// The reply to a request that this connection may not make.
    pub(super) fn refusal(&self, path: &str) -> Option<Response> {
        let is_open = || self.health_paths.iter().any(|open| open == path);
        self.restriction.filter(|_| !is_open()).map(Restriction::refusal)
    }

    /// A large body makes the connection's read buffer grow, and so waits for room for that.
    fn timed(&self, body: Incoming, account: &Arc<Account>) -> TimedBody {
        let length = body.size_hint().upper();
        let body = TimedBody::new(body, &self.limits);
        if length.is_some_and(|bytes| bytes <= SMALL_UPLOAD_BYTES) {
            return body;
        }
        let account = account.clone();
        body.admitted_by(async move { account.admit(length).await })
    }
}

/// Serves a connection in a version that its listener allows.
pub(super) async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    config: ConnectionConfig,
    service: impl HttpService,
    stopping: Stopping,
) {
    #[cfg(feature = "http2")]
    if config.has_http2 {
        let either = super::http2::serve_either_version(stream, address, config, service, stopping);
        return Box::pin(either).await;
    }
    serve_connection(stream, address, config, service, stopping).await;
}

pub(super) async fn serve_connection(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    config: ConnectionConfig,
    service: impl HttpService,
    mut stopping: Stopping,
) {
    let account =
        Account::new(config.budget.clone(), config.shed_log.clone(), config.buffer_bytes());
    let account = Arc::new(account);
    let ended = serve_requests(&mut stream, address, &config, &account, service, &stopping).await;
    if let Err(error) = &ended {
        tracing::debug!("a connection ended: {}", writeonce_core::describe(error));
    }
    let needs_overload_reply = ended.is_err() && account.needs_overload_reply();
    drop(account);
    if needs_overload_reply || ended.as_ref().map_or_else(hyper::Error::is_parse, |()| true) {
        let final_reply = if needs_overload_reply { SHORT_OF_MEMORY } else { b"" };
        tokio::select! {
            biased;
            _ = timeout(LINGER, linger(&mut stream, final_reply)) => {}
            () = stopping.wait() => {}
        }
    }
}

async fn serve_requests(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    address: SocketAddr,
    config: &ConnectionConfig,
    account: &Arc<Account>,
    service: impl HttpService,
    stopping: &Stopping,
) -> hyper::Result<()> {
    let peer = config.tells_peers.then(|| Peer::new(address));
    let requests = Cell::new(0);
    let service = hyper::service::service_fn(move |request: Request<_>| {
        requests.set(requests.get() + 1);
        let keeps_alive = config.keeps_alive_after(requests.get());
        let mut request = request.map(|body| config.timed(body, account));
        if let Some(peer) = &peer {
            request.extensions_mut().insert(peer.clone());
        }
        let mut service = service.clone();
        async move {
            let is_head = request.method() == Method::HEAD;
            let mut response = if let Some(refusal) = config.refusal(request.uri().path()) {
                refusal.map(Either::Right)
            } else {
                config.health_check.as_ref().inspect(|flag| flag.set());
                poll_fn(|cx| service.poll_ready(cx)).await?;
                service.call(request).await?.map(Either::Left)
            };
            account.answer(if is_head { 0 } else { response.body().size_hint().lower() });
            config.replies.as_ref().inspect(|replies| replies.count(response.status()));
            advise_retry(&mut response);
            if !keeps_alive || stopping.now() || account.should_close() {
                close_after(&mut response);
            }
            Ok::<_, Infallible>(response)
        }
    });
    let mut builder = Builder::new();
    match config.idle_timer(account) {
        Some(timer) => builder.timer(timer),
        None => builder.timer(TokioTimer::new()),
    };
    let mut connection = pin!(
        builder
            .header_read_timeout(config.limits.head_timeout)
            .max_header_size(config.limits.max_head_bytes)
            .max_headers(MAX_HEADERS)
            .max_buf_size(config.buffer_bytes())
            // A client may close its sending side and still wait for the reply.
            .half_close(true)
            .serve_connection(TokioIo::new(Metered::new(stream, account, false)), service)
    );
    // Polling this takes a lock that all connections share. So it is polled once, which makes the
    // shutdown wake this task, and from then on a flag is read.
    let mut waker = stopping.clone();
    let mut wake = pin!(waker.wait());
    poll_fn(|cx| Poll::Ready(wake.as_mut().poll(cx).is_ready())).await;
    let mut grace = None;
    let mut is_closing = false;
    poll_fn(|cx| {
        if !is_closing && stopping.now() {
            let timer = grace.get_or_insert_with(|| Box::pin(sleep(SHUTDOWN_GRACE)));
            if timer.as_mut().poll(cx).is_ready() {
                is_closing = true;
                connection.as_mut().graceful_shutdown();
            }
        }
        connection.as_mut().poll(cx)
    })
    .await
}

/// Closing a socket with unread bytes resets the connection, and a client that is still sending a
/// refused request would lose the reply that says why. So the rest is read and discarded first.
pub(super) async fn linger(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), final_reply: &[u8]) {
    let _ = stream.write_all(final_reply).await;
    let _ = stream.shutdown().await;
    let mut discarded = Vec::with_capacity(16 << 10);
    while let Ok(Ok(1..)) = timeout(LINGER_SILENCE, stream.read_buf(&mut discarded)).await {
        discarded.clear();
    }
}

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
use hyper::body::Incoming;
use hyper::server::conn::http1::Builder;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{sleep, timeout};
use tower_service::Service;

use super::accept::{Arrival, Overflow, accept};
use super::account::{Account, Appetite};
use super::budget::Budget;
use super::counters::Replies;
use super::gate::{self, Bar, SHORT_OF_MEMORY, TOO_MANY_CONNECTIONS};
use super::idle::IdleTimer;
use super::lobby::{Guest, SILENCE_IN_LOBBY};
use super::server::LAST_CALL;
use super::slot::Slot;
use super::{Limits, Listener, Metered, Server, Stopping, TimedBody};
use crate::http::{Peer, Response};

/// hyper's own default for a connection's read buffer.
const BUFFER_BYTES: usize = 408 << 10;
/// More than a browser behind several proxies sends. hyper's default is 100.
const MAX_HEADERS: usize = 256;

/// How long the unread rest of a refused request is discarded for, in all and without a byte.
const LINGER: Duration = Duration::from_secs(10);
const LINGER_SILENCE: Duration = Duration::from_secs(1);

/// Any service that a listener can run, such as one of writeonce's protocols.
pub trait HttpService:
    Service<Request<TimedBody>, Response = Response, Error = Infallible, Future: Send>
    + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> HttpService for S where
    S: Service<Request<TimedBody>, Response = Response, Error = Infallible, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static
{
}

impl Server {
    /// Serves HTTP/1.1 on `listener`.
    pub fn serve_http(&self, listener: Listener, service: impl HttpService) {
        let host = |bar| {
            let (terms, service) = (self.terms(&listener, bar), service.clone());
            move |Arrival { stream, address, stopping, guest, slot }| {
                converse(
                    stream,
                    address,
                    Terms { guest, slot, ..terms.clone() },
                    service.clone(),
                    stopping,
                )
            }
        };
        let (serve, greet) = (host(None), host(Some(Bar::TooManyConnections)));
        let overflow = Overflow::Lobby { greet, farewell: TOO_MANY_CONNECTIONS };
        tokio::spawn(accept(listener, self.stopping(), serve, overflow));
    }

    pub(super) fn terms(&self, listener: &Listener, bar: Option<Bar>) -> Terms {
        let mut limits = listener.limits;
        if bar == Some(Bar::TooManyConnections) {
            limits.head_timeout = SILENCE_IN_LOBBY;
        }
        Terms {
            limits,
            bar,
            guest: None,
            slot: None,
            health_paths: listener.health_paths.clone(),
            budget: self.budget.clone(),
            replies: listener.counters.replies.clone(),
            tells_peers: listener.tells_peers,
        }
    }
}

/// What a connection goes by.
#[derive(Clone)]
pub(super) struct Terms {
    pub(super) limits: Limits,
    pub(super) bar: Option<Bar>,
    pub(super) guest: Option<Guest>,
    pub(super) slot: Option<Arc<Slot>>,
    health_paths: Arc<[String]>,
    budget: Arc<Budget>,
    replies: Option<Arc<Replies>>,
    tells_peers: bool,
}

impl Terms {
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
            && self.limits.max_requests.is_none_or(|most| number < most.get())
    }

    fn prepare(&self, request: Request<Incoming>, account: &Arc<Account>) -> Request<TimedBody> {
        let mut request = request.map(|body| TimedBody::new(body, &self.limits, account));
        if let Some(collecting) = account.let_collect(request.body().size_hint().upper()) {
            request.extensions_mut().insert(collecting);
        }
        request
    }

    fn finish(&self, mut response: Response, is_head: bool, account: &Account) -> Response {
        let length =
            |response: &Response| if is_head { 0 } else { response.body().size_hint().lower() };
        if account.answer(length(&response), response.body().in_memory()).is_err() {
            response = gate::busy("the server is short of memory");
            let _ = account.answer(length(&response), 0);
        }
        if self.guest.is_some() || account.should_close() {
            gate::send_away(&mut response);
        }
        self.replies.as_ref().inspect(|replies| replies.count(response.status()));
        response
    }
}

pub(super) async fn converse(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    terms: Terms,
    service: impl HttpService,
    mut stopping: Stopping,
) {
    // A head stays in memory for as long as its request.
    let transfer_bytes = terms.limits.transfer_bytes.max(terms.limits.max_head_bytes);
    let appetite = Appetite { buffer_bytes: terms.buffer_bytes(), transfer_bytes };
    let account = Arc::new(Account::new(terms.budget.clone(), appetite));
    let ended = exchange(&mut stream, address, &terms, &account, service, &stopping).await;
    if let Err(error) = &ended {
        tracing::debug!("a connection ended: {}", writeonce_core::describe(error));
    }
    let is_owed_a_reason = ended.is_err() && account.is_owed_a_reason();
    drop(account);
    if is_owed_a_reason || ended.as_ref().map_or_else(hyper::Error::is_parse, |()| true) {
        let last_words = if is_owed_a_reason { SHORT_OF_MEMORY } else { b"" };
        tokio::select! {
            biased;
            _ = timeout(LINGER, linger(&mut stream, last_words)) => {}
            () = stopping.wait() => {}
        }
    }
}

async fn exchange(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    address: SocketAddr,
    terms: &Terms,
    account: &Arc<Account>,
    service: impl HttpService,
    stopping: &Stopping,
) -> hyper::Result<()> {
    let peer = terms.tells_peers.then(|| Peer::new(address));
    let requests = Cell::new(0);
    let service = hyper::service::service_fn(move |request: Request<_>| {
        requests.set(requests.get() + 1);
        let keeps_alive = terms.keeps_alive_after(requests.get());
        let mut request = terms.prepare(request, account);
        if let Some(peer) = &peer {
            request.extensions_mut().insert(peer.clone());
        }
        let mut service = service.clone();
        async move {
            let (is_head, path) = (request.method() == Method::HEAD, request.uri().path());
            let response = match terms.bar {
                Some(bar) if !terms.health_paths.iter().any(|open| open == path) => bar.refusal(),
                _ => {
                    terms.guest.as_ref().inspect(|guest| guest.checks_health());
                    poll_fn(|cx| service.poll_ready(cx)).await?;
                    service.call(request).await?
                }
            };
            let mut response = terms.finish(response, is_head, account);
            if !keeps_alive || stopping.now() {
                gate::send_away(&mut response);
            }
            Ok::<_, Infallible>(response)
        }
    });
    let mut builder = Builder::new();
    match terms.idle_timer(account) {
        Some(timer) => builder.timer(timer),
        None => builder.timer(TokioTimer::new()),
    };
    let mut connection = pin!(
        builder
            .header_read_timeout(terms.limits.head_timeout)
            .max_header_size(terms.limits.max_head_bytes)
            .max_headers(MAX_HEADERS)
            .max_buf_size(terms.buffer_bytes())
            // A client may close its sending side and still wait for the reply.
            .half_close(true)
            .serve_connection(TokioIo::new(Metered::new(stream, account, false)), service)
    );
    // Polling this takes a lock that all connections share. So it is polled once, which makes the
    // shutdown wake this task, and from then on a flag is read.
    let mut waker = stopping.clone();
    let mut wake = pin!(waker.wait());
    poll_fn(|cx| Poll::Ready(wake.as_mut().poll(cx).is_ready())).await;
    let (mut last_call, mut told) = (None, false);
    poll_fn(|cx| {
        if !told && stopping.now() {
            let timer = last_call.get_or_insert_with(|| Box::pin(sleep(LAST_CALL)));
            if timer.as_mut().poll(cx).is_ready() {
                told = true;
                connection.as_mut().graceful_shutdown();
            }
        }
        connection.as_mut().poll(cx)
    })
    .await
}

/// Closing a socket with unread bytes resets the connection, and a client that is still sending a
/// refused request would lose the reply that says why. So the rest is read and discarded first.
async fn linger(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), last_words: &[u8]) {
    let _ = stream.write_all(last_words).await;
    let _ = stream.shutdown().await;
    let mut discarded = Vec::with_capacity(16 << 10);
    while let Ok(Ok(1..)) = timeout(LINGER_SILENCE, stream.read_buf(&mut discarded)).await {
        discarded.clear();
    }
}

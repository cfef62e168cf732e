//! HTTP/2 beside HTTP/1.1 on a listener.

mod preface;
mod reply_body;
mod streams;

use std::convert::Infallible;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response, StatusCode};
use http_body_util::Either;
use hyper::body::Incoming;
use hyper::server::conn::http2::Builder;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::time::{sleep, timeout};

use self::preface::Peeked;
use self::reply_body::ReplyBody;
pub(super) use self::streams::OpenStream;
use self::streams::Streams;
use super::http1::{self, ConnectionConfig, LINGER, linger};
use super::rejection::{Restriction, advise_retry};
use super::{HttpService, Stopping, TimedBody};
use crate::http::{Body, Peer, reply};

/// moon opens 150 on one connection.
const MAX_STREAMS: u32 = 256;
/// What a stream may have ready for its client.
const SEND_BUFFER_BYTES: usize = 256 << 10;
/// How long a closing connection with no stream waits for its client, which may not be reading.
const CLOSING_LIMIT: Duration = Duration::from_millis(500);

/// Serves a connection in the version that its client speaks.
pub(super) async fn serve_either_version(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    config: ConnectionConfig,
    service: impl HttpService,
    mut stopping: Stopping,
) {
    let peeked = tokio::select! {
        peeked = timeout(config.limits.head_timeout, Peeked::read(stream)) => peeked,
        () = stopping.grace_ended() => return,
    };
    let Ok(Ok(stream)) = peeked else { return };
    if stream.is_http2() {
        Box::pin(serve_connection(stream, address, Arc::new(config), service, stopping)).await;
    } else {
        http1::serve_connection(stream, address, config, service, stopping).await;
    }
}

async fn serve_connection(
    mut stream: impl AsyncRead + AsyncWrite + Unpin,
    address: SocketAddr,
    config: Arc<ConnectionConfig>,
    service: impl HttpService,
    mut stopping: Stopping,
) {
    match serve_streams(&mut stream, address, config, service, &mut stopping).await {
        // The client still sends window updates, and a closed socket would answer them with a reset
        // that drops the end of its download.
        Ok(()) => drop(timeout(LINGER, linger(&mut stream, b"")).await),
        Err(error) => tracing::debug!("a connection ended: {}", writeonce_core::describe(&error)),
    }
}

async fn serve_streams(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
    address: SocketAddr,
    config: Arc<ConnectionConfig>,
    service: impl HttpService,
    stopping: &mut Stopping,
) -> hyper::Result<()> {
    let streams = Streams::new(&config);
    let mut builder = Builder::new(streams.clone());
    builder
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(config.limits.max_head_bytes.try_into().unwrap_or(u32::MAX))
        .max_send_buf_size(SEND_BUFFER_BYTES)
        .initial_stream_window_size(streams.window_bytes())
        // With less, uploads that wait for memory could block the one that has it.
        .initial_connection_window_size(streams.window_bytes() * MAX_STREAMS)
        // An interrupted build cancels all its calls at once, and a client may do so repeatedly.
        .max_pending_accept_reset_streams(16 * MAX_STREAMS as usize)
        // Data that was on its way when an upload got an early answer counts as such an error.
        .max_local_error_reset_streams(None);

    let peer = config.tells_peers.then(|| Peer::new(address));
    let shared = config.clone();
    let service = hyper::service::service_fn(move |mut request: Request<Incoming>| {
        if let Some(peer) = &peer {
            request.extensions_mut().insert(peer.clone());
        }
        answer(request, shared.clone(), service.clone())
    });
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let idle_timeout = config.limits.idle_timeout.unwrap_or(config.limits.head_timeout);
    let has_no_slot = config.restriction == Some(Restriction::TooManyConnections);
    tokio::select! {
        biased;
        ended = connection.as_mut() => return ended,
        () = stopping.grace_ended() => {}
        () = streams.idle_for(idle_timeout) => {}
        () = sleep(config.limits.head_timeout), if has_no_slot => {}
    }
    connection.as_mut().graceful_shutdown();
    tokio::select! {
        ended = connection => ended,
        () = streams.idle_for(CLOSING_LIMIT) => Ok(()),
    }
}

async fn answer<S: HttpService>(
    request: Request<Incoming>,
    config: Arc<ConnectionConfig>,
    mut service: S,
) -> Result<Response<ReplyBody<Either<S::Body, Body>>>, Infallible> {
    let stream = OpenStream::current();
    let mut response = if let Some(refusal) = config.refusal(request.uri().path()) {
        refusal.map(Either::Right)
    } else if stream.admit().is_err() {
        reply::error(StatusCode::SERVICE_UNAVAILABLE, "the server is short of memory")
            .map(Either::Right)
    } else {
        config.health_check.as_ref().inspect(|flag| flag.set());
        let uploader = stream.clone();
        let request = request.map(|body| {
            TimedBody::new(body, &config.limits)
                .reporting_to(stream.clone())
                .admitted_by(async move { uploader.admit_upload() })
        });
        poll_fn(|cx| service.poll_ready(cx)).await?;
        service.call(request).await?.map(Either::Left)
    };
    config.replies.as_ref().inspect(|replies| replies.count(response.status()));
    advise_retry(&mut response);
    Ok(response.map(|body| ReplyBody::new(body, stream)))
}

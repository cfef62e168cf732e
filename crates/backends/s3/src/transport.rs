//! HTTP for object_store, with the TLS that every backend shares, and with time limits that suit
//! transfers of any length.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http::Response;
use http_body::{Body, Frame};
use http_body_util::{BodyExt, Limited};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpRequestBody,
    HttpResponse, HttpResponseBody, HttpService,
};
use tokio::time::{Sleep, sleep, timeout};
use writeonce_client_tls::{ClientPool, PooledClient, http_config, pooled_client};
use writeonce_core::config::ClientTls;
use writeonce_core::{BoxError, Result, async_trait};

use crate::reply::{self, Document};

/// The slowest that a request's body is expected to go.
const BYTES_PER_SECOND: usize = 128 << 10;
/// A service may join the parts of an upload before it answers, for a second each and at most this.
const MAX_JOINING_SECONDS: usize = 300;
/// The spaces that Amazon sends while it joins parts end a silence, but must not go on for ever.
const DOCUMENT_LIMIT: Duration = Duration::from_secs(600);
/// A page of a listing has up to 1,000 names of 1 KiB, which escapes can make six times as long.
const MAX_DOCUMENT_BYTES: usize = 8 << 20;
const MAX_REFUSAL_BYTES: usize = 64 << 10;

#[derive(Clone, Debug)]
pub(crate) struct Transport {
    pool: Arc<ClientPool<PooledClient<HttpRequestBody>>>,
    time_limit: Duration,
}

impl Transport {
    pub(crate) fn new(tls: &ClientTls, is_plain: bool, time_limit: Duration) -> Result<Self> {
        let tls = match http_config(Some(tls)) {
            // Then only a source of credentials could need the system's authorities.
            Err(_) if is_plain => http_config(None)?,
            tls => tls?,
        };
        let pool = ClientPool::new(time_limit, move || pooled_client(tls.clone()));
        Ok(Self { pool: Arc::new(pool), time_limit })
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let document = Document::asked_by(&request);
        let is_conditional_write = reply::is_conditional_write(&request);
        let joining = match (document, request.body().as_bytes()) {
            (Some(Document::UploadCompleted), Some(parts)) => {
                String::from_utf8_lossy(parts).matches("<Part>").count().min(MAX_JOINING_SECONDS)
            }
            _ => 0,
        };
        let time_limit = self.time_limit.saturating_add(Duration::from_secs(joining as u64));
        let sending = (request.body().content_length() / BYTES_PER_SECOND) as u64;
        let limit = time_limit.saturating_add(Duration::from_secs(sending));
        let checkout = self.pool.checkout(limit - self.time_limit);
        let response = checkout.client().request(request);
        let response = timeout(limit, response).await.map_err(|_| silent(limit))?;
        // object_store repeats a request after either kind of failure.
        let response = response.map_err(|why| match why.is_connect() {
            true => failure(HttpErrorKind::Connect, why),
            false => failure(HttpErrorKind::Request, why),
        });
        let (mut head, body) = response?.into_parts();
        checkout.replied();
        let body = Watched { body, time_limit, waiting: None };
        let document = match document {
            _ if !head.status.is_success() => None,
            None => return Ok(Response::from_parts(head, HttpResponseBody::new(body))),
            document => document,
        };
        let bytes = read(body, document.map_or(MAX_REFUSAL_BYTES, |_| MAX_DOCUMENT_BYTES)).await?;
        let xml = String::from_utf8_lossy(&bytes);
        if document.is_some_and(|document| document.is(&xml)) {
            return Ok(Response::from_parts(head, bytes.into()));
        }
        head.status = reply::status_of(head.status, &xml, is_conditional_write);
        Ok(Response::from_parts(head, reply::summary(&xml).into()))
    }
}

/// Reads a body here, where a break in it still makes object_store repeat the request.
async fn read(
    body: impl Body<Data = Bytes, Error = HttpError>,
    max_bytes: usize,
) -> Result<Bytes, HttpError> {
    let whole = timeout(DOCUMENT_LIMIT, Limited::new(body, max_bytes).collect()).await;
    let whole = whole.map_err(|_| silent(DOCUMENT_LIMIT))?.map_err(|why| {
        match why.downcast_ref().map(HttpError::kind) {
            Some(HttpErrorKind::Timeout) => failure(HttpErrorKind::Timeout, why),
            _ => failure(HttpErrorKind::Request, why),
        }
    });
    Ok(whole?.to_bytes())
}

fn failure(kind: HttpErrorKind, cause: impl Into<BoxError>) -> HttpError {
    HttpError::new_boxed(kind, cause.into())
}

fn silent(limit: Duration) -> HttpError {
    failure(HttpErrorKind::Timeout, format!("no answer within {limit:?}"))
}

/// A reply's body that fails when its server has been waited for too long.
struct Watched<B> {
    body: B,
    time_limit: Duration,
    waiting: Option<Pin<Box<Sleep>>>,
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>> + Unpin> Body for Watched<B> {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) {
            self.waiting = None;
            return Poll::Ready(frame).map_err(|why| failure(HttpErrorKind::Interrupted, why));
        }
        let time_limit = self.time_limit;
        ready!(self.waiting.get_or_insert_with(|| Box::pin(sleep(time_limit))).as_mut().poll(cx));
        Poll::Ready(Some(Err(silent(time_limit))))
    }
}

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use http::request::Parts;
use http::{Method, Request, StatusCode};
use writeonce_core::Store;
use writeonce_requests::{Budget, Outcome, Traffic};
use writeonce_server::http::{RequestBody, Response, ResponseFuture, Upload, reply};

use crate::PrebidConfig;
use crate::cache::Cache;
use crate::codec::response::push_string;
use crate::edge::{CorsPolicy, gzip};
use crate::metrics::Event;
use crate::routes::{self, Route};

/// The Prebid Cache API over one store. Clones share everything, and are always ready.
///
/// It needs a tokio runtime with the time driver. How long a client may take to send a request is
/// for the host's listener to limit.
#[derive(Clone, Debug)]
pub struct Prebid {
    cache: Arc<Cache>,
    is_admin: bool,
}

impl Prebid {
    /// The public service, with CORS and the rate limiter.
    pub fn new(store: impl Store, config: PrebidConfig) -> Self {
        Self::with_budget(store, config, Budget::default())
    }

    /// [`new`](Self::new) for a server, whose listeners share the `budget`.
    #[doc(hidden)]
    pub fn with_budget(store: impl Store, config: PrebidConfig, budget: Budget) -> Self {
        Self { cache: Arc::new(Cache::new(store, config, budget)), is_admin: false }
    }

    /// The service for a private port: the same routes on the same store, with neither CORS nor
    /// the rate limiter, and whatever `allow_public_write` says. The API key guards it just the same.
    #[must_use]
    pub fn admin(&self) -> Self {
        Self { cache: self.cache.clone(), is_admin: true }
    }

    /// Answers one request, as the `tower::Service` does.
    pub fn handle<B: RequestBody>(
        &self,
        request: Request<B>,
    ) -> impl Future<Output = Response> + Send + use<B> {
        let service = self.clone();
        let (head, body) = request.into_parts();
        async move { service.answer(&head, body).await }
    }

    /// The counts behind the status page, of both services.
    #[doc(hidden)]
    pub fn traffic(&self) -> Traffic {
        self.cache.traffic.clone()
    }

    /// Waits until no batch is on its way to a [secondary](crate::Peers::secondaries). Call it,
    /// within a time limit, before the process exits.
    pub async fn flush(&self) {
        if let Some(replicator) = &self.cache.replicator {
            replicator.flush().await;
        }
    }

    /// Keeps a probe entry for each of [Java's TTLs](crate::JavaConfig), looks for it `every` so
    /// often, and records in the metrics how long it lasted. It runs until it is dropped, or ends
    /// at once if this is no Java set-up.
    pub async fn watch_lifetimes(&self, every: Duration) {
        if let Some(java) = &self.cache.config.java {
            crate::lifetimes::watch(&self.cache, java, every).await;
        }
    }

    async fn answer(&self, head: &Parts, body: impl RequestBody) -> Response {
        let cors =
            if self.is_admin { CorsPolicy::Off } else { CorsPolicy::of(&self.cache.config, head) };
        let limiter = self.cache.limiter.as_ref().filter(|_| !self.is_admin);
        let mut response = if let Some(refusal) = limiter.and_then(|limiter| limiter.refuse(head)) {
            cors.share(head, refusal)
        } else if let Some(verdict) = cors.intercept(head) {
            verdict
        } else {
            cors.share(head, self.route(head, body).await)
        };
        if let Some(limiter) = limiter {
            limiter.describe(head, response.headers_mut());
        }
        match self.cache.config.gzip_from_bytes {
            Some(from_bytes) => {
                Box::pin(gzip::pack(&head.headers, response, from_bytes, &self.cache.reads)).await
            }
            None => response,
        }
    }

    async fn route(&self, head: &Parts, body: impl RequestBody) -> Response {
        let config = &self.cache.config;
        let writable = self.is_admin || config.allow_public_write;
        match routes::resolve(config, &head.method, &head.uri, writable) {
            Err(instead) => {
                self.cache.count(Event::InvalidRequest);
                config.dialect().no_route(head, *instead)
            }
            Ok(Route::Cache) => self.cache_route(head, body).await,
            Ok(Route::Storage) => Box::pin(self.storage_route(head, self.cache.upload(body))).await,
            Ok(Route::Index) => reply::text(StatusCode::OK, config.index_response.clone()),
            Ok(Route::Status) if config.status_response.is_empty() => {
                reply::empty(StatusCode::NO_CONTENT)
            }
            Ok(Route::Status) => reply::text(StatusCode::OK, config.status_response.clone()),
            Ok(Route::Version) => reply::text(StatusCode::OK, version(config)),
            Ok(Route::Actuator(body)) => reply::json(StatusCode::OK, body),
            Ok(Route::Healthcheck) => reply::empty(StatusCode::OK),
            Ok(Route::Ready) => match self.cache.store.ping().await {
                Ok(()) => reply::text(StatusCode::OK, "ready\n"),
                Err(error) => {
                    self.cache.read_failures.error("GET /ready", &error);
                    reply::error(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
                }
            },
        }
    }

    async fn cache_route(&self, head: &Parts, body: impl RequestBody) -> Response {
        let cache = &*self.cache;
        let is_get = head.method == Method::GET;
        let started = Instant::now();
        cache.metrics().inspect(|metrics| metrics.go().begin_request(is_get));
        cache.sample_referer(head.method.as_str(), &head.headers);
        let result = if is_get {
            crate::get::get(cache, head).await.map(inert)
        } else {
            crate::post::post(cache, head, cache.upload(body)).await
        };
        let cause = result.as_ref().err().map(|refusal| refusal.cause);
        let response = cache.config.dialect().reply(head, result);
        let status = response.status();
        let took = started.elapsed();
        cache.traffic.add(outcome_of(is_get, status), took);
        if let Some(metrics) = cache.metrics() {
            metrics.go().finish_request(is_get, status, took);
            metrics.java().finish_request(is_get, cause, took);
        }
        response
    }

    async fn storage_route(&self, head: &Parts, upload: Upload) -> Response {
        let cache = &*self.cache;
        let started = Instant::now();
        let result = crate::storage::answer(cache, head, upload).await;
        let response =
            result.unwrap_or_else(|refusal| cache.config.dialect().json_error(head, refusal));
        let outcome = outcome_of(head.method == Method::GET, response.status());
        cache.traffic.add(outcome, started.elapsed());
        cache.count(Event::Storage(outcome));
        response
    }
}

fn inert(mut response: Response) -> Response {
    reply::make_inert(&mut response);
    response
}

fn outcome_of(is_get: bool, status: StatusCode) -> Outcome {
    match status.as_u16() {
        ..300 if is_get => Outcome::Hit,
        ..300 => Outcome::Stored,
        404 if is_get => Outcome::Miss,
        300..500 => Outcome::Refused,
        500.. => Outcome::Failed,
    }
}

fn version(config: &PrebidConfig) -> String {
    let mut body = String::from("{\"revision\":");
    push_string(&mut body, &config.revision);
    body.push_str(",\"version\":");
    push_string(&mut body, &config.version);
    body + "}"
}

impl<B: RequestBody> tower_service::Service<Request<B>> for Prebid {
    type Response = Response;
    type Error = Infallible;
    type Future = ResponseFuture;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> ResponseFuture {
        Box::pin(self.handle(request).map(Ok))
    }
}

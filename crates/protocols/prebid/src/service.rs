use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use http::request::Parts;
use http::{Method, Request, StatusCode};
use writeonce_core::Store;
use writeonce_server::http::{RequestBody, Response, ResponseFuture, Upload, reply};

use crate::PrebidConfig;
use crate::cache::Cache;
use crate::codec::response::push_string;
use crate::edge::cors;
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
        Self { cache: Arc::new(Cache::new(store, config)), is_admin: false }
    }

    /// The service for a private port: the same routes on the same store, always taking writes,
    /// and with neither CORS nor the rate limiter.
    #[must_use]
    pub fn admin(&self) -> Self {
        Self { cache: self.cache.clone(), is_admin: true }
    }

    async fn answer(&self, head: &Parts, body: impl RequestBody) -> Response {
        if self.is_admin {
            return self.route(head, body).await;
        }
        let limiter = self.cache.limiter.as_ref();
        let mut response = if let Some(refusal) = limiter.and_then(|limiter| limiter.refuse(head)) {
            cors::share(head, refusal)
        } else if cors::is_preflight(head) {
            cors::preflight(head)
        } else {
            cors::share(head, self.route(head, body).await)
        };
        if let Some(limiter) = limiter {
            limiter.describe(head, response.headers_mut());
        }
        response
    }

    async fn route(&self, head: &Parts, body: impl RequestBody) -> Response {
        let config = &self.cache.config;
        let writable = self.is_admin || config.allow_public_write;
        match routes::resolve(&head.method, &head.uri, writable) {
            Err(instead) => *instead,
            Ok(Route::Cache) => self.cache_route(head, body).await,
            Ok(Route::Index) => reply::text(StatusCode::OK, config.index_response.clone()),
            Ok(Route::Status) if config.status_response.is_empty() => {
                reply::empty(StatusCode::NO_CONTENT)
            }
            Ok(Route::Status) => reply::text(StatusCode::OK, config.status_response.clone()),
            Ok(Route::Version) => reply::text(StatusCode::OK, version(config)),
            Ok(Route::Health) => reply::json(StatusCode::OK, r#"{"status":"UP"}"#),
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
        let (cache, is_get) = (&*self.cache, head.method == Method::GET);
        let timing = cache.metrics().map(|metrics| (metrics.begin_request(is_get), Instant::now()));
        cache.sample_referer(head.method.as_str(), &head.headers);
        let response = if is_get {
            crate::get::get(cache, head.uri.query().unwrap_or_default()).await
        } else {
            crate::post::post(cache, Upload::new(body)).await
        };
        if let Some((requests, started)) = timing {
            requests.finish(response.status(), started.elapsed());
        }
        response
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
        let (service, (head, body)) = (self.clone(), request.into_parts());
        Box::pin(async move { Ok(service.answer(&head, body).await) })
    }
}

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use http::request::Parts;
use http::{Method, Request, StatusCode};
use writeonce_core::artifact::ArtifactStore;
use writeonce_requests::Cache;
use writeonce_requests::content::ContentCache;
use writeonce_server::http::{
    Refusal, RequestBody, Response, ResponseFuture, Upload, path_prefix, reply,
};

use crate::HttpCacheConfig;
use crate::dialect::Dialect;

const HEALTH: &str = "/health";

/// A cache for every build tool that speaks plain HTTP. Clones share everything, and are always
/// ready.
///
/// A refusal does not wait for the request's body, and most clients read no reply before they have
/// sent it. So the host's listener should discard that body before it closes the connection. It
/// should also limit how long a client may take.
#[derive(Clone, Debug)]
pub struct HttpCache {
    cache: Cache,
    path_prefix: Arc<str>,
}

impl HttpCache {
    /// A service that keeps its artifacts in `store`, under keys that start with `http1:` or `http2:`.
    pub fn new(store: impl ArtifactStore, config: HttpCacheConfig) -> Self {
        let cache = ContentCache::new(Arc::new(store), config.policy(), config.compresses);
        Self::on(&cache, &config.path_prefix)
    }

    /// A service on a cache that a server has made, and may share with other protocols.
    #[doc(hidden)]
    pub fn on(cache: &ContentCache, prefix: &str) -> Self {
        Self { cache: cache.cache().clone(), path_prefix: path_prefix(prefix).into() }
    }

    /// Answers one request, as the `tower::Service` does.
    pub fn handle<B: RequestBody>(
        &self,
        request: Request<B>,
    ) -> impl Future<Output = Response> + Send + use<B> {
        let (head, body) = request.into_parts();
        self.clone().answer(head, Upload::new(body))
    }

    async fn answer(self, head: Parts, mut body: Upload) -> Response {
        let full_path = head.uri.path();
        let path = full_path.strip_prefix(&*self.path_prefix);
        let path = path.filter(|rest| rest.is_empty() || rest.starts_with('/'));
        let is_health = full_path == HEALTH || path == Some(HEALTH);
        let mut response = if is_health && matches!(head.method, Method::GET | Method::HEAD) {
            reply::text(StatusCode::OK, "OK")
        } else {
            let dialect = path.map_or(Dialect::Plain, |path| Dialect::of(&head, path));
            let request = self.cache.request(dialect.tool());
            body = body.within(request.memory().clone());
            let outcome = match path {
                _ if is_health => Err(Refusal::wrong_method("GET, HEAD")),
                Some(path) => dialect.answer(&request, &head, path, &mut body).await,
                None => {
                    let hint = format!("this cache is under {}/", self.path_prefix);
                    Err(Refusal::new(StatusCode::NOT_FOUND, hint))
                }
            };
            match outcome {
                Ok(found) => found.unwrap_or_else(|| reply::empty(StatusCode::NOT_FOUND)),
                Err(refusal) => dialect.refuse(&request, refusal),
            }
        };
        body.close_if_unread(head.version, &mut response);
        response
    }
}

impl<B: RequestBody> tower_service::Service<Request<B>> for HttpCache {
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

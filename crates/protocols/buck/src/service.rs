use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use http::request::Parts;
use http::{Request, StatusCode};
use writeonce_core::artifact::ArtifactStore;
use writeonce_requests::Cache;
use writeonce_server::http::{
    Refusal, RequestBody, Response, ResponseFuture, Upload, path_prefix, reply,
};

use crate::call::{Call, Shared};
use crate::manifests::Manifests;
use crate::routes::{self, Route};
use crate::{BuckConfig, binary, hybrid};

/// How far past the largest artifact a refused body is still read.
const EXTRA_DRAINED_BYTES: u64 = 4 << 30;

/// Both of Buck's cache protocols over one store. Clones share everything, and are always ready.
///
/// It needs a tokio runtime with the time driver. How long a client may take to send a request is
/// for the host's listener to limit.
#[derive(Clone, Debug)]
pub struct Buck {
    shared: Arc<Shared>,
}

impl Buck {
    /// A service that keeps its artifacts and manifests in `store`, under keys that start with
    /// `buck:`.
    pub fn new(store: impl ArtifactStore, config: BuckConfig) -> Self {
        Self::on(Cache::new(store, config.policy()), &config.path_prefix, config.shared_store)
    }

    /// A service on a cache that a server has made.
    #[doc(hidden)]
    pub fn on(cache: Cache, prefix: &str, is_store_shared: bool) -> Self {
        let manifests = Manifests::new(is_store_shared);
        let shared = Shared { cache, manifests, path_prefix: path_prefix(prefix) };
        Self { shared: Arc::new(shared) }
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
        let shared = &*self.shared;
        let response = match routes::resolve(&head.method, head.uri.path(), &shared.path_prefix) {
            None => reply::text(StatusCode::OK, "OK"),
            Some(route) => {
                let request = &shared.cache.request("buck");
                body = body.within(request.memory().clone());
                let call = Call { shared, request, headers: &head.headers };
                let outcome = serve(call, route, &mut body).await;
                if head.method == http::Method::HEAD && outcome.is_ok() {
                    request.end(writeonce_requests::Outcome::Checked, 0);
                }
                outcome.unwrap_or_else(|refusal| refusal.into_response(request))
            }
        };
        // Buck writes its whole body before it reads, and takes an early reply for a broken pipe.
        let largest = shared.cache.policy().max_artifact_bytes;
        body.drain(largest.saturating_add(EXTRA_DRAINED_BYTES)).await;
        response
    }
}

async fn serve(call: Call<'_>, route: Route<'_>, body: &mut Upload) -> Result<Response, Refusal> {
    match route {
        Route::Fetch { key } => binary::fetch(call, key).await,
        Route::Store => binary::store(call, body).await,
        // Boxed, so that the binary protocol does not pay for so large a future.
        Route::Thrift => Ok(Box::pin(hybrid::answer(call, body)).await),
        Route::WrongMethod { allowed } => Err(Refusal::wrong_method(allowed)),
        Route::Unknown => Err(routes::unknown(&call.shared.path_prefix)),
    }
}

impl<B: RequestBody> tower_service::Service<Request<B>> for Buck {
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

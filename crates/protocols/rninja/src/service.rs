use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{fmt, io};

use futures_util::FutureExt;
use http::Request;
use tokio::io::{AsyncRead, AsyncWrite};
use writeonce_core::Result;
use writeonce_core::artifact::{ArtifactStore, Count, GcPolicy};
use writeonce_requests::{Policy, Traffic};
use writeonce_server::http::{RequestBody, Response, ResponseFuture, Upload};

use crate::cache::Cache;
use crate::nng::Nng;
use crate::rest::Rest;
use crate::{Counts, RninjaConfig};

/// Both of rninja's protocols over one store. As a `tower::Service` it is the REST API, and
/// [`serve_nng`](Self::serve_nng) speaks the other. Clones share everything, and are always ready.
///
/// It needs a tokio runtime with the time driver. How long a client may take to send an HTTP
/// request, or to read any reply, is for the host's listener to limit.
#[derive(Clone)]
pub struct Rninja(Arc<Shared>);

struct Shared {
    cache: Arc<Cache>,
    rest: Rest,
    nng: Nng,
}

impl Rninja {
    /// Serves `store`. Collecting and clearing reach all that it holds, so share it with no other
    /// protocol.
    pub fn new(store: impl ArtifactStore, config: RninjaConfig) -> Self {
        Self::with_policy(store, config, Policy::default())
    }

    /// [`new`](Self::new) for a server, whose `policy` gives the budget.
    #[doc(hidden)]
    pub fn with_policy(store: impl ArtifactStore, config: RninjaConfig, policy: Policy) -> Self {
        let cache = Arc::new(Cache::new(store, config, policy));
        Self(Arc::new(Shared {
            rest: Rest::new(cache.clone()),
            nng: Nng::new(cache.clone()),
            cache,
        }))
    }

    /// Answers one REST request, as the `tower::Service` does.
    pub fn handle<B: RequestBody>(
        &self,
        request: Request<B>,
    ) -> impl Future<Output = Response> + Send + use<B> {
        let service = self.clone();
        let (head, body) = request.into_parts();
        async move { service.0.rest.answer(&head, Upload::new(body)).await }
    }

    /// Answers an NNG REQ peer on `stream`, in the framing of NNG's TCP transport, until the peer
    /// hangs up or `stop` ends. A request that has begun to arrive is answered first.
    ///
    /// # Errors
    /// If the stream fails, or the peer stalls, breaks the framing or passes a limit on it. The
    /// stream should then be closed. A bad request in a good frame is answered, and is no error.
    pub async fn serve_nng(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        self.0.nng.serve_connection(stream, stop).await
    }

    /// Does what `POST /admin/gc` does without a body: frees what has expired or was abandoned,
    /// and applies the configured TTL and size. Call it now and then. It counts the entries and
    /// bytes that were still live.
    ///
    /// # Errors
    /// Those of [`ArtifactStore::collect`].
    pub async fn collect(&self) -> Result<Count> {
        let removed = self.0.cache.collect(GcPolicy::default()).await?;
        let mut count = Count { keys: removed.entries, bytes: removed.bytes };
        count += removed.foreign;
        Ok(count)
    }

    /// The counts behind the status page.
    #[doc(hidden)]
    pub fn traffic(&self) -> Traffic {
        self.0.cache.requests.traffic()
    }

    /// The counters of `/stats/detailed`, for a host's own metrics.
    pub fn counts(&self) -> Counts {
        self.0.cache.stats.counts()
    }
}

impl<B: RequestBody> tower_service::Service<Request<B>> for Rninja {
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

impl fmt::Debug for Rninja {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rninja")
            .field("store", &self.0.cache.store())
            .field("config", &self.0.cache.config)
            .finish()
    }
}

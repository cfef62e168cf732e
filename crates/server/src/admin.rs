//! The private side of a build cache.

use std::sync::Arc;

use http::{Method, Request, StatusCode};
use prometheus::Registry;
use writeonce_core::artifact::ArtifactStore;

use crate::http::{Response, reply};
use crate::listen::{ConnectionCounters, Listener, Server, TimedBody};
use crate::metrics::{Exporter, MeteredArtifacts};

/// Measures an artifact store, and serves `/metrics`, `/healthz` and `/ready` about it. None of
/// them needs a token, so they belong on a port of their own.
#[derive(Clone, Debug)]
pub struct Admin {
    store: Arc<dyn ArtifactStore>,
    exporter: Exporter,
    connections: ConnectionCounters,
}

impl Admin {
    /// Registers the store's and the connections' series, each named with `prefix`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn new(
        store: impl ArtifactStore,
        registry: Registry,
        prefix: &str,
    ) -> prometheus::Result<Self> {
        Ok(Self {
            store: Arc::new(MeteredArtifacts::register(store, &registry, prefix)?),
            connections: ConnectionCounters::register(&registry, prefix)?,
            exporter: Exporter::new(registry, prefix),
        })
    }

    /// The store to give to the protocols, so that their calls are measured.
    pub fn store(&self) -> Arc<dyn ArtifactStore> {
        self.store.clone()
    }

    /// The counters to give to the public listeners.
    pub fn connections(&self) -> ConnectionCounters {
        self.connections.clone()
    }

    /// Serves the three routes on `listener`.
    pub fn serve(self, server: &Server, listener: Listener) {
        server.serve_http(
            listener,
            tower::service_fn(move |request: Request<TimedBody>| {
                let (admin, (head, _)) = (self.clone(), request.into_parts());
                async move { Ok(admin.answer(&head.method, head.uri.path()).await) }
            }),
        );
    }

    async fn answer(&self, method: &Method, path: &str) -> Response {
        match (method, path) {
            // A store that cannot tell its usage must not cost the other series.
            (&Method::GET, "/metrics") => {
                self.exporter.scrape(self.store.occupancy().await.ok().flatten())
            }
            (&Method::GET | &Method::HEAD, "/healthz") => reply::text(StatusCode::OK, "ok\n"),
            (&Method::GET | &Method::HEAD, "/ready") => match self.store.ready().await {
                Ok(()) => reply::text(StatusCode::OK, "ready\n"),
                Err(error) => reply::error(StatusCode::SERVICE_UNAVAILABLE, error.to_string()),
            },
            _ => reply::error(
                StatusCode::NOT_FOUND,
                "this port has GET /metrics, /healthz and /ready",
            ),
        }
    }
}

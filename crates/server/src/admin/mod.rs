//! The private side of a server.

mod console;
#[cfg(feature = "profile")]
mod profile;

use std::sync::Arc;

use futures_util::future::OptionFuture;
use http::{Method, Request, StatusCode, Uri};
use prometheus::Registry;
use writeonce_core::artifact::{ArtifactStore, Tiered};
use writeonce_requests::Traffic;

pub use self::console::Console;
use crate::http::{Response, reply};
use crate::listen::{ConnectionCounters, Listener, Server, TimedBody};
use crate::metrics::{Exporter, MeteredArtifacts, requests, tier_readings};

/// Measures an artifact store, and serves `/metrics`, `/healthz`, `/ready` and the [`Console`]
/// about it. None of them needs a token, so they belong on a port of their own.
#[derive(Clone, Debug)]
pub struct Admin {
    store: Arc<dyn ArtifactStore>,
    tiers: Option<Tiered>,
    exporter: Exporter,
    registry: Registry,
    prefix: String,
    connections: ConnectionCounters,
}

impl Admin {
    /// Registers the store's and the connections' series, each named with `prefix`, which is the
    /// program's name as in `buck_cache_`.
    ///
    /// # Errors
    /// If the prefix makes invalid names.
    pub fn new(store: impl ArtifactStore, prefix: &str) -> prometheus::Result<Self> {
        let registry = Registry::new();
        Ok(Self {
            store: Arc::new(MeteredArtifacts::register(store, &registry, prefix)?),
            tiers: None,
            connections: ConnectionCounters::register(&registry, prefix)?,
            exporter: Exporter::new(registry.clone(), prefix),
            registry,
            prefix: prefix.into(),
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

    /// Adds the series of the local copies, if the store is this one.
    #[must_use]
    pub fn with_tiers(self, tiers: Option<Tiered>) -> Self {
        Self { tiers, ..self }
    }

    /// Serves the routes on `listener`. `traffic` is that of the cache on [`store`](Self::store).
    ///
    /// # Errors
    /// If the prefix makes invalid names.
    pub fn serve(
        self,
        server: &Server,
        listener: Listener,
        traffic: Traffic,
    ) -> prometheus::Result<()> {
        requests::register(&self.registry, &self.prefix, traffic.clone())?;
        let name = self.prefix.trim_end_matches('_').replace('_', "-");
        let store = self.store.clone();
        let console = Console::new(&name, traffic, move || {
            let store = store.clone();
            Box::pin(async move {
                store.ready().await?;
                store.occupancy().await
            })
        });
        let answer = move |request: Request<TimedBody>| {
            let admin = self.clone();
            let console = console.clone();
            let (head, _) = request.into_parts();
            async move {
                Ok(match console.answer(&head.method, &head.uri).await {
                    Some(response) => response,
                    None => admin.answer(&head.method, &head.uri).await,
                })
            }
        };
        let listener = listener.with_health_paths(["/healthz", "/ready", "/metrics"]);
        server.serve_http(listener, tower::service_fn(answer));
        Ok(())
    }

    async fn answer(&self, method: &Method, uri: &Uri) -> Response {
        match (method, uri.path()) {
            // A store that cannot tell its usage must not cost the other series.
            (&Method::GET, "/metrics") => {
                let tiers = OptionFuture::from(self.tiers.as_ref().map(tier_readings)).await;
                let usage = self.store.occupancy().await.ok().flatten();
                self.exporter.scrape_with(usage, tiers.unwrap_or_default())
            }
            (&Method::GET | &Method::HEAD, "/healthz") => reply::text(StatusCode::OK, "ok\n"),
            (&Method::GET | &Method::HEAD, "/ready") => match self.store.ready().await {
                Ok(()) => reply::text(StatusCode::OK, "ready\n"),
                Err(error) => reply::error(StatusCode::SERVICE_UNAVAILABLE, error.to_string()),
            },
            _ => reply::error(
                StatusCode::NOT_FOUND,
                "this port has GET /dashboard, /metrics, /healthz and /ready",
            ),
        }
    }
}

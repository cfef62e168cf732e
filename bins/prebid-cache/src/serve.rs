//! Assembles the store, the services and the listeners, and runs them until a signal.

use std::time::Duration;

use writeonce::prebid::Prebid;
use writeonce::wrap::Timeout;
use writeonce::{BoxError, Store, describe};
use writeonce_server::listen::{Listener, Server};
use writeonce_server::process;

use crate::config::Config;

/// How long requests in flight get after a signal, as in Go.
const DRAIN_LIMIT: Duration = Duration::from_secs(10);

pub(crate) async fn serve(config: Config) -> Result<(), BoxError> {
    let mut termination = std::pin::pin!(process::termination()?);
    let name = config.backend_name;
    let store = tokio::select! {
        store = config.backend.open() => store,
        () = &mut termination => return Ok(()),
    };
    let store =
        store.map_err(|why| format!("cannot open the {name} backend: {}", describe(&why)))?;

    // Every port is bound before any is served, so a failed start has acknowledged nothing.
    let bind = |port| {
        Ok::<_, BoxError>(
            Listener::bind(config.address.as_deref(), port)?.with_limits(config.limits),
        )
    };
    let (mut main, admin) = (bind(config.port)?, bind(config.admin_port)?);
    let server = Server::default();
    if let Some(prometheus) = config.prometheus {
        let listener = bind(prometheus.port)?;
        main = main.with_counters(prometheus.connections);
        tracing::info!("Prometheus metrics listen on {}", listener.address());
        let store = Timeout::new(store.clone(), config.prebid.store_timeout);
        let scrape = move |_| {
            let (store, exporter) = (store.clone(), prometheus.exporter.clone());
            // A store that cannot tell its usage must not cost the other series.
            async move { Ok(exporter.scrape(store.usage().await.ok().flatten())) }
        };
        server.serve_http(listener, tower::service_fn(scrape));
    }
    let prebid = Prebid::new(store.clone(), config.prebid);
    tracing::info!("the admin server listens on {}", admin.address());
    server.serve_http(admin, prebid.admin());
    tracing::info!("the main server listens on {}, with the {name} backend", main.address());
    server.serve_http(main, prebid);

    termination.await;
    server.drain(DRAIN_LIMIT).await;
    if let Err(why) = store.close().await {
        tracing::warn!("cannot close the {name} backend: {}", describe(&why));
    }
    Ok(())
}

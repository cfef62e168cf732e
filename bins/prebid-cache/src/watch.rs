//! Starts each metrics engine that is switched on.

use std::sync::Arc;
use std::time::Duration;

use writeonce::Store;
use writeonce::prebid::Reading;
use writeonce::wrap::Timeout;
use writeonce_server::listen::{Listener, Server};

use crate::config::{Engines, INFLUX_INTERVAL, Prometheus};
use crate::push::Destination;

/// Enough for the last reports.
pub(crate) const STOP_LIMIT: Duration = Duration::from_secs(3);

/// Enough for the scrapes in flight.
pub(crate) const BUFFER_BYTES: u64 = 16 << 20;

pub(crate) fn start(
    server: &Server,
    engines: Engines,
    store: Arc<dyn Store>,
    store_timeout: Duration,
    prometheus_port: Option<Listener>,
) {
    let Engines { requests, connections, prometheus, influx, graphite } = engines;
    if let Some((Prometheus { exporter, timeout, .. }, listener)) = prometheus.zip(prometheus_port)
    {
        let store = Timeout::new(store, store_timeout.min(timeout));
        tracing::info!("Prometheus metrics listen on {}", listener.address());
        let scrape = move |_| {
            let store = store.clone();
            let exporter = exporter.clone();
            // A store that cannot tell its usage must not cost the other series.
            async move { Ok(exporter.scrape(store.usage().await.ok().flatten())) }
        };
        server.serve_http(listener, tower::service_fn(scrape));
    }
    if let Some((graphite, step)) = graphite {
        let requests = requests.clone();
        Destination::Graphite(graphite).push(server, step, move || requests.graphite_readings());
    }
    if let Some(influx) = influx {
        Destination::Influx(influx.into()).push(server, INFLUX_INTERVAL, move || {
            let own = [
                ("active_incoming", Reading::Level(connections.active())),
                ("accept_errors", Reading::Meter(connections.refused())),
                ("close_errors", Reading::Meter(0)),
            ];
            let own =
                own.map(|(name, reading)| (format!("prebidcache.connections.{name}"), reading));
            requests.influx_readings().into_iter().chain(own).collect()
        });
    }
}

//! Assembles the service and the listeners.

use std::io;

use writeonce::BoxError;
use writeonce::artifact::GcPolicy;
use writeonce::config::Address;
use writeonce::rninja::Rninja;
use writeonce_cli::Stores;
use writeonce_requests::Policy;
use writeonce_server::listen::{Limits, Listener, Server};

use crate::config::{Addresses, Config};

pub(crate) struct Ports {
    private: Option<Listener>,
    nng: Option<Listener>,
    http: Option<Listener>,
}

impl Ports {
    pub(crate) fn bind(addresses: &Addresses) -> io::Result<Self> {
        let bind = |address: &Option<Address>| {
            address.as_ref().map(|at| Listener::bind(Some(at.host()), at.port())).transpose()
        };
        Ok(Self {
            private: bind(&addresses.metrics)?,
            nng: bind(&addresses.nng)?,
            http: bind(&addresses.http)?,
        })
    }
}

pub(crate) fn listen(config: Config, ports: Ports, stores: &Stores) -> Result<Server, BoxError> {
    let Config { storage, addresses, tls, max_connections, gc_interval, mut rninja, .. } = config;
    let Ports { private, nng, http } = ports;
    tracing::info!("rninja-cached {} starts with {storage}", env!("CARGO_PKG_VERSION"));

    let server = Server::new(config.budget.clone());
    let admin = stores.admin("rninja_cached_")?;
    let connections = admin.connections();
    let mut limits = Limits::default();
    // The two ports share the process's open files.
    limits.max_connections = max_connections.unwrap_or(limits.max_connections / 2);
    let public = |port: Listener| port.with_limits(limits).with_counters(connections.clone());

    if let (Some(given), Some(bound)) = (&addresses.http, &http) {
        rninja.host.bind = Address::new(given.host(), bound.address().port()).to_string();
    }
    rninja.clock = storage.clock();
    rninja.host.workers = tokio::runtime::Handle::current().metrics().num_workers();
    let counted = connections.clone();
    rninja.host.count_connections(move || (counted.active(), counted.total()));
    let mut policy = GcPolicy::default();
    policy.target_bytes = rninja.max_size;
    policy.max_age = rninja.ttl.as_duration();
    let store = if private.is_some() { admin.store() } else { stores.store.clone() };
    let transfer_bytes = storage.transfer_bytes();
    let base = Policy { budget: config.budget, transfer_bytes, ..Policy::default() };
    let rninja = Rninja::with_policy(store, rninja, base);

    if let Some(listener) = private {
        tracing::info!("metrics listen on {}", listener.address());
        admin.serve(&server, listener, rninja.traffic())?;
    }
    if let Some(listener) = nng {
        tracing::info!("NNG listens on tcp://{}, in plain TCP without TLS", listener.address());
        serve_nng(&server, public(listener), rninja.clone());
    }
    if let Some(listener) = http {
        let scheme = if tls.is_some() { "https" } else { "http" };
        tracing::info!("REST listens on {scheme}://{}/api/v1", listener.address());
        server.serve_maybe_tls(
            public(listener).with_health_paths(["/healthz"]),
            tls,
            rninja.clone(),
        );
    }
    if let Some(interval) = gc_interval {
        stores.collect_every(&server, interval, policy, move || {
            let rninja = rninja.clone();
            async move { rninja.collect().await }
        });
    }
    Ok(server)
}

fn serve_nng(server: &Server, listener: Listener, rninja: Rninja) {
    server.serve_tcp(listener, move |stream, address, mut stopping| {
        let rninja = rninja.clone();
        Box::pin(async move {
            if let Err(why) = rninja.serve_nng(stream, stopping.grace_ended()).await {
                tracing::debug!("the NNG connection from {address} ended: {why}");
            }
        })
    });
}

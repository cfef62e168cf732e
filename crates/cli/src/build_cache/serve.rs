//! Assembles the service and the listeners.

use std::io::{self, Write};
use std::net::SocketAddr;

use writeonce::BoxError;
use writeonce::artifact::GcPolicy;
use writeonce::config::Address;
use writeonce_server::listen::{Listener, Server};

use super::{Config, Program};
use crate::Stores;

pub(super) struct Ports {
    main: Listener,
    metrics: Option<Listener>,
}

impl Ports {
    pub(super) fn bind(config: &Config) -> io::Result<Self> {
        let bind = |address: &Address| Listener::bind(Some(address.host()), address.port());
        Ok(Self {
            main: bind(&config.listen)?,
            metrics: config.metrics.as_ref().map(bind).transpose()?,
        })
    }
}

pub(super) fn listen<P: Program>(
    program: &P,
    config: &Config,
    ports: Ports,
    stores: &Stores,
) -> Result<Server, BoxError> {
    let health = P::HEALTH_PATHS.iter();
    let health =
        health.flat_map(|path| ["", &config.path_prefix].map(|start| [start, path].concat()));
    let mut main = P::adjust(ports.main).with_limits(config.limits).with_health_paths(health);
    let server = Server::new(config.policy.budget.clone());
    let service = if let Some(listener) = ports.metrics {
        let admin = stores.admin(&format!("{}_", P::NAME.replace('-', "_")))?;
        let (service, cache) = program.service(admin.store(), config);
        main = main.with_counters(admin.connections());
        tracing::info!("metrics listen on {}", listener.address());
        admin.serve(&server, listener, cache.traffic())?;
        service
    } else {
        program.service(stores.store.clone(), config).0
    };
    if let Some(interval) = config.gc_interval {
        let store = stores.store.clone();
        stores.collect_every(&server, interval, GcPolicy::default(), move || {
            let store = store.clone();
            async move { Ok(store.collect(GcPolicy::default()).await?.total()) }
        });
    }
    let name = P::NAME;
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!("{name} {version} listens on {}, with {}", main.address(), config.storage);
    let instructions = P::instructions(config, &url(config, main.address()));
    // A closed standard output is no reason not to serve.
    let _ = writeln!(std::io::stdout(), "\n{instructions}");
    server.serve_maybe_tls(main, config.tls.clone(), service);
    Ok(server)
}

fn url(config: &Config, bound: SocketAddr) -> String {
    let scheme = if config.tls.is_some() { "https" } else { "http" };
    let host = if bound.ip().is_unspecified() { "<this host>" } else { config.listen.host() };
    format!("{scheme}://{}{}", Address::new(host, bound.port()), config.path_prefix)
}

//! Binds every port.

use std::io;
use std::time::Duration;

use writeonce_server::listen::Listener;

use crate::config::Config;

/// Go never closes an idle connection on its private ports. This outlasts the pools of Prebid Server
/// and Prometheus, so that no request meets a connection that is closing.
const PRIVATE_IDLE_LIMIT: Duration = Duration::from_secs(330);

const HEALTH_PATHS: [&str; 5] = ["/status", "/health", "/healthcheck", "/ready", "/metrics"];

pub(crate) struct Ports {
    pub(crate) main: Listener,
    pub(crate) admin: Option<Listener>,
    /// `None` also if the admin port stands in for it.
    pub(crate) management: Option<Listener>,
    pub(crate) prometheus: Option<Listener>,
}

impl Ports {
    pub(crate) fn bind(config: &Config) -> io::Result<Self> {
        let health_paths = health_paths(config);
        let bind = |address: &Option<String>, port, limits| {
            let listener = Listener::bind(address.as_deref(), port)?;
            io::Result::Ok(listener.with_limits(limits).with_health_paths(&health_paths))
        };
        let mut private_limits = config.limits;
        private_limits.head_timeout = config.limits.head_timeout.max(PRIVATE_IDLE_LIMIT);
        private_limits.idle_timeout = None;
        let private = |port| bind(&config.address, port, private_limits);

        let mut main = bind(&config.address, config.port, config.limits)?;
        main = main.with_peers(config.prebid.rate_limit.is_some());
        if let Some(engines) = &config.metrics {
            main = main.with_counters(engines.connections.clone());
        }
        let management = config.management.as_ref().filter(|it| Some(it.port) != config.admin_port);
        let prometheus = config.metrics.as_ref().and_then(|engines| engines.prometheus.as_ref());
        Ok(Self {
            main,
            admin: config.admin_port.map(private).transpose()?,
            management: management
                .map(|it| bind(&it.address, it.port, config.limits))
                .transpose()?,
            prometheus: prometheus.map(|it| private(it.port)).transpose()?,
        })
    }
}

/// The paths that are served past the limit on connections.
fn health_paths(config: &Config) -> Vec<String> {
    let mut paths = Vec::from(HEALTH_PATHS.map(String::from));
    if let Some(java) = &config.prebid.java {
        paths.extend_from_slice(&java.actuator.health_paths);
        let under_base: Vec<_> = paths.iter().map(|path| java.base_path.clone() + path).collect();
        paths.extend(under_base);
    }
    if let Some(management) = &config.management {
        paths.extend_from_slice(&management.actuator.health_paths);
    }
    paths
}

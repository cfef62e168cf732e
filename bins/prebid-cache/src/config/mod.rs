//! Prebid Cache Go's settings, and our additions. `docs/prebid-cache.md` lists them. Where Go and
//! [Java](crate::java) have a key for the same thing, Go's wins.

mod collisions;
mod guards;
mod host;
mod metrics;
mod service;
mod source;
#[cfg(all(test, feature = "redis"))]
mod source_tests;
mod store;
mod strays;
#[cfg(test)]
pub(crate) mod tests;

use std::time::Duration;

use writeonce::prebid::PrebidConfig;
use writeonce::{Backend, Backends, Result};
use writeonce_cli::process::{LOG_FORMATS, LOG_LEVELS, LevelFilter, LogFormat};
use writeonce_cli::settings::Settings;
use writeonce_server::listen::Limits;

pub(crate) use self::metrics::{Engines, INFLUX_INTERVAL};
pub(crate) use self::source::Surroundings;
use crate::java::{self, Application};

/// Go reads this much of a request's head beyond its configured limit.
const HEAD_ALLOWANCE: usize = 4096;

/// Sections of PubMatic's fork, and what stands in for each.
const FORK_SECTIONS: [(&str, &str); 2] =
    [("stats", "use metrics.prometheus"), ("ow_log", "the log goes to standard output")];

#[derive(Debug)]
pub(crate) struct Config {
    /// The files and profiles that it came from, in words.
    pub(crate) source: String,
    /// `None` is every interface.
    pub(crate) address: Option<String>,
    pub(crate) port: u16,
    pub(crate) admin_port: Option<u16>,
    pub(crate) limits: Limits,
    pub(crate) buffer_bytes: Option<u64>,
    pub(crate) log_level: LevelFilter,
    pub(crate) log_format: LogFormat,
    pub(crate) backend_name: &'static str,
    pub(crate) backend: Backend,
    pub(crate) applications: Vec<Application>,
    pub(crate) prebid: PrebidConfig,
    pub(crate) probe_interval: Option<Duration>,
    pub(crate) metrics: Option<Engines>,
    pub(crate) warnings: Vec<String>,
}

/// Changes a default, if there is a value.
pub(crate) fn set<T>(field: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *field = value;
    }
}

impl Config {
    pub(crate) fn read(settings: &Settings, backends: &Backends) -> Result<Self> {
        let mut warnings = Vec::new();
        let (backend_name, chosen, is_java) = store::choose(settings, backends, &mut warnings)?;
        let mut prebid = if is_java { PrebidConfig::java() } else { PrebidConfig::default() };
        let probe_interval = java::read(settings, &mut prebid, &mut warnings)?;
        service::read(settings, &chosen, &mut prebid, &mut warnings)?;
        let metrics = metrics::read(settings)?;
        prebid.metrics = metrics.as_ref().map(|engines| engines.requests.clone());

        let port = |key| settings.integer(key, 0..=u16::MAX);
        // The fork ships `server.port` as a placeholder, and for Java it is the port.
        let java_port = port("server.port").ok().flatten().filter(|&port| port > 0 || is_java);
        settings.string("server.name")?;
        for (section, instead) in FORK_SECTIONS {
            settings.skip(section);
            warnings.extend(
                settings.mentions(section).then(|| format!("{section}.* is ignored; {instead}")),
            );
        }
        let level = |key| settings.choice_in_any_case(key, &LOG_LEVELS);
        let mut config = Self {
            source: String::new(),
            address: settings.non_empty("server.address")?.map(|address| address.trim().into()),
            port: port("port")?.or(java_port).unwrap_or(if is_java { 8080 } else { 2424 }),
            // A Java host has no firewall rule for a second port.
            admin_port: port("admin_port")?.or((!is_java).then_some(2525)),
            limits: limits(settings)?,
            buffer_bytes: settings.buffer_memory("server.buffer_memory")?,
            log_level: level("log.level")?
                .or(level("logging.level.root")?)
                .unwrap_or(LevelFilter::INFO),
            log_format: settings
                .choice_in_any_case("log.format", &LOG_FORMATS)?
                .unwrap_or_default(),
            backend_name,
            backend: chosen.backend,
            applications: java::applications(settings, backends, prebid.store_timeout)?,
            prebid,
            probe_interval,
            metrics,
            warnings,
        };
        config.check_ports_differ(settings)?;
        config.warnings.extend(collisions::warnings(&config.backend, &config.applications));
        guards::declare(settings);
        config.warnings.extend(java::warn_of_the_rest(settings, &config.applications));
        config.warnings.extend(settings.finish()?);
        Ok(config)
    }

    fn check_ports_differ(&self, settings: &Settings) -> Result<()> {
        let prometheus = self.metrics.as_ref().and_then(|engines| engines.prometheus.as_ref());
        let ports = [
            ("port", self.port),
            ("admin_port", self.admin_port.unwrap_or(0)),
            ("metrics.prometheus.port", prometheus.map_or(0, |(port, _)| *port)),
        ];
        for (index, (key, port)) in
            ports.into_iter().enumerate().filter(|(_, (_, port))| *port != 0)
        {
            if let Some((other, _)) = ports[..index].iter().find(|(_, taken)| *taken == port) {
                return Err(settings.error(key, format!("is {port}, but must differ from {other}")));
            }
        }
        Ok(())
    }
}

fn limits(settings: &Settings) -> Result<Limits> {
    let mut limits = Limits::default();
    let head = settings.integer("request_limits.max_header_size_bytes", 0..=i32::MAX as usize)?;
    let in_java = settings.size("server.max-http-request-header-size")?;
    let head = head.filter(|&bytes| bytes > 0).or(in_java.map(|bytes| bytes.min(1 << 30) as usize));
    limits.max_head_bytes = head.unwrap_or(1 << 20) + HEAD_ALLOWANCE;
    let seconds = settings.integer("server.client_timeout_seconds", 1..=86_400)?.unwrap_or(15);
    let timeout = Duration::from_secs(seconds);
    (limits.head_timeout, limits.silence_timeout, limits.body_timeout) =
        (timeout, timeout, Some(timeout));
    if let Some(connections) = settings.integer("server.max_connections", 1..=i32::MAX as usize)? {
        limits.max_connections = connections;
    }
    Ok(limits)
}

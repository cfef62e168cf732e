//! Prebid Cache Go's settings, and our additions. `docs/prebid-cache.md` lists them. Where Go and
//! [Java](crate::java) have a key for the same thing, Go's wins.

mod actuator;
mod collisions;
mod connections;
mod cors;
mod dialect;
mod guards;
mod host;
mod metrics;
mod paths;
#[cfg(feature = "redis")]
mod redis_login;
mod search;
mod service;
mod source;
#[cfg(all(test, feature = "redis"))]
mod source_tests;
mod store;
mod strays;
#[cfg(test)]
pub(crate) mod tests;
mod unsupported;

use std::time::Duration;

use writeonce::config::Address;
use writeonce::prebid::PrebidConfig;
use writeonce::{Backend, Backends, Result};
use writeonce_cli::process::{LOG_FORMATS, LOG_LEVELS, LevelFilter, LogFormat};
use writeonce_cli::settings::Settings;
use writeonce_requests::Budget;
use writeonce_server::listen::Limits;

pub(crate) use self::actuator::Management;
use self::dialect::Dialect;
pub(crate) use self::metrics::{Engines, INFLUX_INTERVAL, Prometheus};
pub(crate) use self::source::ProcessContext;
use crate::java::{self, Application};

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
    pub(crate) management: Option<Management>,
    pub(crate) limits: Limits,
    /// How long requests in flight, and then their copies, get after a signal.
    pub(crate) drain_limit: Duration,
    pub(crate) budget: Budget,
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
        unsupported::refuse(settings)?;
        let mut warnings = Vec::new();
        let (backend_name, chosen, dialect) = store::choose(settings, backends, &mut warnings)?;
        let mut prebid = dialect.service();
        paths::read(settings, &mut prebid)?;
        set(&mut prebid.cors, cors::read(settings, dialect)?);
        let probe_interval = java::read(settings, &mut prebid, &mut warnings)?;
        service::read(settings, &chosen, &mut prebid, &mut warnings)?;
        let metrics = metrics::read(settings)?;
        prebid.metrics = metrics.as_ref().map(|engines| engines.requests.clone());

        let port = main_port(settings, dialect)?;
        let management = match &mut prebid.java {
            Some(java) => actuator::read(settings, port, java)?,
            None => None,
        };
        for (section, instead) in FORK_SECTIONS {
            settings.skip(section);
            warnings.extend(
                settings.mentions(section).then(|| format!("{section}.* is ignored; {instead}")),
            );
        }
        let level = |key| settings.choice_in_any_case(key, &LOG_LEVELS);
        let mut config = Self {
            source: String::new(),
            address: address(settings, "server.address")?,
            port,
            admin_port: settings.integer("admin_port", 0..=u16::MAX)?.or(dialect.admin_port()),
            management,
            limits: connections::limits(settings, dialect)?,
            drain_limit: connections::drain_limit(settings, dialect)?,
            budget: settings.budget("server.buffer_memory")?,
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
        #[cfg(feature = "redis")]
        redis_login::follow_java(settings, &mut config);
        config.check_ports_differ(settings)?;
        config.warnings.extend(collisions::warnings(&config.backend, &config.applications));
        guards::declare(settings);
        config.warnings.extend(java::warn_of_the_rest(settings, &config.applications));
        config.warnings.extend(settings.finish()?);
        Ok(config)
    }

    fn check_ports_differ(&self, settings: &Settings) -> Result<()> {
        let prometheus = self.metrics.as_ref().and_then(|engines| engines.prometheus.as_ref());
        if let Some(management) = &self.management
            && Some(management.port) == self.admin_port
            && management.address.is_some()
            && management.address != self.address
        {
            let problem = "must be server.address, since the admin port is the management port";
            return Err(settings.error(actuator::ADDRESS, problem));
        }
        // The admin port can be the management port as well.
        let management = self.management.as_ref().map(|management| management.port);
        let ports = [
            ("port", self.port),
            ("admin_port", self.admin_port.unwrap_or(0)),
            ("metrics.prometheus.port", prometheus.map_or(0, |prometheus| prometheus.port)),
            (actuator::PORT, management.filter(|&port| Some(port) != self.admin_port).unwrap_or(0)),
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

/// An address to listen on. `None` is every interface, which an empty value must not open.
fn address(settings: &Settings, key: &str) -> Result<Option<String>> {
    settings.guard(&[key]);
    let Some(text) = settings.non_empty(key)? else { return Ok(None) };
    let text = text.trim();
    // The operating system's error would quote it, and a URL may hold a password.
    let without_zone = text.split_once('%').map_or(text, |(address, _)| address);
    if text.contains(['@', '/'])
        || Address::parse(without_zone.trim_matches(['[', ']']), 1).is_err()
    {
        return Err(settings.error(key, "must be a host name or an IP address"));
    }
    Ok(Some(text.into()))
}

fn main_port(settings: &Settings, dialect: Dialect) -> Result<u16> {
    const SERVER_PORT: &str = "server.port";
    let in_java = match settings.integer(SERVER_PORT, 0..=u16::MAX) {
        given if dialect == Dialect::Java => given?,
        Ok(port) => port.filter(|&port| port > 0),
        // PubMatic's fork of Go ships it as a placeholder.
        Err(_) => {
            settings.warn(format!("{SERVER_PORT} is ignored, since it is not a port's number"));
            None
        }
    };
    Ok(settings.integer("port", 0..=u16::MAX)?.or(in_java).unwrap_or(dialect.main_port()))
}

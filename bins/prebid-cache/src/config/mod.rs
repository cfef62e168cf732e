//! Prebid Cache Go's settings, and our additions. `docs/prebid-cache.md` lists them.

mod metrics;
mod service;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use writeonce::prebid::PrebidConfig;
use writeonce::{Backend, Result};
use writeonce_server::listen::Limits;
use writeonce_server::process::{LOG_LEVELS, LevelFilter};
use writeonce_server::settings::{Settings, find_file};

use self::metrics::Prometheus;
use crate::backend;

/// Go reads this much of a request's head beyond its configured limit.
const HEAD_ALLOWANCE: usize = 4096;

/// Sections of PubMatic's fork, and what stands in for each.
const FORK_SECTIONS: [(&str, &str); 2] =
    [("stats", "use metrics.prometheus"), ("ow_log", "the log goes to standard output")];

#[derive(Debug)]
pub(crate) struct Config {
    /// `None` is every interface.
    pub(crate) address: Option<String>,
    pub(crate) port: u16,
    pub(crate) admin_port: u16,
    pub(crate) limits: Limits,
    pub(crate) log_level: LevelFilter,
    pub(crate) backend_name: &'static str,
    pub(crate) backend: Backend,
    pub(crate) prebid: PrebidConfig,
    pub(crate) prometheus: Option<Prometheus>,
    pub(crate) warnings: Vec<String>,
}

/// The file that Prebid Cache Go would use.
pub(crate) fn search() -> Option<PathBuf> {
    let home = std::env::home_dir().map(|home| home.join(".prebid-cache"));
    let folders: Vec<_> =
        [Some("/etc/prebid-cache".into()), home, Some(".".into())].into_iter().flatten().collect();
    find_file(&folders, "config")
}

impl Config {
    pub(crate) fn load(
        file: Option<&Path>,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self> {
        Self::read(&Settings::load(file, "PBC_", variables)?)
    }

    fn read(settings: &Settings) -> Result<Self> {
        let mut warnings = Vec::new();
        let (backend_name, chosen) = backend::choose(settings)?;
        let mut prebid = service::read(settings, &chosen, &mut warnings)?;
        let prometheus = metrics::read(settings, &mut warnings)?;
        prebid.metrics = prometheus.as_ref().map(|prometheus| prometheus.requests.clone());

        let port = |key| settings.integer(key, 0..=u16::MAX);
        // The fork ships `server.port` as a placeholder, and for Java it is the port.
        let java_port = port("server.port").ok().flatten().filter(|&port| port > 0);
        settings.string("server.name")?;
        for (section, instead) in FORK_SECTIONS {
            settings.skip(section);
            warnings.extend(
                settings.mentions(section).then(|| format!("{section}.* is ignored; {instead}")),
            );
        }
        let mut config = Self {
            address: settings.non_empty("server.address")?.map(|address| address.trim().into()),
            port: port("port")?.or(java_port).unwrap_or(2424),
            admin_port: port("admin_port")?.unwrap_or(2525),
            limits: limits(settings)?,
            log_level: settings
                .choice_in_any_case("log.level", &LOG_LEVELS)?
                .unwrap_or(LevelFilter::INFO),
            backend_name,
            backend: chosen.backend,
            prebid,
            prometheus,
            warnings,
        };
        config.check_ports_differ(settings)?;
        config.warnings.extend(settings.finish()?);
        Ok(config)
    }

    fn check_ports_differ(&self, settings: &Settings) -> Result<()> {
        let prometheus = self.prometheus.as_ref().map_or(0, |prometheus| prometheus.port);
        let ports = [
            ("port", self.port),
            ("admin_port", self.admin_port),
            ("metrics.prometheus.port", prometheus),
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
    limits.max_head_bytes = head.filter(|&bytes| bytes > 0).unwrap_or(1 << 20) + HEAD_ALLOWANCE;
    let seconds = settings.integer("server.client_timeout_seconds", 1..=86_400)?.unwrap_or(15);
    let timeout = Duration::from_secs(seconds);
    (limits.head_timeout, limits.silence_timeout, limits.body_timeout) =
        (timeout, timeout, Some(timeout));
    if let Some(connections) = settings.integer("server.max_connections", 1..=i32::MAX as usize)? {
        limits.max_connections = connections;
    }
    Ok(limits)
}

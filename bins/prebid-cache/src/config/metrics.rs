//! Where metrics go: Go's `metrics` section, and Java's Graphite export.

use std::time::Duration;

use prometheus::{IntCounter, IntCounterVec, Opts, Registry};
use writeonce::Result;
use writeonce::config::Address;
use writeonce::prebid::Metrics;
use writeonce_cli::settings::Settings;
use writeonce_server::listen::ConnectionCounters;
use writeonce_server::metrics::Exporter;

use crate::push::{Graphite, GraphiteProtocol, Influx};
use writeonce_spring::SpringDuration;

/// As in Go.
pub(crate) const INFLUX_INTERVAL: Duration = Duration::from_secs(10);

const PROTOCOLS: [(&str, GraphiteProtocol); 3] = [
    ("plaintext", GraphiteProtocol::Plaintext),
    ("udp", GraphiteProtocol::Udp),
    ("pickled", GraphiteProtocol::Pickled),
];

/// The counts, and the one or more places that they go to.
#[derive(Debug)]
pub(crate) struct Engines {
    pub(crate) requests: Metrics,
    pub(crate) connections: ConnectionCounters,
    pub(crate) prometheus: Option<Prometheus>,
    pub(crate) influx: Option<Influx>,
    /// With its interval.
    pub(crate) graphite: Option<(Graphite, Duration)>,
}

#[derive(Debug)]
pub(crate) struct Prometheus {
    pub(crate) port: u16,
    pub(crate) exporter: Exporter,
    /// The limit on a scrape, which waits only for the store's usage.
    pub(crate) timeout: Duration,
}

pub(super) fn read(settings: &Settings) -> Result<Option<Engines>> {
    const PORT: &str = "metrics.prometheus.port";
    const NAMESPACE: &str = "metrics.prometheus.namespace";
    let kind = settings.string("metrics.type")?.unwrap_or_default();
    let influx = influx(settings, kind == "influx")?;
    let graphite = graphite(settings)?;
    let port = settings.integer(PORT, 0..=u16::MAX)?.filter(|&port| port > 0);
    let namespace = settings.non_empty(NAMESPACE)?.map(|name| name + "_").unwrap_or_default();
    let subsystem = settings.non_empty("metrics.prometheus.subsystem")?.map(|name| name + "_");
    let millis = settings.integer("metrics.prometheus.timeout_ms", i64::MIN..=i64::MAX)?;
    let millis = millis.filter(|&millis| millis > 0).map(i64::unsigned_abs);
    let timeout = millis.map_or(Duration::MAX, Duration::from_millis);
    let port = match settings.bool("metrics.prometheus.enabled")? {
        Some(true) => {
            Some(port.ok_or_else(|| settings.error(PORT, "is required when Prometheus is on"))?)
        }
        _ => None,
    };
    if port.is_none() && influx.is_none() {
        if !matches!(kind.as_str(), "" | "none") {
            let allowed = "influx or none; Prometheus is switched on by metrics.prometheus.enabled";
            return Err(
                settings.error("metrics.type", format!("is {kind:?}, but must be {allowed}"))
            );
        } else if graphite.is_none() {
            return Ok(None);
        }
    }

    let prefix = port.map(|_| format!("{namespace}{}", subsystem.as_deref().unwrap_or_default()));
    let prefix = prefix.unwrap_or_default();
    // Go doubles the underscore here when there is a namespace and no subsystem.
    let doubled = subsystem.is_none() && !namespace.is_empty();
    let process_prefix = format!("{prefix}{}", if doubled { "_" } else { "" });
    let invalid = |_| {
        let rule = "must be letters, digits, _ and :, and not start with a digit";
        settings.error(NAMESPACE, format!("and subsystem give the prefix {prefix:?}, which {rule}"))
    };
    let registry = Registry::new();
    Ok(Some(Engines {
        requests: Metrics::register(&registry, &prefix).map_err(invalid)?,
        connections: connections(&registry, &prefix).map_err(invalid)?,
        prometheus: port.map(|port| {
            let exporter = Exporter::new(registry, &prefix).with_process_prefix(process_prefix);
            Prometheus { port, exporter: exporter.with_rewrite(crate::go_bounds::respell), timeout }
        }),
        influx,
        graphite,
    }))
}

/// Under Prebid Cache Go's names.
fn connections(registry: &Registry, prefix: &str) -> prometheus::Result<ConnectionCounters> {
    let opened = IntCounter::new(format!("{prefix}connection_opened"), "Connections accepted.")?;
    let closed = IntCounter::new(format!("{prefix}connection_closed"), "Connections closed.")?;
    let errors = Opts::new(format!("{prefix}connection_error"), "Connections refused or failed.");
    let errors = IntCounterVec::new(errors, &["connection_error"])?;
    // Closing a socket cannot fail here, but dashboards expect the series.
    errors.with_label_values(&["close"]);
    let refused = errors.with_label_values(&["accept"]);
    registry.register(Box::new(opened.clone()))?;
    registry.register(Box::new(closed.clone()))?;
    registry.register(Box::new(errors))?;
    Ok(ConnectionCounters::new(opened, closed, refused))
}

fn influx(settings: &Settings, by_type: bool) -> Result<Option<Influx>> {
    const HOST: &str = "metrics.influx.host";
    let enabled = settings.bool("metrics.influx.enabled")?.unwrap_or(false) || by_type;
    let required = |key| match settings.non_empty(key)? {
        None if enabled => Err(settings.error(key, "is required when Influx is on")),
        given => Ok(given.unwrap_or_default()),
    };
    let host = required(HOST)?;
    let database = required("metrics.influx.database")?;
    let measurement = required("metrics.influx.measurement")?;
    let user = settings.non_empty("metrics.influx.username")?;
    let password = settings.secret("metrics.influx.password")?;
    let aligned = settings.bool("metrics.influx.align_timestamps")? == Some(true);
    if !enabled {
        return Ok(None);
    }
    let mut influx = Influx::new(&host, &database, &measurement)
        .map_err(|why| settings.error(HOST, format!("cannot be written to: {why}")))?;
    if let Some(user) = user {
        influx = influx.with_login(&user, password.as_ref());
    }
    Ok(Some(if aligned { influx.with_aligned_times(INFLUX_INTERVAL) } else { influx }))
}

fn graphite(settings: &Settings) -> Result<Option<(Graphite, Duration)>> {
    let key = |name: &str| format!("management.graphite.metrics.export.{name}");
    let host = settings.non_empty(&key("host"))?.unwrap_or_else(|| "localhost".into());
    let port = settings.integer(&key("port"), 1..=u16::MAX)?.unwrap_or(2003);
    let protocol = settings.choice_in_any_case(&key("protocol"), &PROTOCOLS)?;
    let default_prefix = if settings.is_blank(&key("prefix"))? { "" } else { "prebid" };
    let prefix = settings.string(&key("prefix"))?.unwrap_or_else(|| default_prefix.into());
    let step = settings.spring_duration(&key("step"))?.unwrap_or(Duration::from_secs(60));
    // Java needs this list, with this one item, to put the prefix in front.
    if !matches!(&settings.list(&key("tags-as-prefix"))?[..], [] | [_]) {
        return Err(settings.error(&key("tags-as-prefix"), "can only list prefix"));
    }
    if settings.bool(&key("enabled"))? != Some(true) {
        return Ok(None);
    }
    let unusable = |name, why| settings.error(&key(name), format!("is unusable: {why}"));
    let address = Address::parse(&host, port).map_err(|why| unusable("host", why))?;
    let graphite =
        Graphite::new(address, protocol.unwrap_or(GraphiteProtocol::Plaintext), prefix.trim());
    Ok(Some((graphite.map_err(|why| unusable("prefix", why))?, step)))
}

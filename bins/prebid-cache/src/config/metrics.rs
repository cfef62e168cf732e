//! The `metrics` section.

use prometheus::Registry;
use writeonce::Result;
use writeonce::prebid::Metrics;
use writeonce_server::listen::ConnectionCounters;
use writeonce_server::metrics::Exporter;
use writeonce_server::settings::Settings;

#[derive(Debug)]
pub(crate) struct Prometheus {
    pub(crate) port: u16,
    pub(crate) exporter: Exporter,
    pub(crate) connections: ConnectionCounters,
    pub(super) requests: Metrics,
}

pub(super) fn read(settings: &Settings, warnings: &mut Vec<String>) -> Result<Option<Prometheus>> {
    let kind = settings.string("metrics.type")?.unwrap_or_default();
    let prometheus = prometheus(settings)?;
    let influx = influx(settings, kind == "influx")?;
    if influx {
        warnings.push("metrics.influx is ignored: this version does not push to InfluxDB".into());
    }
    if !matches!(kind.as_str(), "" | "none") && !influx && prometheus.is_none() {
        let allowed = "influx or none; Prometheus is switched on by metrics.prometheus.enabled";
        return Err(settings.error("metrics.type", format!("is {kind:?}, but must be {allowed}")));
    }
    Ok(prometheus)
}

/// Whether Influx is switched on.
fn influx(settings: &Settings, by_type: bool) -> Result<bool> {
    let enabled = settings.bool("metrics.influx.enabled")?.unwrap_or(false) || by_type;
    for key in ["metrics.influx.host", "metrics.influx.database", "metrics.influx.measurement"] {
        if settings.non_empty(key)?.is_none() && enabled {
            return Err(settings.error(key, "is required when Influx is on"));
        }
    }
    settings.string("metrics.influx.username")?;
    settings.secret("metrics.influx.password")?;
    settings.bool("metrics.influx.align_timestamps")?;
    Ok(enabled)
}

fn prometheus(settings: &Settings) -> Result<Option<Prometheus>> {
    const PORT: &str = "metrics.prometheus.port";
    const NAMESPACE: &str = "metrics.prometheus.namespace";
    let port = settings.integer(PORT, 0..=u16::MAX)?.filter(|&port| port > 0);
    let namespace = settings.non_empty(NAMESPACE)?.map(|name| name + "_").unwrap_or_default();
    let subsystem = settings.non_empty("metrics.prometheus.subsystem")?.map(|name| name + "_");
    // A scrape only reads counters, so there is nothing to time out.
    settings.integer("metrics.prometheus.timeout_ms", i64::MIN..=i64::MAX)?;
    if settings.bool("metrics.prometheus.enabled")? != Some(true) {
        return Ok(None);
    }
    let port = port.ok_or_else(|| settings.error(PORT, "is required when Prometheus is on"))?;

    let prefix = format!("{namespace}{}", subsystem.as_deref().unwrap_or_default());
    // Go doubles the underscore here when there is a namespace and no subsystem.
    let doubled = subsystem.is_none() && !namespace.is_empty();
    let process_prefix = format!("{prefix}{}", if doubled { "_" } else { "" });
    let invalid = |_| {
        let rule = "must be letters, digits, _ and :, and not start with a digit";
        settings.error(NAMESPACE, format!("and subsystem give the prefix {prefix:?}, which {rule}"))
    };
    let registry = Registry::new();
    Ok(Some(Prometheus {
        port,
        requests: Metrics::register(&registry, &prefix).map_err(invalid)?,
        connections: ConnectionCounters::register(&registry, &prefix).map_err(invalid)?,
        exporter: Exporter::new(registry, &prefix).with_process_prefix(process_prefix),
    }))
}

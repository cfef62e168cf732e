//! A scrape, in Prometheus's text format.

use http::{HeaderValue, StatusCode};
use prometheus::proto::{Counter, Gauge, Metric, MetricFamily, MetricType};
use prometheus::{Registry, TextEncoder};
use writeonce_core::Usage;

use super::{process, usage};
use crate::http::{Response, reply};

/// Renders a registry, together with figures of the process and of the store.
#[derive(Clone, Debug)]
pub struct Exporter {
    registry: Registry,
    prefix: String,
    process_prefix: String,
    rewrite: fn(String) -> String,
}

impl Exporter {
    /// The store's figures are named `<prefix>store_...`, and the process's `process_...`.
    pub fn new(registry: Registry, prefix: impl Into<String>) -> Self {
        Self {
            registry,
            prefix: prefix.into(),
            process_prefix: String::new(),
            rewrite: std::convert::identity,
        }
    }

    /// Names the process's figures `<prefix>process_...`.
    #[must_use]
    pub fn with_process_prefix(self, prefix: impl Into<String>) -> Self {
        Self { process_prefix: prefix.into(), ..self }
    }

    /// Passes the text of each scrape through `rewrite`.
    #[must_use]
    pub fn with_rewrite(self, rewrite: fn(String) -> String) -> Self {
        Self { rewrite, ..self }
    }

    /// The reply to a scrape. `usage` is the store's, if it keeps one.
    pub fn scrape(&self, usage: Option<Usage>) -> Response {
        self.scrape_with(usage, Vec::new())
    }

    pub(crate) fn scrape_with(&self, usage: Option<Usage>, more: Vec<Reading>) -> Response {
        let mut families = self.registry.gather();
        let readings = usage.iter().flat_map(usage::readings).chain(more);
        families.extend(readings.map(|r| r.family(&self.prefix)));
        families.extend(process::readings().into_iter().map(|r| r.family(&self.process_prefix)));
        match TextEncoder::new().encode_to_string(&families) {
            Ok(text) => {
                let text = (self.rewrite)(text);
                let media_type =
                    HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
                reply::typed(StatusCode::OK, media_type, text)
            }
            Err(error) => reply::error(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        }
    }
}

/// A figure that is read at each scrape. It is a counter if its name ends in `_total`.
pub(crate) struct Reading {
    name: &'static str,
    help: &'static str,
    value: f64,
}

impl Reading {
    pub(super) fn known(
        readings: impl IntoIterator<Item = (&'static str, &'static str, Option<f64>)>,
    ) -> Vec<Self> {
        readings
            .into_iter()
            .filter_map(|(name, help, value)| Some(Self { name, help, value: value? }))
            .collect()
    }

    fn family(self, prefix: &str) -> MetricFamily {
        let mut family = MetricFamily::default();
        let mut metric = Metric::default();
        if self.name.ends_with("_total") {
            let mut counter = Counter::default();
            counter.set_value(self.value);
            metric.set_counter(counter);
            family.set_field_type(MetricType::COUNTER);
        } else {
            let mut gauge = Gauge::default();
            gauge.set_value(self.value);
            metric.set_gauge(gauge);
            family.set_field_type(MetricType::GAUGE);
        }
        family.set_name(format!("{prefix}{}", self.name));
        family.set_help(self.help.into());
        family.set_metric(vec![metric]);
        family
    }
}

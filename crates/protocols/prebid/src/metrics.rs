//! Prebid Cache Go's Prometheus series, with its names, labels and buckets.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use prometheus::{Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry, Result};
use writeonce_core::wrap::{Call, Observer};
use writeonce_core::{Error, PutOutcome, Ttl};

use crate::codec::stored::Format;

const SECONDS: &[f64] = &[0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 1.0];
const TTLS: &[f64] =
    &[0.001, 1.0, 30.0, 60.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 10800.0, 36000.0];
const SIZES: &[f64] =
    &[0.0, 4096.0, 8192.0, 16384.0, 32768.0, 65536.0, 131072.0, 262144.0, 524288.0, 1048576.0];

/// The counters and histograms of one [`Prebid`](crate::Prebid) service. Clones share them.
#[derive(Clone, Debug)]
pub struct Metrics(Arc<Series>);

#[derive(Debug)]
struct Series {
    puts: Requests,
    gets: Requests,
    custom_keys: IntCounter,
    xml_puts: IntCounter,
    json_puts: IntCounter,
    failed_puts: IntCounter,
    put_duration: Histogram,
    put_size: Histogram,
    put_ttl: Histogram,
    lookups: IntCounter,
    failed_lookups: IntCounter,
    misses: IntCounter,
    lookup_duration: Histogram,
}

/// The requests of one method.
#[derive(Debug)]
pub(crate) struct Requests {
    total: IntCounter,
    bad: IntCounter,
    failed: IntCounter,
    duration: Histogram,
}

impl Metrics {
    /// Registers every series, at 0, with `prefix` before its name. Go's prefix is its namespace
    /// and its subsystem, each followed by `_`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register(registry: &Registry, prefix: &str) -> Result<Self> {
        let make = Maker { registry, prefix };
        let [total, bad, failed, custom_keys] = make.counters(
            ("puts_request", "POST /cache requests."),
            ("status", ["total", "bad_request", "error", "custom_key"]),
        )?;
        let duration =
            make.histogram("puts_request_duration", "Seconds per successful POST.", SECONDS)?;
        let puts = Requests { total, bad, failed, duration };
        let [total, bad, failed] = make.counters(
            ("gets_request", "GET /cache requests."),
            ("status", ["total", "bad_request", "error"]),
        )?;
        let duration =
            make.histogram("gets_request_duration", "Seconds per successful GET.", SECONDS)?;
        let gets = Requests { total, bad, failed, duration };
        // The labels that are dropped here never move in Go either, but dashboards ask for them.
        let [xml_puts, json_puts, failed_puts, _] = make.counters(
            ("puts_backend", "Values offered to the store, and those not stored."),
            ("format", ["xml", "json", "error", "invalid_format"]),
        )?;
        let [lookups, failed_lookups, _] = make.counters(
            ("gets_backend", "Lookups in the store. A miss counts as an error."),
            ("status", ["total", "error", "bad_request"]),
        )?;
        let [misses, _] = make.counters(
            ("gets_backend_error", "Lookups that missed."),
            ("type", ["key_not_found", "missing_key"]),
        )?;
        Ok(Self(Arc::new(Series {
            puts,
            gets,
            custom_keys,
            xml_puts,
            json_puts,
            failed_puts,
            put_duration: make.histogram(
                "puts_backend_duration",
                "Seconds per stored value.",
                SECONDS,
            )?,
            put_size: make.histogram(
                "puts_backend_request_size_bytes",
                "Bytes per value.",
                SIZES,
            )?,
            put_ttl: make.histogram(
                "puts_backend_request_ttl",
                "TTLs in seconds, after capping.",
                TTLS,
            )?,
            lookups,
            failed_lookups,
            misses,
            lookup_duration: make.histogram(
                "gets_backend_duration",
                "Seconds per hit.",
                SECONDS,
            )?,
        })))
    }

    pub(crate) fn begin_request(&self, is_get: bool) -> &Requests {
        let requests = if is_get { &self.0.gets } else { &self.0.puts };
        requests.total.inc();
        requests
    }

    pub(crate) fn put(&self, format: Format, size: usize, ttl: Ttl, has_own_key: bool) {
        match format {
            Format::Xml => self.0.xml_puts.inc(),
            Format::Json => self.0.json_puts.inc(),
        }
        if has_own_key {
            self.0.custom_keys.inc();
        }
        self.0.put_size.observe(size as f64);
        self.0.put_ttl.observe(ttl.as_secs().unwrap_or(u32::MAX).into());
    }

    /// Go checks the size in its store, so there this counts as a put that failed.
    pub(crate) fn oversized_put(&self, format: Format, size: usize, ttl: Ttl, has_own_key: bool) {
        self.put(format, size, ttl, has_own_key);
        self.0.failed_puts.inc();
    }

    pub(crate) fn observer(&self) -> impl Observer {
        StoreCalls(self.0.clone())
    }
}

impl Requests {
    pub(crate) fn finish(&self, status: StatusCode, took: Duration) {
        match status.as_u16() {
            ..400 => self.duration.observe(took.as_secs_f64()),
            400..500 => self.bad.inc(),
            500.. => self.failed.inc(),
        }
    }
}

#[derive(Debug)]
struct StoreCalls(Arc<Series>);

impl Observer for StoreCalls {
    fn observe(&self, call: Call<'_>, took: Duration) {
        let (series, seconds) = (&*self.0, took.as_secs_f64());
        match call {
            Call::Get(result) => {
                series.lookups.inc();
                match result {
                    Ok(true) => return series.lookup_duration.observe(seconds),
                    Ok(false) | Err(Error::InvalidKey { .. }) => series.misses.inc(),
                    Err(_) => {}
                }
                series.failed_lookups.inc();
            }
            Call::Put { result: Ok(outcomes), .. } => {
                outcomes.iter().for_each(|outcome| match outcome {
                    PutOutcome::Stored => series.put_duration.observe(seconds),
                    PutOutcome::AlreadyExists => series.failed_puts.inc(),
                })
            }
            Call::Put { entries, result: Err(_) } => series.failed_puts.inc_by(entries as u64),
            _ => {}
        }
    }
}

struct Maker<'a> {
    registry: &'a Registry,
    prefix: &'a str,
}

impl Maker<'_> {
    fn counters<const N: usize>(
        &self,
        (name, help): (&str, &str),
        (label, values): (&str, [&str; N]),
    ) -> Result<[IntCounter; N]> {
        let family = IntCounterVec::new(Opts::new([self.prefix, name].concat(), help), &[label])?;
        self.registry.register(Box::new(family.clone()))?;
        Ok(values.map(|value| family.with_label_values(&[value])))
    }

    fn histogram(&self, name: &str, help: &str, buckets: &[f64]) -> Result<Histogram> {
        let options =
            HistogramOpts::new([self.prefix, name].concat(), help).buckets(buckets.into());
        let histogram = Histogram::with_opts(options)?;
        self.registry.register(Box::new(histogram.clone()))?;
        Ok(histogram)
    }
}

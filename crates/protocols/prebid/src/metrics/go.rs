//! Prebid Cache Go's series, with its names, labels and buckets.

use std::time::Duration;

use http::StatusCode;
use prometheus::{IntCounter, Result};
use writeonce_core::wrap::Call;
use writeonce_core::{Error, PutOutcome, Ttl};

use super::Reading;

use super::registrar::{Registrar, Spread, timer};
use crate::codec::stored::Format;

const SECONDS: &[f64] = &[0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 1.0];
const TTLS: &[f64] =
    &[0.001, 1.0, 30.0, 60.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 10800.0, 36000.0];
const SIZES: &[f64] =
    &[0.0, 4096.0, 8192.0, 16384.0, 32768.0, 65536.0, 131072.0, 262144.0, 524288.0, 1048576.0];

#[derive(Debug)]
pub(crate) struct GoSeries {
    puts: Requests,
    gets: Requests,
    custom_keys: IntCounter,
    xml_puts: IntCounter,
    json_puts: IntCounter,
    failed_puts: IntCounter,
    put_duration: Spread,
    put_size: Spread,
    put_ttl: Spread,
    lookups: IntCounter,
    failed_lookups: IntCounter,
    misses: IntCounter,
    lookup_duration: Spread,
}

/// The requests of one method.
#[derive(Debug)]
struct Requests {
    total: IntCounter,
    bad: IntCounter,
    failed: IntCounter,
    duration: Spread,
}

impl GoSeries {
    pub(super) fn register(make: &Registrar<'_>) -> Result<Self> {
        let [total, bad, failed, custom_keys] = make.counters(
            ("puts_request", "POST /cache requests."),
            ("status", ["total", "bad_request", "error", "custom_key"]),
        )?;
        let duration =
            make.spread(("puts_request_duration", "Seconds per successful POST."), SECONDS)?;
        let puts = Requests { total, bad, failed, duration };
        let [total, bad, failed] = make.counters(
            ("gets_request", "GET /cache requests."),
            ("status", ["total", "bad_request", "error"]),
        )?;
        let duration =
            make.spread(("gets_request_duration", "Seconds per successful GET."), SECONDS)?;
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
        Ok(Self {
            puts,
            gets,
            custom_keys,
            xml_puts,
            json_puts,
            failed_puts,
            put_duration: make
                .spread(("puts_backend_duration", "Seconds per stored value."), SECONDS)?,
            put_size: make
                .spread(("puts_backend_request_size_bytes", "Bytes per value."), SIZES)?,
            put_ttl: make
                .spread(("puts_backend_request_ttl", "TTLs in seconds, after capping."), TTLS)?,
            lookups,
            failed_lookups,
            misses,
            lookup_duration: make.spread(("gets_backend_duration", "Seconds per hit."), SECONDS)?,
        })
    }

    fn requests(&self, is_get: bool) -> &Requests {
        if is_get { &self.gets } else { &self.puts }
    }

    pub(crate) fn begin_request(&self, is_get: bool) {
        self.requests(is_get).total.inc();
    }

    pub(crate) fn finish_request(&self, is_get: bool, status: StatusCode, took: Duration) {
        let requests = self.requests(is_get);
        match status.as_u16() {
            ..400 => requests.duration.record_time(took),
            400..500 => requests.bad.inc(),
            500.. => requests.failed.inc(),
        }
    }

    pub(crate) fn put(&self, format: Format, size: usize, ttl: Ttl, has_own_key: bool) {
        match format {
            Format::Xml => self.xml_puts.inc(),
            Format::Json => self.json_puts.inc(),
        }
        if has_own_key {
            self.custom_keys.inc();
        }
        self.put_size.record(size as u64);
        self.put_ttl.record(ttl.as_secs().unwrap_or(u32::MAX).into());
    }

    /// Go checks the size in its store, so there this counts as a put that failed.
    pub(crate) fn oversized_put(&self, format: Format, size: usize, ttl: Ttl, has_own_key: bool) {
        self.put(format, size, ttl, has_own_key);
        self.failed_puts.inc();
    }

    pub(super) fn store_call(&self, call: Call<'_>, took: Duration) {
        match call {
            Call::Get(result) => {
                self.lookups.inc();
                match result {
                    Ok(true) => return self.lookup_duration.record_time(took),
                    Ok(false) | Err(Error::InvalidKey { .. }) => self.misses.inc(),
                    Err(_) => {}
                }
                self.failed_lookups.inc();
            }
            Call::Put { result: Ok(outcomes), .. } => {
                outcomes.iter().for_each(|outcome| match outcome {
                    PutOutcome::Stored => self.put_duration.record_time(took),
                    PutOutcome::AlreadyExists => self.failed_puts.inc(),
                })
            }
            Call::Put { entries, result: Err(_), .. } => self.failed_puts.inc_by(entries as u64),
            _ => {}
        }
    }

    /// Under their names in InfluxDB.
    pub(super) fn readings(&self) -> Vec<(String, Reading)> {
        let meter = |counter: &IntCounter| Reading::Meter(counter.get());
        let ttls = Reading::Timer(self.put_ttl.fine.snapshot(), Duration::from_secs(1));
        let readings = [
            ("puts.current_url.request_count", meter(&self.puts.total)),
            ("puts.current_url.bad_request_count", meter(&self.puts.bad)),
            ("puts.current_url.error_count", meter(&self.puts.failed)),
            ("puts.current_url.updated_key_count", meter(&self.custom_keys)),
            ("puts.current_url.request_duration", timer(&self.puts.duration.fine)),
            ("puts.backend.xml_request_count", meter(&self.xml_puts)),
            ("puts.backend.json_request_count", meter(&self.json_puts)),
            ("puts.backend.unknown_request_count", Reading::Meter(0)),
            ("puts.backend.bad_request_count", Reading::Meter(0)),
            ("puts.backend.error_count", meter(&self.failed_puts)),
            ("puts.backend.request_duration", timer(&self.put_duration.fine)),
            ("puts.backend.request_size_bytes", Reading::Histogram(self.put_size.fine.snapshot())),
            ("puts.backend.request_ttl_seconds", ttls),
            ("gets.current_url.request_count", meter(&self.gets.total)),
            ("gets.current_url.bad_request_count", meter(&self.gets.bad)),
            ("gets.current_url.error_count", meter(&self.gets.failed)),
            ("gets.current_url.request_duration", timer(&self.gets.duration.fine)),
            ("gets.backend.request_count", meter(&self.lookups)),
            ("gets.backend.bad_request_count", Reading::Meter(0)),
            ("gets.backend.error_count", meter(&self.failed_lookups)),
            ("gets.backend.request_duration", timer(&self.lookup_duration.fine)),
            ("gets.backend_error.key_not_found", meter(&self.misses)),
            ("gets.backend_error.missing_key", Reading::Meter(0)),
        ];
        readings.map(|(name, reading)| (format!("prebidcache.{name}"), reading)).into()
    }
}

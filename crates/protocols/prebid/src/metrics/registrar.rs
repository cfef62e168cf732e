use std::time::Duration;

use prometheus::{Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry, Result};
use writeonce_requests::record::Distribution;

use super::Reading;

pub(super) struct Registrar<'a> {
    pub(super) registry: &'a Registry,
    pub(super) prefix: &'a str,
}

/// A series' name and help.
type Title<'a> = (&'a str, &'a str);

impl Registrar<'_> {
    pub(super) fn counter(&self, (name, help): Title<'_>) -> Result<IntCounter> {
        let counter = IntCounter::new([self.prefix, name].concat(), help)?;
        self.registry.register(Box::new(counter.clone())).map(|()| counter)
    }

    pub(super) fn family(&self, (name, help): Title<'_>, labels: &[&str]) -> Result<IntCounterVec> {
        let family = IntCounterVec::new(Opts::new([self.prefix, name].concat(), help), labels)?;
        self.registry.register(Box::new(family.clone())).map(|()| family)
    }

    pub(super) fn counters<const N: usize>(
        &self,
        title: Title<'_>,
        (label, values): (&str, [&str; N]),
    ) -> Result<[IntCounter; N]> {
        let family = self.family(title, &[label])?;
        Ok(values.map(|value| family.with_label_values(&[value])))
    }

    pub(super) fn spread(&self, (name, help): Title<'_>, buckets: &[f64]) -> Result<Spread> {
        let options =
            HistogramOpts::new([self.prefix, name].concat(), help).buckets(buckets.into());
        let coarse = Histogram::with_opts(options)?;
        self.registry.register(Box::new(coarse.clone()))?;
        Ok(Spread { coarse, fine: Distribution::default() })
    }
}

/// Go's few buckets for Prometheus, and finer ones for the percentiles that are pushed.
#[derive(Debug)]
pub(super) struct Spread {
    coarse: Histogram,
    pub(super) fine: Distribution,
}

impl Spread {
    pub(super) fn record(&self, value: u64) {
        self.coarse.observe(value as f64);
        self.fine.record(value);
    }

    pub(super) fn record_time(&self, time: Duration) {
        self.coarse.observe(time.as_secs_f64());
        self.fine.record_time(time);
    }
}

/// The reading of times that were recorded as such.
pub(super) fn timer(times: &Distribution) -> Reading {
    Reading::Timer(times.snapshot(), Duration::from_nanos(1))
}

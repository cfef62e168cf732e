//! The totals of the request layer's records, as Prometheus series.

use prometheus::core::{Collector, Desc};
use prometheus::proto::{Bucket, Histogram, Metric, MetricFamily, MetricType};
use prometheus::{IntCounterVec, Opts, Registry};
use writeonce_requests::{Outcome, Traffic};

use super::artifacts::SECONDS;

/// Registers `<prefix>requests_total`, `request_bytes_total` and `request_duration_seconds`.
pub(crate) fn register(
    registry: &Registry,
    prefix: &str,
    traffic: Traffic,
) -> prometheus::Result<()> {
    let desc = |name: &str, help: &str, labels: &[&str]| {
        let labels = labels.iter().map(|&label| label.into()).collect();
        Desc::new([prefix, name].concat(), help.into(), labels, Default::default())
    };
    registry.register(Box::new(Requests {
        traffic,
        counts: desc("requests_total", "Requests of clients, by their result.", &["result"])?,
        bytes: desc("request_bytes_total", "Data that clients fetched or put.", &["result"])?,
        duration: desc("request_duration_seconds", "Time until a reply could start.", &[])?,
    }))
}

struct Requests {
    traffic: Traffic,
    counts: Desc,
    bytes: Desc,
    duration: Desc,
}

impl Collector for Requests {
    fn desc(&self) -> Vec<&Desc> {
        vec![&self.counts, &self.bytes, &self.duration]
    }

    fn collect(&self) -> Vec<MetricFamily> {
        let moving = [Outcome::Hit, Outcome::Stored];
        let mut families = counters(&self.counts, &Outcome::ALL, |it| self.traffic.count(it));
        families.extend(counters(&self.bytes, &moving, |it| self.traffic.bytes(it)));
        families.push(self.durations());
        families
    }
}

/// A counter cannot be set, so each scrape fills new ones.
fn counters(desc: &Desc, outcomes: &[Outcome], read: impl Fn(Outcome) -> u64) -> Vec<MetricFamily> {
    let options = Opts::new(&desc.fq_name, &desc.help);
    let Ok(series) = IntCounterVec::new(options, &["result"]) else { return Vec::new() };
    for &outcome in outcomes {
        series.with_label_values(&[outcome.name()]).inc_by(read(outcome));
    }
    series.collect()
}

impl Requests {
    fn durations(&self) -> MetricFamily {
        let latency = self.traffic.latency();
        let bucket = |&seconds: &f64| {
            let within = latency.groups().take_while(|group| group.lowest <= seconds * 1e9);
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(seconds);
            bucket.set_cumulative_count(within.map(|group| group.count).sum());
            bucket
        };
        let mut histogram = Histogram::default();
        histogram.set_bucket(SECONDS.iter().map(bucket).collect());
        histogram.set_sample_count(latency.count());
        histogram.set_sample_sum(latency.mean() * latency.count() as f64 / 1e9);
        let mut metric = Metric::default();
        metric.set_histogram(histogram);
        let mut family = MetricFamily::default();
        family.set_name(self.duration.fq_name.clone());
        family.set_help(self.duration.help.clone());
        family.set_field_type(MetricType::HISTOGRAM);
        family.set_metric(vec![metric]);
        family
    }
}

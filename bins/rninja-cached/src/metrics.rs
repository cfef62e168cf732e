//! The counters of `/stats/detailed` as Prometheus series. The store's own series count records,
//! of which one request may touch several.

use prometheus::core::{Collector, Desc};
use prometheus::proto::MetricFamily;
use prometheus::{IntCounterVec, Opts, Registry};
use writeonce::rninja::{Counts, Rninja};

pub(crate) const PREFIX: &str = "rninja_cached_";

pub(crate) fn register(registry: &Registry, rninja: Rninja) -> prometheus::Result<()> {
    registry.register(Box::new(Requests { rninja, description: series()? }))
}

struct Requests {
    rninja: Rninja,
    description: IntCounterVec,
}

fn series() -> prometheus::Result<IntCounterVec> {
    let help = "Requests over REST and NNG that were a hit, a miss, a put or a delete.";
    IntCounterVec::new(Opts::new(format!("{PREFIX}requests_total"), help), &["result"])
}

impl Collector for Requests {
    fn desc(&self) -> Vec<&Desc> {
        self.description.desc()
    }

    /// A counter cannot be set, so each scrape fills new ones.
    fn collect(&self) -> Vec<MetricFamily> {
        let Ok(series) = series() else { return Vec::new() };
        let Counts { hits, misses, puts, deletes, .. } = self.rninja.counts();
        for (result, count) in [("hit", hits), ("miss", misses), ("put", puts), ("delete", deletes)]
        {
            series.with_label_values(&[result]).inc_by(count);
        }
        series.collect()
    }
}

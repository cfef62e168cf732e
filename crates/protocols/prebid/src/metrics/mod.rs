//! One set of counts under three sets of names: Prometheus's, Prebid Cache Go's for InfluxDB, and
//! Prebid Cache Java's for Graphite.

mod go;
mod java;
mod reading;
mod registrar;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use prometheus::{Registry, Result};
use writeonce_core::PutOutcome;
use writeonce_core::wrap::{Call, Observer};

use self::go::GoSeries;
pub(crate) use self::java::Event;
use self::java::JavaSeries;
pub use self::reading::Reading;
use self::registrar::Registrar;

/// The counters and histograms of one [`Prebid`](crate::Prebid) service. Clones share them.
#[derive(Clone)]
pub struct Metrics(Arc<(GoSeries, JavaSeries)>);

impl Metrics {
    /// Registers every series, at 0, with `prefix` before its name. Go's prefix is its namespace
    /// and its subsystem, each followed by `_`.
    ///
    /// # Errors
    /// If the prefix makes invalid names, or they are taken.
    pub fn register(registry: &Registry, prefix: &str) -> Result<Self> {
        let make = Registrar { registry, prefix };
        Ok(Self(Arc::new((GoSeries::register(&make)?, JavaSeries::register(&make)?))))
    }

    /// The series that Prebid Cache Go pushes to InfluxDB, less those of its connections.
    #[doc(hidden)]
    pub fn influx_readings(&self) -> Vec<(String, Reading)> {
        self.go().readings()
    }

    /// The series that Prebid Cache Java pushes to Graphite.
    #[doc(hidden)]
    pub fn graphite_readings(&self) -> Vec<(String, Reading)> {
        self.java().readings()
    }

    pub(crate) fn go(&self) -> &GoSeries {
        &self.0.0
    }

    pub(crate) fn java(&self) -> &JavaSeries {
        &self.0.1
    }

    pub(crate) fn count(&self, event: Event) {
        self.java().count(event);
    }

    pub(crate) fn observer(&self) -> impl Observer {
        StoreCalls(self.clone())
    }
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metrics").finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct StoreCalls(Metrics);

impl Observer for StoreCalls {
    fn observe(&self, call: Call<'_>, took: Duration) {
        self.0.go().store_call(call, took);
        if let Call::Put { result: Ok(outcomes), .. } = call {
            let taken = outcomes.iter().filter(|&&outcome| outcome == PutOutcome::AlreadyExists);
            taken.for_each(|_| self.0.count(Event::DuplicateKey));
        }
    }
}

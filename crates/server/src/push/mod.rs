//! Metrics that are sent to their server: InfluxDB's line protocol, and Graphite's.
//!
//! A report that cannot be delivered is dropped. Counts are totals, so the next one makes up for
//! it, and a dead metrics server costs neither memory nor a request's time.

mod graphite;
mod influx;
mod series;

use std::collections::HashMap;
use std::time::{Duration, Instant, SystemTime};

use tokio::time::{MissedTickBehavior, interval_at, timeout};
use writeonce_core::BoxError;

pub use self::graphite::{Graphite, GraphiteProtocol};
pub use self::influx::Influx;
use self::series::{History, Series};
use crate::Throttle;
use crate::listen::Server;
use crate::measure::Reading;

const SEND_LIMIT: Duration = Duration::from_secs(10);
/// For the last report, which holds up the exit.
const LAST_SEND_LIMIT: Duration = Duration::from_secs(2);

/// Where reports go.
#[derive(Debug)]
#[non_exhaustive]
pub enum Destination {
    /// InfluxDB 1.x.
    Influx(Box<Influx>),
    /// Graphite's carbon.
    Graphite(Graphite),
}

impl Destination {
    async fn send(&self, report: &[Series], limit: Duration, log: &Throttle) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let (what, sent) = match self {
            Self::Influx(to) => ("InfluxDB", timeout(limit, to.send(report, now)).await),
            Self::Graphite(to) => ("Graphite", timeout(limit, to.send(report, now)).await),
        };
        if let Err(why) = sent.unwrap_or_else(|_| Err(BoxError::from("it did not answer in time")))
        {
            log.error(&format!("cannot send metrics to {what}"), &*why);
        }
    }
}

impl Server {
    /// Sends what `read` gives to `destination`, `every` so often and once more at the shutdown.
    ///
    /// # Panics
    /// If `every` is zero.
    pub fn push_metrics(
        &self,
        destination: Destination,
        every: Duration,
        read: impl Fn() -> Vec<(String, Reading)> + Send + Sync + 'static,
    ) {
        let (mut stopping, started) = (self.stopping(), Instant::now());
        let mut ticks = interval_at((started + every).into(), every);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        tokio::spawn(async move {
            let (mut histories, log) = (HashMap::<String, History>::new(), Throttle::default());
            let mut report = || -> Vec<Series> {
                let update = |(name, reading): (String, _)| {
                    histories.entry(name.clone()).or_default().update(
                        name,
                        reading,
                        started.elapsed(),
                    )
                };
                read().into_iter().map(update).collect()
            };
            let regularly = async {
                loop {
                    ticks.tick().await;
                    destination.send(&report(), SEND_LIMIT, &log).await;
                }
            };
            tokio::select! {
                () = regularly => {}
                () = stopping.wait() => {}
            }
            destination.send(&report(), LAST_SEND_LIMIT, &log).await;
        });
    }
}

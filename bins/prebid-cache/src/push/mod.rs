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
use writeonce::BoxError;
use writeonce::prebid::Reading;
use writeonce_requests::Throttle;
use writeonce_server::listen::Server;

pub(crate) use self::graphite::{Graphite, GraphiteProtocol};
pub(crate) use self::influx::Influx;
use self::series::{History, Series};

const SEND_LIMIT: Duration = Duration::from_secs(10);
/// For the last report, which holds up the exit.
const LAST_SEND_LIMIT: Duration = Duration::from_secs(2);

/// Where reports go.
#[derive(Debug)]
pub(crate) enum Destination {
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

    /// Sends what `read` gives `every` so often, and once more when `server` shuts down.
    ///
    /// # Panics
    /// If `every` is zero.
    pub(crate) fn push(
        self,
        server: &Server,
        every: Duration,
        read: impl Fn() -> Vec<(String, Reading)> + Send + Sync + 'static,
    ) {
        let mut stopping = server.stopping();
        let started = Instant::now();
        let mut ticks = interval_at((started + every).into(), every);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        tokio::spawn(async move {
            let mut histories = HashMap::<String, History>::new();
            let log = Throttle::default();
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
                    self.send(&report(), SEND_LIMIT, &log).await;
                }
            };
            tokio::select! {
                () = regularly => {}
                () = stopping.wait() => {}
            }
            self.send(&report(), LAST_SEND_LIMIT, &log).await;
        });
    }
}

//! Telling a connection that one command holds up from a server that is slow for all.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::task::JoinHandle;
use tokio::time::{Interval, MissedTickBehavior, interval};

use crate::pool::Pool;

/// Four of these must leave a read time to be sent again within Prebid's shortest time-out.
const TICK: Duration = Duration::from_millis(40);

/// Watches a connection on which replies are due.
pub(crate) struct StallDetector {
    ticks: Interval,
    stage: Stage,
}

/// Each tick without a reply leads to the next.
enum Stage {
    Answered,
    Quiet,
    /// Another connection is being tried.
    Probing(JoinHandle<bool>),
    /// That one has answered. A server that has just come back answers this one too within a tick.
    Overtaken,
}

impl StallDetector {
    pub(crate) fn new() -> Self {
        let mut ticks = interval(TICK);
        // Time in which this process did not run is no evidence against the server.
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self { ticks, stage: Stage::Answered }
    }

    pub(crate) fn note_reply(&mut self) {
        self.stage = Stage::Answered;
    }

    /// Ends once the connection is silent while another one answers. It may be dropped and called
    /// again.
    pub(crate) async fn stalled(&mut self, pool: &Arc<Pool>) {
        loop {
            self.ticks.tick().await;
            self.stage = match &mut self.stage {
                Stage::Answered => Stage::Quiet,
                Stage::Quiet => Stage::Probing(tokio::spawn(is_answering(pool.clone()))),
                Stage::Probing(probe) => match probe.now_or_never() {
                    None => continue,
                    Some(Ok(true)) => Stage::Overtaken,
                    Some(_) => Stage::Answered,
                },
                Stage::Overtaken => return,
            };
        }
    }
}

/// It sends the sync ping alone.
async fn is_answering(pool: Arc<Pool>) -> bool {
    pool.send_alone(&[]).await.is_ok()
}

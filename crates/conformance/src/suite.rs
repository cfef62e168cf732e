use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, join_all};
use writeonce_core::{ManualClock, Store};

use crate::cases::{self, Case};
use crate::probe::{Probe, Verdict};
use crate::{Promise, Report};

/// A case that takes longer has hung.
const CASE_LIMIT: Duration = Duration::from_secs(120);

/// The conformance suite, set up for one store.
pub struct Suite {
    probe: Probe,
    outage: Option<BoxFuture<'static, ()>>,
}

impl Suite {
    /// A suite for `store`, on the real clock. The store needs room for 8 MiB.
    pub fn new(store: impl Store) -> Self {
        Self { probe: Probe::new(Arc::new(store)), outage: None }
    }

    /// Moves `clock`, which the store must be using, instead of waiting for entries to expire.
    #[must_use]
    pub fn with_clock(mut self, clock: ManualClock) -> Self {
        self.probe.clock = Some(clock);
        self
    }

    /// Adds a second handle on the same data, opened apart from the first as another process
    /// would. Races and reads then go through both, which exposes a lock or a cache that is local
    /// to one handle.
    #[must_use]
    pub fn with_peer(mut self, peer: impl Store) -> Self {
        self.probe.peer = Arc::new(peer);
        self
    }

    /// Writes `bytes` in the test of [`Promise::NoSilentLoss`], instead of 1 MiB. Give more than
    /// the store holds, to test it when full. That evicts whatever else it holds.
    #[must_use]
    pub fn with_fill(mut self, bytes: usize) -> Self {
        self.probe.fill_bytes = bytes;
        self
    }

    /// Tests [`Promise::HonestFailure`]. `outage` is awaited once, after every other case, and
    /// must make the store fail from then on, such as by stopping its server.
    #[must_use]
    pub fn with_outage(mut self, outage: impl Future<Output = ()> + Send + 'static) -> Self {
        self.outage = Some(outage.boxed());
        self
    }

    /// Runs every case. It needs a tokio runtime with the time driver; a multi-threaded one makes
    /// the races harder.
    pub async fn run(self) -> Report {
        let mut verdicts = Vec::new();
        let start = |&(promise, case): &Case| judge(promise, case(self.probe.fresh()));
        if self.probe.clock.is_some() {
            for case in cases::TIMED {
                verdicts.push(start(case).await);
            }
        } else {
            verdicts.extend(join_all(cases::TIMED.iter().map(start)).await);
        }
        for case in cases::UNTIMED {
            verdicts.push(start(case).await);
        }

        let mut report = Report::default();
        if let Some(outage) = self.outage {
            let case = cases::failures_are_errors(self.probe.fresh(), outage);
            verdicts.push(judge(Promise::HonestFailure, case.boxed()).await);
        } else {
            report.untested.push((Promise::HonestFailure, "it needs `Suite::with_outage`"));
        }
        for (promise, verdict) in verdicts {
            match verdict {
                Ok(()) => report.passed += 1,
                Err(finding) => report.failures.push((promise, finding.0)),
            }
        }
        report
    }
}

/// Runs a case as a task of its own, so that a panic or a hang fails that case alone.
async fn judge(promise: Promise, case: BoxFuture<'static, Verdict>) -> (Promise, Verdict) {
    let verdict = match tokio::spawn(tokio::time::timeout(CASE_LIMIT, case)).await {
        Ok(Ok(verdict)) => verdict,
        Ok(Err(_)) => Err(format!("the case did not end within {CASE_LIMIT:?}").into()),
        Err(panic) => Err(panic.into()),
    };
    (promise, verdict)
}

impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suite").field("store", &self.probe.store).finish_non_exhaustive()
    }
}

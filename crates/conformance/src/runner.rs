//! Runs cases, and writes their verdicts into a report.

use std::time::Duration;

use futures_util::future::{BoxFuture, join_all};
use writeonce_core::Store;

use crate::probe::{Probe, Verdict};
use crate::{Promise, Report};

/// A case that takes longer has hung.
const CASE_LIMIT: Duration = Duration::from_secs(120);

pub(crate) type Case<S = dyn Store> = (Promise, fn(Probe<S>) -> BoxFuture<'static, Verdict>);

macro_rules! cases {
    ($($promise:ident: $case:path,)+) => {
        &[$(($crate::Promise::$promise, |probe| Box::pin($case(probe)))),+]
    };
}
pub(crate) use cases;

impl Report {
    /// Runs cases that let time pass: all at once on the real clock, and in turn on a manual one.
    pub(crate) async fn try_timed<S: ?Sized>(&mut self, probe: &Probe<S>, cases: &[Case<S>]) {
        if probe.clock.is_some() {
            return self.try_each(probe, cases).await;
        }
        let verdicts = join_all(cases.iter().map(|(_, case)| judge(case(probe.fresh())))).await;
        for (&(promise, _), verdict) in cases.iter().zip(verdicts) {
            self.record(promise, verdict);
        }
    }

    pub(crate) async fn try_each<S: ?Sized>(&mut self, probe: &Probe<S>, cases: &[Case<S>]) {
        for &(promise, case) in cases {
            self.try_one(promise, case(probe.fresh())).await;
        }
    }

    pub(crate) async fn try_one(&mut self, promise: Promise, case: BoxFuture<'static, Verdict>) {
        self.record(promise, judge(case).await);
    }

    fn record(&mut self, promise: Promise, verdict: Verdict) {
        match verdict {
            Ok(()) => self.passed += 1,
            Err(finding) => self.failures.push((promise, finding.0)),
        }
    }
}

/// Runs a case as a task of its own, so that a panic or a hang fails that case alone.
async fn judge(case: BoxFuture<'static, Verdict>) -> Verdict {
    match tokio::spawn(tokio::time::timeout(CASE_LIMIT, case)).await {
        Ok(Ok(verdict)) => verdict,
        Ok(Err(_)) => Err(format!("the case did not end within {CASE_LIMIT:?}").into()),
        Err(panic) => Err(panic.into()),
    }
}

use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use writeonce_core::artifact::ArtifactStore;
use writeonce_core::{Error, ManualClock};

use super::failure::{self, Damage, DamageHook};
use super::probe::Probe;
use super::{CLEARING, FILLING, MEASURING, TIMED, UNTIMED};
use crate::{Promise, Report};

/// The conformance suite, set up for one [`ArtifactStore`].
///
/// ```no_run
/// # async fn test(store: impl writeonce_core::artifact::ArtifactStore) {
/// writeonce_conformance::ArtifactSuite::new(store).exclusive().run().await.assert_kept();
/// # }
/// ```
///
/// Unless it is [`exclusive`](Self::exclusive), it changes only keys that hold a random tag of its
/// own, and they expire within ten minutes.
pub struct ArtifactSuite {
    probe: Probe,
    exclusive: bool,
    damage: Option<DamageHook>,
    outage: Option<BoxFuture<'static, ()>>,
}

impl ArtifactSuite {
    /// A suite for `store`, on the real clock. The store needs room for 64 MiB.
    pub fn new(store: impl ArtifactStore) -> Self {
        Self { probe: Probe::new(Arc::new(store)), exclusive: false, damage: None, outage: None }
    }

    /// Moves `clock`, which the store must be using, instead of waiting for time to pass.
    #[must_use]
    pub fn with_clock(mut self, clock: ManualClock) -> Self {
        self.probe.clock = Some(clock);
        self
    }

    /// Adds a second handle on the same data, opened apart from the first as another process
    /// would. Races and reads then go through both.
    #[must_use]
    pub fn with_peer(mut self, peer: impl ArtifactStore) -> Self {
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

    /// Says that nobody else uses the store, so that the suite may **remove every artifact** in
    /// it. Exact tallies, collection by a policy and the freeing of data are tested only then.
    #[must_use]
    pub fn exclusive(mut self) -> Self {
        self.exclusive = true;
        self
    }

    /// Tests [`Promise::NeverWrongBytes`]. `damage` is called several times, each time right after
    /// a commit, and must harm that artifact's stored data behind the store's back.
    #[must_use]
    pub fn with_damage<F>(mut self, damage: impl Fn(Damage) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.damage = Some(Box::new(move |order| damage(order).boxed()));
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
        let probe = &self.probe;
        let mut report = Report::of("ArtifactStore");
        report.try_timed(probe, TIMED).await;
        report.try_each(probe, UNTIMED).await;

        let uncounted = matches!(probe.store.occupancy().await, Ok(None));
        let unlisted = matches!(probe.store.tally().await, Err(Error::Unsupported(_)));
        let shared = (!self.exclusive).then_some("in part; it needs `ArtifactSuite::exclusive`");
        for (cases, obstacle) in [
            (MEASURING, uncounted.then_some("in part; the store tells no occupancy")),
            (CLEARING, unlisted.then_some("the store cannot list its keys")),
        ] {
            match obstacle.or(shared) {
                Some(why) => report.untested.extend(cases.iter().map(|case| (case.0, why))),
                None => report.try_each(probe, cases).await,
            }
        }
        report.untested.dedup();

        if let Some(damage) = self.damage {
            let case = failure::damage_is_never_served(probe.fresh(), damage);
            report.try_one(Promise::NeverWrongBytes, case.boxed()).await;
        } else {
            let why = "it needs `ArtifactSuite::with_damage`";
            report.untested.push((Promise::NeverWrongBytes, why));
        }
        report.try_each(probe, FILLING).await;
        if let Some(outage) = self.outage {
            let case = failure::failures_are_errors(probe.fresh(), outage);
            report.try_one(Promise::HonestFailure, case.boxed()).await;
        } else {
            report.untested.push((Promise::HonestFailure, "it needs `ArtifactSuite::with_outage`"));
        }
        report
    }
}

impl fmt::Debug for ArtifactSuite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ArtifactSuite").field("store", &self.probe.store).finish_non_exhaustive()
    }
}

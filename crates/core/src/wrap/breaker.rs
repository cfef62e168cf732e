use std::collections::VecDeque;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

use super::guard::guard_every_call;
use crate::{Error, Result, Store};

/// The failures in a row after which a sharded store is asked whether any shard is up.
const FAILURES_IN_A_ROW: u16 = 20;

/// When a [`CircuitBreaker`] opens and closes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BreakerPolicy {
    /// The share of failures, from 1 to 100, at which it opens. Default 50.
    pub failure_percent: u8,
    /// How many of the latest calls the share is taken over. Default 20.
    pub window: u16,
    /// How long it refuses calls once open. Default 1 s.
    pub open_for: Duration,
    /// How many calls it then lets through to judge the store again. Default 3.
    pub trial_calls: u16,
}

impl Default for BreakerPolicy {
    fn default() -> Self {
        Self { failure_percent: 50, window: 20, open_for: Duration::from_secs(1), trial_calls: 3 }
    }
}

/// Stops calling a store that keeps failing, and answers [`Error::Unavailable`] at once until
/// trial calls succeed.
///
/// Misses, duplicates and errors that are the [caller's fault](Error::is_callers_fault) count as
/// successes, so bad input cannot open the breaker; load that makes calls time out can. Put a
/// [`Timeout`](super::Timeout) inside it, so that a stalled store counts as failing.
///
/// One shard's failure must not cost the keys of the others. So on a
/// [sharded](crate::Capabilities::sharded) store it opens only when all of the latest calls have
/// failed, at least 20, and a [`ping`](Store::ping) fails too.
#[derive(Debug)]
pub struct CircuitBreaker<S> {
    inner: S,
    policy: BreakerPolicy,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    phase: Phase,
    /// Rises with each change of phase, so that a call admitted earlier cannot sway a later phase.
    generation: u64,
    /// Whether each of the latest calls of this phase failed.
    recent: VecDeque<bool>,
    failures: usize,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Closed,
    Open { since: Instant },
    Trial { since: Instant, admitted: u16 },
}

impl State {
    fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.generation += 1;
        self.recent.clear();
        self.failures = 0;
    }
}

impl<S> CircuitBreaker<S> {
    /// Guards `inner`, starting closed.
    pub fn new(inner: S, policy: BreakerPolicy) -> Self {
        let state =
            State { phase: Phase::Closed, generation: 0, recent: VecDeque::new(), failures: 0 };
        Self { inner, policy, state: Mutex::new(state) }
    }

    /// Runs `call` unless the breaker is open, and counts its result. With `()` for a store, this
    /// guards anything else that can fail, such as a peer.
    ///
    /// # Errors
    /// [`Error::Unavailable`] while the breaker is open, and those of `call`.
    pub async fn guard<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let generation = self.admit().ok_or_else(is_open)?;
        let result = call.await;
        if self.record(generation, has_failed(&result), self.policy) {
            self.enter(generation, Phase::Open { since: Instant::now() });
        }
        result
    }

    fn enter(&self, generation: u64, phase: Phase) {
        let mut state = self.state.lock();
        if state.generation == generation {
            state.enter(phase);
        }
    }

    fn admit(&self) -> Option<u64> {
        let mut state = self.state.lock();
        match state.phase {
            Phase::Closed => {}
            Phase::Trial { since, admitted } if admitted < self.policy.trial_calls => {
                state.phase = Phase::Trial { since, admitted: admitted + 1 };
            }
            // A trial whose calls were dropped never ends by itself, so it too is started anew.
            Phase::Open { since } | Phase::Trial { since, .. } => {
                if since.elapsed() < self.policy.open_for {
                    return None;
                }
                state.enter(Phase::Trial { since: Instant::now(), admitted: 1 });
            }
        }
        Some(state.generation)
    }

    /// Tells whether `policy` says to open. The count then starts anew, so only one caller is told.
    fn record(&self, generation: u64, failed: bool, policy: BreakerPolicy) -> bool {
        let mut state = self.state.lock();
        if state.generation != generation {
            return false;
        }
        let on_trial = matches!(state.phase, Phase::Trial { .. });
        let window = usize::from(if on_trial { policy.trial_calls } else { policy.window }.max(1));
        state.recent.push_back(failed);
        state.failures += usize::from(failed);
        if state.recent.len() > window && state.recent.pop_front() == Some(true) {
            state.failures -= 1;
        }
        if state.recent.len() < window {
            return false;
        }
        let is_failing =
            state.failures * 100 >= window * usize::from(policy.failure_percent.clamp(1, 100));
        if is_failing {
            state.recent.clear();
            state.failures = 0;
        } else if on_trial {
            state.enter(Phase::Closed);
        }
        is_failing
    }
}

impl<S: Store> CircuitBreaker<S> {
    async fn guard_store<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        if !self.inner.capabilities().sharded {
            return self.guard(call).await;
        }
        let generation = self.admit().ok_or_else(is_open)?;
        let result = call.await;
        let window = self.policy.window.max(FAILURES_IN_A_ROW);
        let policy = BreakerPolicy { failure_percent: 100, window, ..self.policy };
        if self.record(generation, has_failed(&result), policy) {
            match self.inner.ping().await {
                Ok(()) => self.enter(generation, Phase::Closed),
                Err(_) => self.enter(generation, Phase::Open { since: Instant::now() }),
            }
        }
        result
    }
}

fn is_open() -> Error {
    Error::unavailable("the circuit breaker is open")
}

fn has_failed<T>(result: &Result<T>) -> bool {
    result.as_ref().is_err_and(|error| !error.is_callers_fault())
}

guard_every_call!(CircuitBreaker, guard_store);

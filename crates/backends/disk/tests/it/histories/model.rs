//! The model: a key holds one upload or none. A history is right if the calls on each key can be
//! put in one order, each somewhere between its start and its end, that gives every answer.

use std::collections::HashSet;

use writeonce_core::artifact::GcPolicy;
use writeonce_core::{PutOutcome, WriteMode};

/// A place in the order of all events, and what the store's clock showed there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub(super) order: u64,
    pub(super) second: u64,
}

/// The end of a dropped call, which may take effect at any later time, or never.
pub(super) const NEVER: Moment = Moment { order: u64::MAX, second: u64::MAX };

/// A call and its answer. The outcome of a dropped one is `None`.
#[derive(Clone, Copy, Debug)]
pub(super) enum What {
    Put {
        id: u64,
        mode: WriteMode,
        ttl: u64,
        outcome: Option<PutOutcome>,
    },
    Remove {
        outcome: Option<bool>,
    },
    Open(Option<u64>),
    Inspect(Option<u64>),
    /// A download failed, which only the loss of its key excuses.
    BrokeOff(u64),
    Collect(GcPolicy),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Call {
    pub(super) node: usize,
    pub(super) start: Moment,
    pub(super) end: Moment,
    pub(super) what: What,
}

/// Whether the model explains the calls on one key. A hit may be behind the changes of another
/// node by less than `max_stale` seconds.
pub(super) fn explains(calls: &[Call], max_stale: u64) -> bool {
    assert!(calls.len() <= u128::BITS as usize);
    let mut calls: Vec<_> = calls.iter().map(|call| backdated(*call, calls, max_stale)).collect();
    calls.sort_by_key(|call| call.end);
    Search { calls: &calls, tried: HashSet::new() }.goes_on(0, None)
}

/// Lets a hit take place as early as it may be stale. Its second stays, so an expired one is wrong.
fn backdated(mut call: Call, calls: &[Call], max_stale: u64) -> Call {
    if max_stale > 0 && matches!(call.what, What::Open(Some(_))) {
        let moments = calls.iter().flat_map(|it| [it.start, it.end]);
        let too_old = moments.filter(|it| it.second.saturating_add(max_stale) <= call.start.second);
        let own = calls.iter().filter(|it| it.node == call.node && it.end < call.start);
        let current = own.filter(|it| {
            matches!(
                it.what,
                What::Inspect(_)
                    | What::Put { outcome: Some(PutOutcome::Stored), .. }
                    | What::Remove { outcome: Some(true) }
            )
        });
        let bounds = too_old.chain(current.map(|it| it.start));
        call.start.order = bounds.map(|it| it.order).max().unwrap_or(0);
    }
    call
}

/// The place of the put whose upload the key holds.
type Held = Option<usize>;

struct Search<'a> {
    /// By their ends.
    calls: &'a [Call],
    tried: HashSet<(u128, Held)>,
}

impl Search<'_> {
    /// Whether the calls that are not in the set `placed` can follow.
    fn goes_on(&mut self, placed: u128, held: Held) -> bool {
        let calls = self.calls;
        let open = || (0..calls.len()).filter(|place| placed >> place & 1 == 0);
        // Whatever comes next does so before this.
        let horizon = open().next().map_or(NEVER, |first| calls[first].end);
        if horizon == NEVER {
            return true;
        }
        if !self.tried.insert((placed, held)) {
            return false;
        }
        let next: Vec<_> = open().filter(|&at| calls[at].start.order < horizon.order).collect();
        let answers = next.iter().any(|&place| {
            let after = self.after(place, held);
            after.is_some_and(|held| self.goes_on(placed | 1 << place, held))
        });
        answers
            || held.is_some_and(|put| {
                let put = &calls[put];
                let age = horizon.second.saturating_sub(put.start.second);
                let may_go = age >= ttl_of(put) || next.iter().any(|&at| may_take(&calls[at], age));
                may_go && self.goes_on(placed, None)
            })
    }

    /// What the key holds after a call, unless the model would have answered otherwise.
    fn after(&self, place: usize, held: Held) -> Option<Held> {
        let call = &self.calls[place];
        let put = held.map(|put| &self.calls[put]);
        let least_age = put.and_then(|put| age_at(put, call.start));
        if put.zip(least_age).is_some_and(|(put, age)| age >= ttl_of(put)) {
            return None;
        }
        let id = put.map(id_of);
        match call.what {
            What::Put { mode, outcome, .. } => {
                let stores = mode == WriteMode::Replace || held.is_none();
                let agrees = outcome.is_none_or(|it| stores == (it == PutOutcome::Stored));
                agrees.then_some(if stores { Some(place) } else { held })
            }
            What::Remove { outcome } => outcome.is_none_or(|it| it == id.is_some()).then_some(None),
            What::Open(seen) | What::Inspect(seen) => (seen == id).then_some(held),
            What::BrokeOff(opened) => (Some(opened) != id).then_some(held),
            What::Collect(policy) => {
                let limit = policy.max_age.map(|age| age.as_secs());
                let is_named = least_age.zip(limit).is_some_and(|(age, limit)| age >= limit);
                (!is_named).then_some(held)
            }
        }
    }
}

/// The least age that an upload has at a moment, if it is sure to be committed by then.
fn age_at(put: &Call, moment: Moment) -> Option<u64> {
    let is_committed = put.end.order < moment.order || put.end.second < moment.second;
    is_committed.then(|| moment.second - put.end.second)
}

fn may_take(call: &Call, most_age: u64) -> bool {
    let What::Collect(policy) = call.what else { return false };
    policy.target_bytes.is_some() || policy.max_age.is_some_and(|age| most_age >= age.as_secs())
}

fn id_of(put: &Call) -> u64 {
    let What::Put { id, .. } = put.what else { unreachable!("only a put is held") };
    id
}

fn ttl_of(put: &Call) -> u64 {
    let What::Put { ttl, .. } = put.what else { unreachable!("only a put is held") };
    ttl
}

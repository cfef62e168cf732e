//! What lets concurrent callers share one call on the shared store.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Mutex as AsyncMutex;

use super::lookup_cache::Moment;
use crate::artifact::admission;
use crate::{Error, Result, describe};

type Table<K, V> = Arc<Mutex<HashMap<K, (usize, Arc<AsyncMutex<V>>)>>>;

/// A state for each key that somebody is working on. It is gone with its last member.
pub(super) struct SingleFlight<K, V>(Table<K, V>);

impl<K, V> Default for SingleFlight<K, V> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

/// A membership.
pub(super) struct Flight<K: Hash + Eq, V> {
    table: Table<K, V>,
    key: K,
    /// Whoever holds it does the work, and leaves the outcome in it for those who wait. If that
    /// caller is dropped, the next one takes over.
    pub(super) state: Arc<AsyncMutex<V>>,
}

impl<K: Hash + Eq + Clone, V: Default> SingleFlight<K, V> {
    pub(super) fn join(&self, key: K) -> Flight<K, V> {
        let mut table = self.0.lock();
        let (members, state) = table.entry(key.clone()).or_default();
        *members += 1;
        Flight { table: self.0.clone(), key, state: state.clone() }
    }
}

impl<K: Hash + Eq, V> Drop for Flight<K, V> {
    fn drop(&mut self) {
        let mut table = self.table.lock();
        match table.get_mut(&self.key) {
            Some((members @ 2.., _)) => *members -= 1,
            _ => drop(table.remove(&self.key)),
        }
    }
}

/// The last failure of a flight. Those who waited for it share it, or each in turn would wait for a
/// time-out of its own.
#[derive(Default)]
pub(super) struct LastFailure(Option<(Moment, Error)>);

impl LastFailure {
    pub(super) fn set(&mut self, ended: Moment, error: &Error) {
        if !admission::is_refusal(error) {
            self.0 = Some((ended, duplicate(error)));
        }
    }

    /// Fails for a caller that was already waiting when the failure came.
    pub(super) fn check(&self, arrived: Moment) -> Result<()> {
        match &self.0 {
            Some((ended, error)) if ended.is_after(arrived) => Err(duplicate(error)),
            _ => Ok(()),
        }
    }
}

fn duplicate(error: &Error) -> Error {
    let cause = std::error::Error::source(error).map_or_else(|| error.to_string(), describe);
    match error {
        Error::Timeout(_) => Error::timeout(cause),
        Error::Unavailable(_) => Error::unavailable(cause),
        Error::Corrupt(_) => Error::corrupt(cause),
        _ => Error::backend(cause),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_lasts_as_long_as_its_members() {
        let flights = SingleFlight::<u8, u8>::default();
        let first = flights.join(1);
        let second = flights.join(1);
        *first.state.try_lock().unwrap() = 7;
        drop(first);
        assert_eq!(*flights.join(1).state.try_lock().unwrap(), 7);
        drop(second);
        assert!(flights.0.lock().is_empty());
    }
}

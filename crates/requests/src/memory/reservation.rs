use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::timeout;

use super::pool::LONGEST_WAIT;
use super::{Budget, LookupPermit, SMALL_BYTES};
use crate::{Error, Result};

/// One request's account with a [`Budget`]. Clones share it.
#[derive(Clone, Debug)]
pub struct RequestMemory(Arc<Account>);

#[derive(Debug)]
struct Account {
    budget: Budget,
    state: parking_lot::Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    held: u64,
    /// The part of `held` that is past the budget.
    overdrawn: u64,
    overdraft: Option<OwnedMutexGuard<()>>,
    turns: Option<Arc<Mutex<()>>>,
}

/// Of the concurrent steps of one request, only the holder of this waits for memory. So an
/// overdraft is as large as one step, and not as the whole batch.
#[derive(Debug)]
pub struct Turn {
    _guard: OwnedMutexGuard<()>,
}

impl RequestMemory {
    pub(super) fn new(budget: Budget) -> Self {
        Self(Arc::new(Account { budget, state: Default::default() }))
    }

    /// The budget that it draws on.
    pub fn budget(&self) -> &Budget {
        &self.0.budget
    }

    /// Takes `bytes`, and waits for them if need be.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] after ten seconds.
    pub async fn reserve(&self, bytes: u64) -> Result<Reservation> {
        if let Some(reservation) = self.try_reserve(bytes) {
            return Ok(reservation);
        }
        let pool = self.budget().transfers();
        // In the queue, a large request would hold up the rest, and one that has some memory already
        // could be waiting behind those that need it.
        let may_queue = self.0.state.lock().held == 0 && bytes <= pool.max_bytes() / 2;
        if may_queue {
            let is_taken = pool.take(bytes, pool.max_bytes()).await;
            return is_taken.then(|| self.count(bytes)).ok_or(Error::OutOfMemory);
        }
        let wait = Box::pin(timeout(LONGEST_WAIT, self.take_or_overdraw(bytes)));
        wait.await.map_err(|_| Error::OutOfMemory)
    }

    /// [`reserve`](Self::reserve) for what a client is about to send, and the server holds whole.
    ///
    /// # Errors
    /// Also at once, if the request would then hold more than the whole budget.
    pub async fn reserve_for_client(&self, bytes: u64) -> Result<Reservation> {
        if self.0.state.lock().held.saturating_add(bytes) > self.budget().max_bytes() {
            return Err(Error::OutOfMemory);
        }
        self.reserve(bytes).await
    }

    /// Runs `decode`, whose result takes as many bytes as `size_of` says. If there is no room for
    /// them, the result is dropped while room is awaited, and is then made again.
    ///
    /// # Errors
    /// Those of [`reserve`](Self::reserve).
    pub async fn decode<T>(
        &self,
        decode: impl Fn() -> T,
        size_of: impl FnOnce(&T) -> u64,
    ) -> Result<(T, Reservation)> {
        let bytes = {
            let decoded = decode();
            let bytes = size_of(&decoded);
            if bytes <= SMALL_BYTES {
                return Ok((decoded, Reservation::default()));
            }
            if let Some(reservation) = self.try_reserve(bytes) {
                return Ok((decoded, reservation));
            }
            bytes
        };
        let reservation = self.reserve(bytes).await?;
        Ok((decode(), reservation))
    }

    /// Whether `other` is a clone of it.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Takes `bytes` if that needs no waiting.
    pub fn try_reserve(&self, bytes: u64) -> Option<Reservation> {
        let pool = self.budget().transfers();
        let is_next = !pool.has_waiters() || self.0.state.lock().held > 0;
        (is_next && pool.try_take(bytes)).then(|| self.count(bytes))
    }

    /// Counts `bytes`, which are in memory already, until the last clone of them is dropped.
    pub fn track(&self, bytes: Bytes) -> Bytes {
        let length = bytes.len() as u64;
        if length <= SMALL_BYTES {
            return bytes;
        }
        self.budget().transfers().overdraw(length);
        self.count(length).attach(bytes)
    }

    /// Waits until no other step of this request has the [`Turn`].
    pub async fn turn(&self) -> Turn {
        let turns = self.0.state.lock().turns.get_or_insert_default().clone();
        Turn { _guard: turns.lock_owned().await }
    }

    pub(crate) async fn permit_lookup(&self) -> Result<LookupPermit> {
        self.budget().permit_lookup().await
    }

    async fn take_or_overdraw(&self, bytes: u64) -> Reservation {
        if let Some(reservation) = self.overdraw(bytes, None) {
            return reservation;
        }
        let pool = self.budget().transfers();
        let overdraft = async {
            let overdraft = self.budget().0.overdraft.clone().lock_owned().await;
            // What an earlier holder loaded may live on as tracked bytes, past the pool's limit.
            pool.take_when_free(0, pool.max_bytes()).await;
            overdraft
        };
        tokio::select! {
            biased;
            () = pool.take_when_free(bytes, pool.max_bytes()), if bytes <= pool.max_bytes() => {
                self.count(bytes)
            }
            overdraft = overdraft => self.overdraw(bytes, Some(overdraft)).unwrap_or_default(),
        }
    }

    /// `None` unless the request has the overdraft, or is given it now.
    fn overdraw(&self, bytes: u64, given: Option<OwnedMutexGuard<()>>) -> Option<Reservation> {
        let mut state = self.0.state.lock();
        state.overdraft = Some(given.or(state.overdraft.take())?);
        state.held += bytes;
        state.overdrawn += bytes;
        Some(Reservation { memory: Some(self.clone()), bytes })
    }

    /// For bytes that were taken from the pool.
    fn count(&self, bytes: u64) -> Reservation {
        self.0.state.lock().held += bytes;
        Reservation { memory: Some(self.clone()), bytes }
    }

    /// The overdraft is repaid first, so that the next request can have it.
    fn give_back(&self, bytes: u64) {
        let mut state = self.0.state.lock();
        let repaid = bytes.min(state.overdrawn);
        state.held -= bytes;
        state.overdrawn -= repaid;
        if state.overdrawn == 0 {
            state.overdraft = None;
        }
        drop(state);
        self.budget().transfers().give_back(bytes - repaid);
    }
}

/// Memory that a request has taken, until this is dropped. The default is none.
#[derive(Debug, Default)]
pub struct Reservation {
    memory: Option<RequestMemory>,
    bytes: u64,
}

impl Reservation {
    /// How many bytes it covers.
    pub fn len(&self) -> u64 {
        self.bytes
    }

    /// Whether it covers none.
    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// Adds another reservation of the same request.
    pub fn merge(&mut self, mut other: Self) {
        self.bytes += std::mem::take(&mut other.bytes);
        self.memory = self.memory.take().or(other.memory.take());
    }

    /// Gives back all but `bytes`.
    pub fn shrink_to(&mut self, bytes: u64) {
        if let Some(memory) = self.memory.as_ref().filter(|_| bytes < self.bytes) {
            memory.give_back(self.bytes - bytes);
            self.bytes = bytes;
        }
    }

    /// Makes it last until the last clone of `bytes` is dropped, such as by the transport that has
    /// written them.
    pub fn attach(self, bytes: Bytes) -> Bytes {
        if self.is_empty() {
            return bytes;
        }
        Bytes::from_owner(Reserved { bytes, _reservation: self })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

struct Reserved {
    bytes: Bytes,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use futures_util::future::join_all;

    use super::*;

    const MIB: u64 = 1 << 20;

    /// Its share for transfers is 10 MiB.
    fn budget() -> Budget {
        Budget::new(16 * MIB)
    }

    #[tokio::test(start_paused = true)]
    async fn requests_wait_in_order_and_then_give_up() {
        let budget = budget();
        let memories = [(); 3].map(|()| budget.for_request());
        let mut first = memories[0].reserve(8 * MIB).await.unwrap();
        let mut second = Box::pin(memories[1].reserve(4 * MIB));
        assert!((&mut second).now_or_never().is_none());
        assert!(memories[2].try_reserve(MIB).is_none(), "it may not pass the one that waits");

        first.shrink_to(6 * MIB);
        let _second = second.await.unwrap();
        assert!(matches!(memories[2].reserve(MIB).await, Err(Error::OutOfMemory)));
        assert_eq!(budget.transfers().taken(), 10 * MIB);
    }

    #[tokio::test(start_paused = true)]
    async fn requests_that_each_hold_a_part_all_get_the_rest() {
        let budget = budget();
        let request = async |_| {
            let memory = budget.for_request();
            let _part = memory.reserve(2 * MIB).await?;
            tokio::task::yield_now().await;
            let _rest = memory.reserve(3 * MIB).await?;
            tokio::task::yield_now().await;
            Ok::<_, Error>(())
        };
        assert!(join_all((0..20).map(request)).await.iter().all(Result::is_ok));
        assert_eq!(budget.transfers().taken(), 0);
        assert!(!budget.is_short());
    }

    #[tokio::test(start_paused = true)]
    async fn what_is_larger_than_the_budget_is_served_one_at_a_time() {
        let budget = budget();
        let first = budget.for_request().reserve(99 * MIB).await.unwrap();
        assert!(budget.is_short());
        assert!(budget.for_request().reserve(99 * MIB).await.is_err());
        assert!(budget.for_request().try_reserve(MIB).is_some());
        drop(first);
        assert!(budget.for_request().reserve(99 * MIB).await.is_ok());
        assert!(budget.for_request().reserve_for_client(17 * MIB).await.is_err());
    }

    #[tokio::test(start_paused = true)]
    async fn nothing_more_is_admitted_while_tracked_replies_are_past_the_budget() {
        let budget = budget();
        let reply = budget.for_request().track(vec![0; 11 << 20].into());
        assert!(budget.for_request().reserve(11 * MIB).await.is_err());
        drop(reply);
        assert!(budget.for_request().reserve(11 * MIB).await.is_ok());
    }

    #[test]
    fn an_attached_reservation_lasts_as_long_as_any_slice() {
        let budget = budget();
        let bytes = budget.for_request().track(vec![0; MIB as usize].into());
        let slice = bytes.slice(..1);
        drop(bytes);
        assert_eq!(budget.transfers().taken(), MIB);
        drop(slice);
        assert_eq!(budget.transfers().taken(), 0);
    }
}

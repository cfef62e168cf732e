//! The limit on a listener's connections. An idle connection offers its slot to new clients.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

pub(super) struct Slots {
    free: Arc<Semaphore>,
    offers: Arc<Mutex<Offers>>,
}

#[derive(Default)]
struct Offers {
    /// The oldest comes first. Dropping a sender tells its connection that the slot was taken.
    by_number: BTreeMap<u64, (OwnedSemaphorePermit, oneshot::Sender<()>)>,
    next_number: u64,
}

impl Slots {
    pub(super) fn new(count: usize) -> Self {
        let free = Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS)));
        Self { free, offers: Arc::default() }
    }

    /// A free slot, or else that of the connection which has been idle the longest.
    pub(super) fn take(&self) -> Option<Slot> {
        let offered = || self.offers.lock().by_number.pop_first().map(|(_, (permit, _))| permit);
        let permit = self.free.clone().try_acquire_owned().ok().or_else(offered)?;
        Some(Slot { state: Mutex::new(State::Held(permit)), offers: self.offers.clone() })
    }

    /// Closes the older half of the idle connections, to free their descriptors.
    pub(super) fn close_idle(&self) {
        let offers = &mut self.offers.lock().by_number;
        for _ in 0..offers.len().div_ceil(2) {
            offers.pop_first();
        }
    }
}

/// One connection's place under the limit, which is free again once this is dropped.
pub(super) struct Slot {
    state: Mutex<State>,
    offers: Arc<Mutex<Offers>>,
}

enum State {
    Held(OwnedSemaphorePermit),
    Offered { number: u64, taken: oneshot::Receiver<()> },
    Taken,
}

impl Slot {
    /// Offers it to new clients, if it is not on offer yet, and is ready once one has taken it.
    pub(super) fn poll_offer(&self, cx: &mut Context<'_>) -> Poll<()> {
        let mut state = self.state.lock();
        *state = match std::mem::replace(&mut *state, State::Taken) {
            State::Held(permit) => {
                let (sender, taken) = oneshot::channel();
                let mut offers = self.offers.lock();
                let number = offers.next_number;
                offers.next_number += 1;
                offers.by_number.insert(number, (permit, sender));
                State::Offered { number, taken }
            }
            other => other,
        };
        if let State::Offered { taken, .. } = &mut *state {
            let _ = ready!(Pin::new(taken).poll(cx));
            *state = State::Taken;
        }
        Poll::Ready(())
    }

    /// Withdraws any offer, and tells whether the connection still has its slot.
    pub(super) fn reclaim(&self) -> bool {
        let mut state = self.state.lock();
        if let State::Offered { number, .. } = *state {
            let offer = self.offers.lock().by_number.remove(&number);
            *state = offer.map_or(State::Taken, |(permit, _)| State::Held(permit));
        }
        matches!(*state, State::Held(_))
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.reclaim();
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    fn is_taken(slot: &Slot) -> bool {
        slot.poll_offer(&mut Context::from_waker(Waker::noop())).is_ready()
    }

    fn offered<const N: usize>(slots: &Slots) -> [Slot; N] {
        let all = [(); N].map(|()| slots.take().unwrap());
        assert!(!all.iter().any(is_taken));
        all
    }

    #[test]
    fn the_oldest_offer_is_taken_once_no_slot_is_free() {
        let slots = Slots::new(3);
        let idle = offered::<2>(&slots);
        let _free = slots.take().unwrap();
        assert_eq!(idle.each_ref().map(is_taken), [false, false]);
        let _oldest = slots.take().unwrap();
        assert_eq!(idle.each_ref().map(is_taken), [true, false]);
        assert_eq!(idle.each_ref().map(Slot::reclaim), [false, true]);
        assert!(slots.take().is_none());
    }

    #[test]
    fn a_connection_that_ends_while_idle_leaves_no_offer() {
        let slots = Slots::new(1);
        drop(offered::<1>(&slots));
        assert!(slots.offers.lock().by_number.is_empty());
        assert_eq!(slots.free.available_permits(), 1);
    }

    #[test]
    fn a_shortage_of_descriptors_closes_the_older_half() {
        let slots = Slots::new(9);
        let idle = offered::<3>(&slots);
        slots.close_idle();
        assert_eq!(idle.each_ref().map(is_taken), [true, true, false]);
    }
}

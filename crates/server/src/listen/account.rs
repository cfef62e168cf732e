//! One connection's buffers, as a share of the [`Budget`]. What its requests hold is counted by the
//! request layer.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use writeonce_requests::memory::{Pool, SMALL_BYTES, SMALL_UPLOAD_BYTES};
use writeonce_requests::{Budget, Throttle};

/// A connection may hold this much whatever the others do. It is room for a small upload and its head.
const FREE_BYTES: u64 = 2 * SMALL_UPLOAD_BYTES;

#[derive(Debug)]
pub(super) struct Account {
    budget: Budget,
    log: Arc<Throttle>,
    /// The most that the read buffer grows to. It stays until the connection ends.
    max_buffer_bytes: u64,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    charged: u64,
    buffer: u64,
    /// Since the last reply.
    received: u64,
    /// What is left of the reply.
    unsent: u64,
    /// What waits for the client to take it.
    blocked: u64,
    is_shed: bool,
}

impl Account {
    pub(super) fn new(budget: Budget, log: Arc<Throttle>, max_buffer_bytes: usize) -> Self {
        Self { budget, log, max_buffer_bytes: max_buffer_bytes as u64, state: Mutex::default() }
    }

    /// Counts bytes that were read, and tells whether they are the first of a request.
    pub(super) fn receive(&self, bytes: usize) -> io::Result<bool> {
        let mut state = self.state.lock();
        let is_first = state.received == 0;
        state.received = state.received.saturating_add(bytes as u64);
        state.buffer = state.buffer.max(state.received.min(self.max_buffer_bytes));
        if self.settle(&mut state, false) { Ok(is_first) } else { Err(self.shed(&mut state)) }
    }

    /// Waits for all that a body of `length` bytes makes the buffer grow to. Uploads that took it bit
    /// by bit could each end up with a part, and none with enough. Heads cannot wait, so the last
    /// quarter is left to them.
    pub(super) async fn admit(&self, length: Option<u64>) -> io::Result<()> {
        let length = length.unwrap_or(u64::MAX).saturating_add(SMALL_UPLOAD_BYTES);
        let buffer = length.min(self.max_buffer_bytes);
        let more = buffer.saturating_sub(FREE_BYTES + self.state.lock().charged);
        let ceiling = more.max(self.pool().max_bytes() / 4 * 3);
        let is_granted = more == 0 || self.pool().take(more, ceiling).await;
        let mut state = self.state.lock();
        if !is_granted {
            return Err(self.shed(&mut state));
        }
        state.charged += more;
        state.buffer = state.buffer.max(buffer);
        Ok(())
    }

    /// Ends a request with a reply of at least `length` bytes.
    pub(super) fn answer(&self, length: u64) {
        let mut state = self.state.lock();
        state.received = 0;
        state.unsent = length;
    }

    /// Counts a write of `sent` bytes, after which `blocked` wait for the client. A reply that has
    /// begun is never cut off for room; only for being slow.
    pub(super) fn send(&self, sent: usize, blocked: usize) {
        let mut state = self.state.lock();
        state.unsent = state.unsent.saturating_sub(sent as u64);
        state.blocked = blocked as u64;
        self.settle(&mut state, true);
    }

    /// The bytes read since the last reply.
    pub(super) fn received(&self) -> u64 {
        self.state.lock().received
    }

    /// Whether a reply waits for the client to take it.
    pub(super) fn is_blocked(&self) -> bool {
        self.state.lock().blocked > 0
    }

    /// Whether it or its request may hold some of the budget.
    pub(super) fn holds_memory(&self) -> bool {
        let state = self.state.lock();
        state.charged > 0 || state.blocked > 0 || state.received > SMALL_UPLOAD_BYTES
    }

    /// Whether it should end as soon as it can, which frees its buffer.
    pub(super) fn should_close(&self) -> bool {
        let state = self.state.lock();
        state.is_shed || (state.charged > 0 && self.pool().is_short())
    }

    /// Fails if the memory of this connection, which is idle or slow, is needed.
    pub(super) fn evict_if_short(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        match (state.received, state.unsent, state.blocked) {
            (0, 0, 0) if self.pool().is_short() => Err(io::ErrorKind::TimedOut.into()),
            (0, 0, 0) => Ok(()),
            _ if self.budget.is_short() => Err(self.shed(&mut state)),
            _ => Ok(()),
        }
    }

    /// Whether it was dropped before any reply to the request that was arriving.
    pub(super) fn needs_overload_reply(&self) -> bool {
        let state = self.state.lock();
        state.is_shed && state.received > 0 && state.unsent == 0 && state.blocked == 0
    }

    fn pool(&self) -> &Pool {
        self.budget.sockets()
    }

    fn shed(&self, state: &mut State) -> io::Error {
        state.is_shed = true;
        let taken = self.pool().taken() + self.budget.transfers().taken();
        let most = self.budget.max_bytes();
        let cause = format!("clients hold {taken} of the {most} bytes of buffer memory");
        let error = io::Error::new(io::ErrorKind::OutOfMemory, cause);
        self.log.error("dropped a connection", &error);
        error
    }

    /// Brings the charge in line with the state, and tells whether there was room for that.
    fn settle(&self, state: &mut State, may_overdraw: bool) -> bool {
        // A larger reply has a reservation of its own.
        let due = (state.buffer + state.blocked.min(SMALL_BYTES)).saturating_sub(FREE_BYTES);
        match due.checked_sub(state.charged) {
            Some(0) => {}
            Some(more) if may_overdraw => self.pool().overdraw(more),
            Some(more) if self.pool().try_take(more) => {}
            Some(_) => return false,
            None => self.pool().give_back(state.charged - due),
        }
        state.charged = due;
        true
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.sockets().give_back(self.state.get_mut().charged);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KIB: usize = 1 << 10;

    fn account(budget: &Budget) -> Account {
        Account::new(budget.clone(), Arc::default(), 100 * KIB)
    }

    fn taken_kib(budget: &Budget) -> u64 {
        budget.sockets().taken() >> 10
    }

    #[test]
    fn an_account_holds_its_buffers_and_gives_all_back() {
        let budget = Budget::new(1000 << 10);
        let account = account(&budget);
        assert!(account.receive(32 * KIB).unwrap());
        assert_eq!(taken_kib(&budget), 0);
        assert!(!account.receive(5000 * KIB).unwrap());
        assert_eq!(taken_kib(&budget), 100 - 32);

        account.answer(1 << 20);
        account.send(0, 500 * KIB);
        assert_eq!(taken_kib(&budget), 100 + 64 - 32);
        assert!(account.should_close());
        account.send(1 << 20, 0);
        assert_eq!(taken_kib(&budget), 100 - 32);
        assert!(!account.should_close());
        drop(account);
        assert_eq!(taken_kib(&budget), 0);
    }

    #[test]
    fn a_spent_budget_refuses_only_a_large_buffer() {
        let budget = Budget::new(0);
        assert!(account(&budget).receive(32 * KIB + 1).is_err());
        let account = account(&budget);
        account.receive(16 * KIB).unwrap();
        account.answer(64 << 10);
        account.send(0, 64 * KIB);
        assert_eq!(taken_kib(&budget), 16 + 64 - 32);
    }
}

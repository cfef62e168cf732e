//! One connection's share of the [`Budget`]. It is an estimate, from the bytes that pass.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

use super::budget::Budget;
use crate::http::Collecting;

/// A request of this size is served whatever the others hold, and never touches the shared count.
pub(super) const SMALL_REQUEST_BYTES: usize = 16 << 10;
/// It is in memory twice: in the read buffer, and as its protocol keeps it.
const FREE_BYTES: usize = 2 * SMALL_REQUEST_BYTES;
/// A reply of this size is never refused. It is charged only while it waits for its client.
const SMALL_REPLY_BYTES: usize = 64 << 10;

/// What a protocol keeps in memory of the bytes that pass through it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Appetite {
    /// The most that its read buffer grows to. The buffer stays until the connection ends.
    pub(super) buffer_bytes: usize,
    /// The most of one request or reply, besides what it says that it is [`Collecting`].
    pub(super) transfer_bytes: usize,
}

#[derive(Debug)]
pub(super) struct Account {
    budget: Arc<Budget>,
    appetite: Appetite,
    ledger: Mutex<Ledger>,
}

#[derive(Debug, Default)]
struct Ledger {
    charged: usize,
    buffer: usize,
    /// Of the request that is arriving.
    received: usize,
    /// What that request was granted in advance, the buffer included.
    granted: usize,
    collecting: Option<Collecting>,
    /// What a large reply holds until its last `unsent` byte is written.
    reply: usize,
    unsent: u64,
    /// What waits for the client to take it.
    blocked: usize,
    is_shed: bool,
}

impl Account {
    pub(super) fn new(budget: Arc<Budget>, appetite: Appetite) -> Self {
        Self { budget, appetite, ledger: Mutex::default() }
    }

    /// Counts bytes that were read, and tells whether they are the first of a request.
    pub(super) fn receive(&self, bytes: usize) -> io::Result<bool> {
        let mut ledger = self.ledger.lock();
        let is_first = ledger.received == 0;
        ledger.received = ledger.received.saturating_add(bytes);
        ledger.buffer = ledger.buffer.max(ledger.received.min(self.appetite.buffer_bytes));
        if self.settle(&mut ledger, false) { Ok(is_first) } else { Err(self.shed(&mut ledger)) }
    }

    /// Waits for all that a body of `length` bytes takes as it streams. Uploads that took it bit by
    /// bit could each end up with a part, and none with enough.
    pub(super) async fn admit(&self, length: Option<u64>) -> io::Result<()> {
        let length = length.and_then(|it| usize::try_from(it).ok()).unwrap_or(usize::MAX);
        let Appetite { buffer_bytes, transfer_bytes } = self.appetite;
        let length = length.saturating_add(SMALL_REQUEST_BYTES);
        let share = length.min(buffer_bytes) + length.min(transfer_bytes);
        let more = share.saturating_sub(FREE_BYTES + self.ledger.lock().charged);
        let is_granted = more == 0 || self.budget.wait_for(more).await;
        let mut ledger = self.ledger.lock();
        if !is_granted {
            return Err(self.shed(&mut ledger));
        }
        (ledger.charged, ledger.granted) = (ledger.charged + more, share);
        Ok(())
    }

    /// For a request whose body may be longer than a transfer's share.
    pub(super) fn let_collect(&self, longest: Option<u64>) -> Option<Collecting> {
        let is_long = longest.is_none_or(|bytes| bytes > self.appetite.transfer_bytes as u64);
        is_long.then(|| self.ledger.lock().collecting.insert(Collecting::default()).clone())
    }

    /// Ends a request with a reply of `length` bytes, of which `in_memory` are there already. A
    /// small one always finds room.
    pub(super) fn answer(&self, length: u64, in_memory: usize) -> io::Result<()> {
        let mut ledger = self.ledger.lock();
        let held = in_memory.max(length.min(self.appetite.transfer_bytes as u64) as usize);
        let is_small = held <= SMALL_REPLY_BYTES;
        (ledger.received, ledger.granted, ledger.collecting) = (0, 0, None);
        (ledger.reply, ledger.unsent) = (if is_small { 0 } else { held }, length);
        if self.settle(&mut ledger, is_small) { Ok(()) } else { Err(self.shed(&mut ledger)) }
    }

    /// Counts a write of `sent` bytes, after which `blocked` wait for the client. A reply that has
    /// begun is never cut off for room; only for being slow.
    pub(super) fn send(&self, sent: usize, blocked: usize) {
        let mut ledger = self.ledger.lock();
        (ledger.unsent, ledger.blocked) = (ledger.unsent.saturating_sub(sent as u64), blocked);
        if ledger.unsent == 0 {
            ledger.reply = 0;
        }
        self.settle(&mut ledger, true);
    }

    /// The bytes read since the last reply.
    pub(super) fn received(&self) -> usize {
        self.ledger.lock().received
    }

    /// Whether a reply waits for the client to take it.
    pub(super) fn is_blocked(&self) -> bool {
        self.ledger.lock().blocked > 0
    }

    /// Whether it holds any of the budget.
    pub(super) fn is_charged(&self) -> bool {
        self.ledger.lock().charged > 0
    }

    /// Whether it should end as soon as it can, which frees its buffer.
    pub(super) fn should_close(&self) -> bool {
        let ledger = self.ledger.lock();
        ledger.is_shed || (ledger.charged > 0 && self.budget.is_short())
    }

    /// Fails if the memory of this connection, which is idle or slow, is needed.
    pub(super) fn make_way(&self) -> io::Result<()> {
        let mut ledger = self.ledger.lock();
        match (ledger.received, ledger.unsent, ledger.blocked) {
            _ if !self.budget.is_short() => Ok(()),
            (0, 0, 0) => Err(io::ErrorKind::TimedOut.into()),
            _ => Err(self.shed(&mut ledger)),
        }
    }

    /// Whether it was dropped before any reply to the request that was arriving.
    pub(super) fn is_owed_a_reason(&self) -> bool {
        let ledger = self.ledger.lock();
        ledger.is_shed && ledger.received > 0 && ledger.unsent == 0 && ledger.blocked == 0
    }

    fn shed(&self, ledger: &mut Ledger) -> io::Error {
        ledger.is_shed = true;
        let (taken, most) = (self.budget.taken(), self.budget.max_bytes);
        let cause = format!("clients hold {taken} of the {most} bytes of buffer memory");
        let error = io::Error::new(io::ErrorKind::OutOfMemory, cause);
        self.budget.log.error("dropped a connection", &error);
        error
    }

    /// Brings the charge in line with the ledger, and tells whether there was room for that.
    fn settle(&self, ledger: &mut Ledger, may_overdraw: bool) -> bool {
        let collected = ledger.collecting.as_ref().map_or(0, Collecting::bytes);
        let request = ledger.received.min(self.appetite.transfer_bytes.saturating_add(collected));
        let held = ledger.granted.max(ledger.buffer + request) + ledger.reply.max(ledger.blocked);
        let due = held.saturating_sub(FREE_BYTES);
        match due.checked_sub(ledger.charged) {
            Some(0) => {}
            Some(more) if may_overdraw => self.budget.overdraw(more),
            Some(more) if self.budget.take(more) => {}
            Some(_) => return false,
            None => self.budget.give_back(ledger.charged - due),
        }
        ledger.charged = due;
        true
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.budget.give_back(self.ledger.get_mut().charged);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KIB: usize = 1 << 10;
    const APPETITE: Appetite = Appetite { buffer_bytes: 100 * KIB, transfer_bytes: 500 * KIB };

    #[test]
    fn an_account_holds_what_is_kept_and_gives_all_back() {
        let budget = Arc::new(Budget::new(Some(2000 * KIB as u64)));
        let (account, taken) = (Account::new(budget.clone(), APPETITE), || budget.taken() / KIB);
        assert!(account.receive(16 * KIB).unwrap() && taken() == 0);
        assert!(!account.receive(5000 * KIB).unwrap() && taken() == 100 + 500 - 32);
        account.let_collect(None).unwrap().add(1000 * KIB);
        account.receive(1).unwrap();
        assert!(taken() == 100 + 1500 - 32 && account.should_close());

        account.answer(1 << 20, 0).unwrap();
        account.send((1 << 20) - 1, 0);
        assert_eq!(taken(), 100 + 500 - 32);
        account.send(1, 0);
        assert!(taken() == 100 - 32 && !account.should_close());
        drop(account);
        assert_eq!(budget.taken(), 0);
    }

    #[test]
    fn a_spent_budget_refuses_only_what_is_large() {
        let budget = Arc::new(Budget::new(Some(0)));
        let new = || Account::new(budget.clone(), APPETITE);
        assert!(new().receive(16 * KIB + 1).is_err() && new().answer(65 << 10, 0).is_err());
        assert!(new().answer(1, 65 * KIB).is_err());
        let account = new();
        account.receive(16 * KIB).unwrap();
        account.answer(64 << 10, 64 * KIB).unwrap();
        account.send(0, 64 * KIB);
        assert_eq!(budget.taken() / KIB, 16 + 64 - 32);
    }
}

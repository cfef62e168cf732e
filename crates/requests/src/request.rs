//! One client's request, from its caller to its record.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use writeonce_core::Key;

use crate::memory::RequestMemory;
use crate::{Cache, Caller, Credential, Error, Outcome, Policy, Record, Result, Role};

/// A request under way. Clones share it, and it is recorded when the last one is dropped. One that
/// ends without an outcome counts as refused, since its client has left.
///
/// | Step | Methods |
/// |---|---|
/// | Authorise | [`authorise`](Self::authorise) |
/// | Serve one key, and set the outcome | [`get`](Self::get), [`put`](Self::put), [`contains`](Self::contains), [`delete`](Self::delete), and those of the module `content` |
/// | Build any other answer | [`open`](Self::open), [`fetch`](Self::fetch), [`inspect`](Self::inspect), [`send`](Self::send), [`receive`](Self::receive), and then [`end`](Self::end) |
#[derive(Clone, Debug)]
pub struct Request(Arc<State>);

#[derive(Debug)]
struct State {
    cache: Cache,
    memory: RequestMemory,
    started: Instant,
    record: Mutex<Record>,
}

impl Request {
    pub(crate) fn new(cache: Cache, tool: &'static str, memory: RequestMemory) -> Self {
        let record = Mutex::new(Record::new(tool));
        Self(Arc::new(State { cache, memory, started: Instant::now(), record }))
    }

    /// The cache that it is for.
    pub fn cache(&self) -> &Cache {
        &self.0.cache
    }

    /// That cache's rules.
    pub fn policy(&self) -> &Policy {
        self.0.cache.policy()
    }

    /// Its share of the budget, for what a protocol itself holds in memory.
    pub fn memory(&self) -> &RequestMemory {
        &self.0.memory
    }

    /// Finds out who is asking, and whether they may do what is `needed`. It can be called again
    /// once more is known to be needed.
    ///
    /// # Errors
    /// [`Error::ReadOnlyCache`], and those of [`Tokens::authorise`](crate::Tokens::authorise).
    pub fn authorise<'a, I: IntoIterator<Item = Credential<'a>>>(
        &self,
        credentials: I,
        needed: Role,
    ) -> impl Future<Output = Result<Caller>> + Send + use<'_, 'a, I> {
        let policy = self.policy();
        let is_open = needed < Role::Write || !policy.read_only;
        let check = is_open.then(|| policy.tokens.authorise(credentials, needed));
        async move {
            let caller = check.ok_or(Error::ReadOnlyCache)?.await?;
            self.0.record.lock().caller.clone_from(&caller.name);
            Ok(caller)
        }
    }

    /// Sets the outcome, and the bytes of data that were sent or stored. A batch gives a hit or a
    /// miss for each key, and they add up. Any other outcome replaces an earlier one.
    pub fn end(&self, outcome: Outcome, bytes: u64) {
        self.0.record.lock().add(outcome, bytes, self.0.started.elapsed());
    }

    /// Ends it as refused, for a reason that repeats nothing that the client sent.
    pub fn refuse(&self, reason: impl Display) {
        if tracing::enabled!(tracing::Level::DEBUG) {
            self.0.record.lock().reason = Some(reason.to_string());
        }
        self.end(Outcome::Refused, 0);
    }

    /// Ends it as refused or as failed, whichever `error` makes it.
    pub fn fail(&self, error: &Error) {
        if error.is_servers_fault() {
            self.log(error);
            self.end(Outcome::Failed, 0);
        } else {
            self.refuse(error);
        }
    }

    /// Logs a failure that costs a batch one of its keys, and leaves the outcome as it is.
    pub fn log(&self, error: &Error) {
        self.0.cache.recorder().log_failure(error);
    }

    /// Names the key that it is about. Look-ups do so themselves, and the record keeps the first.
    pub fn note_key(&self, key: &Key) {
        self.0.record.lock().key.get_or_insert_with(|| key.clone());
    }
}

impl Drop for State {
    fn drop(&mut self) {
        let record = self.record.get_mut();
        if record.took.is_zero() {
            record.took = self.started.elapsed();
        }
        self.cache.recorder().write(record);
    }
}

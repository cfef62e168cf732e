//! The connections to one server.
//!
//! While the server is healthy, each [pipeline](crate::pipeline) keeps one connection out of the
//! pool, and all callers share it. But replies come in order, so behind a sharding proxy a command
//! for a frozen shard holds up all that follow it. Once that is seen, each call borrows a connection
//! for itself, until no call has been slow for a while.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use deadpool::managed::{
    self, Manager, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult,
};
use deadpool_redis::redis::aio::MultiplexedConnection;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep, timeout};
use writeonce_core::config::Address;

use crate::command::Command;
use crate::dial::{Dialer, Health};
use crate::error::{Failure, NO_REPLY};
use crate::exchange::{self, Replies};
use crate::sync_ping::SyncPings;

/// Calls that may wait for one connection, or for a loan. More are refused.
pub(crate) const MAX_QUEUED_CALLS: usize = 16_384;
/// The connections that calls may borrow at once, beside those of the pipelines.
const MAX_LOANS: usize = 512;
/// How long a connection may be silent before new calls leave it, whatever the cause.
pub(crate) const SILENCE: Duration = Duration::from_secs(1);
/// How long calls keep to connections of their own after one that was slow.
const ISOLATION: Duration = Duration::from_secs(30);
const SLOW: Duration = Duration::from_millis(100);
const CROWDED_OUT: &str = "no reply within a second, while other calls waited for a connection";
/// Nothing checks an idle connection, so it is not kept for long.
const MAX_IDLE: Duration = Duration::from_secs(2);

pub(crate) struct Pool {
    connections: managed::Pool<Connector>,
    loans: Semaphore,
    queue: Semaphore,
    isolated_until: Mutex<Instant>,
}

struct Connector {
    address: Address,
    dialer: Arc<Dialer>,
    /// Whether the last connection that was tried took only a bare `PING`, as proxies do.
    is_bare: AtomicBool,
    is_isolating: AtomicBool,
}

pub(crate) struct Connection {
    pub(crate) link: MultiplexedConnection,
    pub(crate) sync_pings: SyncPings,
    last_used: Instant,
}

/// A connection out of the pool. Dropping it closes the connection, on which a reply may be due.
pub(crate) struct Loan(Option<Object<Connector>>);

impl Manager for Connector {
    type Type = Connection;
    type Error = Failure;

    async fn create(&self) -> Result<Connection, Failure> {
        // Finding that out again costs two more connections, when many are opened.
        let is_known_bare = self.is_bare.load(Relaxed) && self.is_isolating.load(Relaxed);
        let (link, sync_pings) = self.dialer.dial(&self.address, is_known_bare).await?;
        self.is_bare.store(sync_pings.are_bare(), Relaxed);
        Ok(Connection { link, sync_pings, last_used: Instant::now() })
    }

    /// It sends nothing, since the sync ping of each write proves more than a `PING` here would.
    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Failure> {
        if connection.is_fresh() { Ok(()) } else { Err(RecycleError::message("it was idle")) }
    }
}

impl Connection {
    fn is_fresh(&self) -> bool {
        self.last_used.elapsed() < MAX_IDLE
    }
}

impl Loan {
    pub(crate) fn connection(&mut self) -> &mut Connection {
        self.0.as_mut().expect("it is taken only when the loan ends")
    }

    fn give_back(mut self) {
        self.connection().last_used = Instant::now();
        self.0 = None;
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

/// Prolongs the isolation if it is dropped late, whether its call ended or was given up.
struct Stopwatch<'a>(&'a Pool, Instant);

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        if self.1.elapsed() >= SLOW {
            *self.0.isolated_until.lock() = Instant::now() + ISOLATION;
        }
    }
}

impl Pool {
    /// Connects when it is first used.
    pub(crate) fn new(address: Address, dialer: Arc<Dialer>) -> Arc<Self> {
        let size = dialer.connections + MAX_LOANS;
        let (is_bare, is_isolating) = Default::default();
        let connector = Connector { address, dialer, is_bare, is_isolating };
        let builder = managed::Pool::builder(connector).max_size(size).queue_mode(QueueMode::Lifo);
        Arc::new(Self {
            connections: builder.build().expect("only a time-out needs a runtime, and none is set"),
            loans: Semaphore::new(MAX_LOANS),
            queue: Semaphore::new(MAX_QUEUED_CALLS),
            isolated_until: Mutex::new(Instant::now()),
        })
    }

    pub(crate) fn dialer(&self) -> &Dialer {
        &self.connections.manager().dialer
    }

    pub(crate) fn is_proxy(&self) -> bool {
        self.connections.manager().is_bare.load(Relaxed)
    }

    pub(crate) async fn borrow(&self) -> Result<Loan, Failure> {
        match self.connections.get().await {
            Ok(connection) => Ok(Loan(Some(connection))),
            Err(PoolError::Backend(failure)) => Err(failure),
            Err(other) => Err(Failure::Unsent(format!("{other:?}"))),
        }
    }

    /// For when one connection has failed, since the others have probably met the same.
    pub(crate) fn close_idle(&self) {
        self.connections.retain(|_, _| false);
    }

    pub(crate) fn close_stale(&self) {
        self.connections.retain(|connection, _| connection.is_fresh());
    }

    pub(crate) fn isolate(&self) {
        *self.isolated_until.lock() = Instant::now() + ISOLATION;
        if !self.set_isolating(true) {
            let address = &self.connections.manager().address;
            tracing::info!(
                "Redis at {address}: a command held up a shared connection, so calls take one each \
                 for a while"
            );
        }
    }

    pub(crate) fn is_isolating(&self) -> bool {
        let was = self.connections.manager().is_isolating.load(Relaxed);
        if was && Instant::now() >= *self.isolated_until.lock() {
            self.set_isolating(false);
            return false;
        }
        was
    }

    fn set_isolating(&self, is_isolating: bool) -> bool {
        self.connections.manager().is_isolating.swap(is_isolating, Relaxed)
    }

    /// Ends once a call has waited for long and no loan is left, so that the calls for a frozen shard
    /// cannot keep them all.
    async fn loan_is_wanted(&self) {
        sleep(SILENCE).await;
        while self.loans.available_permits() > 0 {
            sleep(SLOW).await;
        }
    }

    /// Sends commands once, on a connection that they have to themselves.
    pub(crate) async fn send_alone(&self, commands: &[Command]) -> Replies {
        let _place = self.queue.try_acquire().map_err(|_| Failure::queue_is_full())?;
        let attempt = async {
            let _turn = self.loans.acquire().await;
            // A server that is down is dialled at the pace of the pipelines, and not by every call.
            let mut loan = self.borrow().await.inspect_err(|_| _ = self.set_isolating(false))?;
            let _stopwatch = Stopwatch(self, Instant::now());
            let Connection { link, sync_pings, .. } = loan.connection();
            let sync_ping = sync_pings.next();
            let batch = exchange::pack(commands.iter(), sync_ping);
            let only_reads = !commands.iter().any(Command::is_write);
            let received = tokio::select! {
                received = exchange::send(link.clone(), batch) => received,
                () = self.loan_is_wanted(), if only_reads => return Err(Failure::Silent(CROWDED_OUT)),
            };
            let (replies, health) = exchange::judge(commands.iter(), sync_ping, received);
            match health {
                Health::Good => loan.give_back(),
                _ => self.close_idle(),
            }
            replies
        };
        let limit = SILENCE + self.dialer().reply_timeout;
        timeout(limit, attempt).await.unwrap_or(Err(Failure::Silent(NO_REPLY)))
    }
}

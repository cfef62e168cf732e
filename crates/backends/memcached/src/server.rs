//! One server, and the pool of connections to it.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use deadpool::managed::{
    Manager, Metrics, Object, Pool, PoolError, QueueMode, RecycleError, RecycleResult,
};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use writeonce_core::{Error, Result};

use crate::Endpoint;
use crate::dial::Dialer;
use crate::error::{Failure, at};
use crate::wire::Wire;

/// Calls that may run or wait for a connection. More are refused.
const MAX_CALLS: usize = 16_384;
/// Firewalls forget a connection that is idle for long, and tell neither end.
const MAX_IDLE: Duration = Duration::from_secs(55);
/// A server that vanished has not closed its connections, and each would cost a call. So once a
/// call is overdue or cut short, only connections that answered this recently are used again.
const MAX_IDLE_AFTER_TROUBLE: Duration = Duration::from_millis(250);

pub(crate) struct Server {
    pool: Pool<Connector>,
    calls: Semaphore,
    /// One for each call that may use a connection. An overdue call gives its own up, or connections
    /// that went silent would keep every call from a healthy server until `timeout`.
    turns: Semaphore,
}

struct Connector {
    endpoint: Endpoint,
    dialer: Arc<Dialer>,
    /// How many calls were overdue, or were cut short by a failure or by their caller.
    troubles: AtomicU64,
}

struct Connection {
    wire: Wire,
    last_used: Instant,
    /// [`Connector::troubles`] at that time.
    troubles_seen: u64,
}

impl Manager for Connector {
    type Type = Connection;
    type Error = Failure;

    async fn create(&self) -> Result<Connection, Failure> {
        let wire = self.dialer.dial(&self.endpoint).await?;
        Ok(Connection { wire, last_used: Instant::now(), troubles_seen: self.troubles() })
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Failure> {
        let calm = connection.troubles_seen == self.troubles();
        let max_idle = if calm { MAX_IDLE } else { MAX_IDLE_AFTER_TROUBLE };
        let usable = connection.last_used.elapsed() < max_idle && connection.wire.is_quiet();
        if usable { Ok(()) } else { Err(RecycleError::message("it is stale")) }
    }
}

impl Connector {
    fn troubles(&self) -> u64 {
        self.troubles.load(Ordering::Relaxed)
    }

    fn note_trouble(&self) {
        self.troubles.fetch_add(1, Ordering::Relaxed);
    }
}

/// A connection in use. Dropping it closes the connection, on which a reply may still be due.
struct Loan<'a> {
    connection: Option<Object<Connector>>,
    connector: &'a Connector,
}

impl Loan<'_> {
    /// Returns the connection to the pool, once its exchange has run to its end.
    fn give_back(mut self) {
        if let Some(mut connection) = self.connection.take() {
            connection.last_used = Instant::now();
            connection.troubles_seen = self.connector.troubles();
        }
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            self.connector.note_trouble();
            drop(Object::take(connection));
        }
    }
}

impl Server {
    /// Connects when the first call comes.
    pub(crate) fn new(endpoint: Endpoint, dialer: Arc<Dialer>) -> Result<Self> {
        let turns = Semaphore::new(dialer.max_connections);
        let size = 2 * dialer.max_connections;
        let connector = Connector { endpoint, dialer, troubles: AtomicU64::new(0) };
        let pool = Pool::builder(connector).max_size(size).queue_mode(QueueMode::Lifo).build();
        Ok(Self { pool: pool.map_err(Error::backend)?, calls: Semaphore::new(MAX_CALLS), turns })
    }

    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.pool.manager().endpoint
    }

    /// Runs `exchange` once, on a connection that it has to itself.
    pub(crate) async fn call<T>(
        &self,
        exchange: impl AsyncFnOnce(&mut Wire) -> Result<T, Failure>,
    ) -> Result<T> {
        let connector = self.pool.manager();
        let _place = self.calls.try_acquire().map_err(|_| {
            Error::unavailable(at(
                self.endpoint(),
                format!("{MAX_CALLS} calls are waiting already"),
            ))
        })?;
        let attempt = async {
            let turn = self.turns.acquire().await;
            let mut loan = Loan { connection: None, connector };
            let connection = loan.connection.insert(self.borrow().await?);
            let answer = {
                let mut answer = pin!(exchange(&mut connection.wire));
                match timeout(connector.dialer.connect_timeout, &mut answer).await {
                    Ok(answer) => answer?,
                    // It goes on, since the value may be large or the server only slow.
                    Err(_) => {
                        connector.note_trouble();
                        drop(turn);
                        answer.await?
                    }
                }
            };
            loan.give_back();
            Ok(answer)
        };
        let limited = timeout(connector.dialer.timeout, attempt).await;
        limited.unwrap_or(Err(Failure::Silent("timeout"))).map_err(|why| why.at(self.endpoint()))
    }

    async fn borrow(&self) -> Result<Object<Connector>, Failure> {
        self.pool.get().await.map_err(|error| match error {
            PoolError::Backend(failure) => failure,
            other => Failure::Broken(std::io::Error::other(other.to_string())),
        })
    }
}

//! One node's connection, and its renewal.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use tokio::time::Instant;
use writeonce_client_tls::Dialer;
use writeonce_core::config::Address;
use writeonce_core::describe;

use super::connection::Connection;
use crate::command::SILENT;
use crate::failure::{Failure, Kind};

/// The least time between attempts to reach a node while no call waits for it.
const REDIAL_PAUSE: Duration = Duration::from_secs(1);

/// An attempt to connect. It runs as a task, so that callers who give up do not abort a login.
pub(super) type Attempt = Shared<BoxFuture<'static, Result<Arc<Connection>, Failure>>>;

/// How to open a connection to any node.
pub(super) struct Opener {
    pub(super) dialer: Dialer,
    /// Holds the password.
    pub(super) handshake: Vec<u8>,
    pub(super) timeout: Duration,
}

impl Opener {
    async fn open(&self, address: &Address) -> Result<Connection, Failure> {
        let unavailable = |cause| Failure::new(Kind::Unavailable, cause);
        let open = async {
            let socket = self.dialer.dial(address).await.map_err(|e| unavailable(describe(&e)))?;
            Connection::open(socket, &self.handshake).await
        };
        tokio::time::timeout(self.timeout, open).await.map_err(|_| unavailable(SILENT.into()))?
    }
}

pub(super) struct Node {
    pub(super) address: Address,
    opener: Arc<Opener>,
    latest: Mutex<Option<(Instant, Attempt)>>,
}

impl Node {
    pub(super) fn new(address: Address, opener: Arc<Opener>) -> Self {
        Self { address, opener, latest: Mutex::default() }
    }

    /// Its connection, if that is fit for a call now. If not, a new one is on its way.
    pub(super) fn usable(&self) -> Option<Arc<Connection>> {
        let attempt = self.attempt(REDIAL_PAUSE);
        attempt.peek()?.as_ref().ok().filter(|connection| connection.is_usable()).cloned()
    }

    /// Its connection, or the next one, for a call that has no other node to turn to.
    pub(super) fn connection(&self) -> Attempt {
        self.attempt(Duration::ZERO)
    }

    /// The latest attempt, or a new one if that is spent and `pause` has passed since it began.
    /// Calls in flight keep a replaced connection open until they end.
    fn attempt(&self, pause: Duration) -> Attempt {
        let mut latest = self.latest.lock();
        let mut was_down = false;
        if let Some((began, attempt)) = &*latest {
            let spent = attempt.peek().is_some_and(|o| !o.as_ref().is_ok_and(|c| c.is_usable()));
            if !spent || began.elapsed() < pause {
                return attempt.clone();
            }
            was_down = matches!(attempt.peek(), Some(Err(_)));
        }
        let attempt = open(self.opener.clone(), self.address.clone(), was_down).boxed().shared();
        *latest = Some((Instant::now(), attempt.clone()));
        tokio::spawn(attempt.clone());
        attempt
    }
}

/// Logs each change, since no call fails for a node that is down while another serves.
async fn open(
    opener: Arc<Opener>,
    address: Address,
    was_down: bool,
) -> Result<Arc<Connection>, Failure> {
    let opened = opener.open(&address).await.map_err(|failure| failure.at(&address));
    match (&opened, was_down) {
        (Err(failure), false) => tracing::warn!("{}", failure.cause),
        (Ok(_), true) => tracing::info!("Ignite at {address} answers again"),
        _ => {}
    }
    opened.map(Arc::new)
}

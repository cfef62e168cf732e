//! Keeps a working session, and sends requests on it.
//!
//! The driver reconnects by itself, but waits up to ten seconds between tries and has no stable
//! setting for that. So when a whole session stops answering, a new one is raced against it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::RwLock;
use scylla::client::session::Session;
use scylla::errors::{
    BrokenConnectionError, BrokenConnectionErrorKind, ExecutionError, RequestAttemptError,
};
use scylla::statement::{Consistency, Statement};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use writeonce_core::Result;

use crate::dial::Dialer;
use crate::error;

/// Between heartbeats, and between tries to open a session.
const PAUSE: Duration = Duration::from_millis(400);
/// A heartbeat that takes longer starts the race. Requests under way keep their session.
const SILENCE: Duration = Duration::from_millis(750);
/// The driver's first try to reconnect comes after this long.
const REFILL: Duration = Duration::from_millis(50);
/// The limit on the tries that run beside a slow one.
const QUICK_ATTEMPT: Duration = Duration::from_secs(1);

pub(crate) struct SharedSession {
    shared: Arc<Shared>,
    watcher: JoinHandle<()>,
}

struct Shared {
    dialer: Dialer,
    session: RwLock<Arc<Session>>,
    /// Set once a try to open a session has failed, so that requests need not wait for one.
    down: AtomicBool,
    suspect: Notify,
}

/// Whether a request is sent once more when its connection breaks.
#[derive(Clone, Copy)]
pub(crate) enum Resend {
    Always,
    /// A node that was given up for its silence runs what it holds when it wakes. Had a second
    /// try been acknowledged, the first would then undo later writes.
    UnlessSilent,
}

impl Resend {
    fn follows(self, broken: &BrokenConnectionError) -> bool {
        use BrokenConnectionErrorKind::{KeepaliveTimeout, TooManyOrphanedStreamIds};
        let was_silent = matches!(
            broken.downcast_ref(),
            Some(KeepaliveTimeout(_) | TooManyOrphanedStreamIds(_))
        );
        matches!(self, Self::Always) || !was_silent
    }
}

pub(crate) struct Answer<T> {
    pub(crate) reply: T,
    /// Whether the request was sent twice. The first may have been run too.
    pub(crate) resent: bool,
}

impl SharedSession {
    pub(crate) fn new(dialer: Dialer, session: Session) -> Self {
        let shared = Arc::new(Shared {
            dialer,
            session: RwLock::new(Arc::new(session)),
            down: AtomicBool::new(false),
            suspect: Notify::new(),
        });
        Self { watcher: tokio::spawn(shared.clone().watch()), shared }
    }

    pub(crate) fn place(&self) -> &str {
        &self.shared.dialer.place
    }

    /// Runs a request, and once more as `resend` says. If there is no connection, it waits
    /// up to the connect time-out for one, unless the servers are known to be down.
    pub(crate) async fn send<T, F>(
        &self,
        resend: Resend,
        request: impl Fn(Arc<Session>) -> F,
    ) -> Result<Answer<T>>
    where
        F: Future<Output = Result<T, ExecutionError>>,
    {
        let mut resent = false;
        let mut waited = Duration::ZERO;
        loop {
            let failure = match request(self.shared.session()).await {
                Ok(reply) => return Ok(Answer { reply, resent }),
                Err(failure) => failure,
            };
            match &failure {
                ExecutionError::LastAttemptError(RequestAttemptError::BrokenConnectionError(
                    why,
                )) if !resent && resend.follows(why) => {
                    resent = true;
                }
                ExecutionError::ConnectionPoolError(_)
                    if waited < self.shared.dialer.connect_timeout()
                        && !self.shared.down.load(Ordering::Relaxed) =>
                {
                    waited += REFILL;
                    self.shared.suspect.notify_one();
                }
                _ => return Err(error::failed(self.place(), &failure)),
            }
            sleep(REFILL).await;
        }
    }
}

impl Drop for SharedSession {
    fn drop(&mut self) {
        self.watcher.abort();
    }
}

impl Shared {
    fn session(&self) -> Arc<Session> {
        self.session.read().clone()
    }

    async fn watch(self: Arc<Self>) {
        loop {
            let _ = timeout(PAUSE, self.suspect.notified()).await;
            let session = self.session();
            if timeout(SILENCE, answers(&session)).await == Ok(true) {
                continue;
            }
            let recovered = async {
                while !answers(&session).await {
                    sleep(REFILL).await;
                }
            };
            // A try can itself hang on a silent connection, so quick ones run beside the first.
            tokio::select! {
                () = recovered => {}
                () = self.replace_session(2 * REFILL, Duration::MAX) => {}
                () = self.replace_session(QUICK_ATTEMPT, QUICK_ATTEMPT) => {}
            }
            self.down.store(false, Ordering::Relaxed);
        }
    }

    /// After `delay`, tries until a new session answers within `limit`.
    async fn replace_session(&self, delay: Duration, limit: Duration) {
        sleep(delay).await;
        loop {
            let pause = sleep(PAUSE);
            let attempt = async {
                let session = self.dialer.open().await.ok()?;
                answers(&session).await.then_some(session)
            };
            match timeout(limit, attempt).await {
                Ok(Some(session)) => return *self.session.write() = Arc::new(session),
                Ok(None) => self.down.store(true, Ordering::Relaxed),
                Err(_) => {}
            }
            pause.await;
        }
    }
}

/// Whether any node answers at all. A refusal is an answer too.
async fn answers(session: &Session) -> bool {
    let mut heartbeat = Statement::new("SELECT key FROM system.local WHERE key = 'local'");
    heartbeat.set_consistency(Consistency::One);
    heartbeat.set_is_idempotent(true);
    matches!(
        session.query_unpaged(heartbeat, ()).await,
        Ok(_) | Err(ExecutionError::LastAttemptError(RequestAttemptError::DbError(..)))
    )
}

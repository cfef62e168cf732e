use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};
use writeonce_requests::{Budget, Throttle};

use super::accept::{Accepted, Overflow, accept};
use super::account::Account;
use super::{Listener, Metered, Stream};

/// How often a shutdown looks whether any connection still moves.
const DRAIN_STEP: Duration = Duration::from_millis(100);

/// How long a connection stays open in a shutdown, for a request that is already on its way.
pub(super) const SHUTDOWN_GRACE: Duration = Duration::from_millis(200);

/// The listeners of one process, and their connections, which all stop together.
#[derive(Debug)]
pub struct Server {
    stop: watch::Sender<bool>,
    progress: Arc<Progress>,
    pub(super) budget: Budget,
    pub(super) shed_log: Arc<Throttle>,
}

/// How a shutdown is going, cheap enough to consult at every poll of a connection.
#[derive(Debug, Default)]
pub(super) struct Progress {
    is_stopping: AtomicBool,
    has_moved: AtomicBool,
}

impl Progress {
    /// Notes that a connection has moved bytes.
    pub(super) fn note(&self) {
        if self.is_stopping.load(Ordering::Relaxed) {
            self.has_moved.store(true, Ordering::Relaxed);
        }
    }
}

/// Tells a connection or a task that the server is shutting down. The shutdown waits until every
/// one of these is dropped.
#[derive(Clone, Debug)]
pub struct Stopping {
    wake: watch::Receiver<bool>,
    progress: Arc<Progress>,
}

impl Stopping {
    /// Whether the shutdown has begun.
    pub(crate) fn now(&self) -> bool {
        self.progress.is_stopping.load(Ordering::Acquire)
    }

    pub(super) fn progress(&self) -> Arc<Progress> {
        self.progress.clone()
    }

    /// Waits until the shutdown begins.
    pub async fn wait(&mut self) {
        let _ = self.wake.wait_for(|&stopped| stopped).await;
    }

    /// Waits until a connection should take no more requests.
    pub async fn grace_ended(&mut self) {
        self.wait().await;
        tokio::time::sleep(SHUTDOWN_GRACE).await;
    }
}

impl Server {
    /// A server whose sockets take their buffers from `budget`. Its protocols should have the same
    /// one, so that slow clients are closed when their requests' memory is needed.
    pub fn new(budget: Budget) -> Self {
        let stop = watch::Sender::new(false);
        Self { stop, progress: Arc::default(), budget, shed_log: Arc::default() }
    }

    /// A handle for a task that should end, and be waited for, with the server.
    pub fn stopping(&self) -> Stopping {
        Stopping { wake: self.stop.subscribe(), progress: self.progress.clone() }
    }

    /// Runs `task` now, and again after each `pause`, until the shutdown drops it.
    pub fn repeat<F>(&self, pause: Duration, mut task: impl FnMut() -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send,
    {
        let mut stopping = self.stopping();
        let rounds = async move {
            loop {
                task().await;
                tokio::time::sleep(pause).await;
            }
        };
        tokio::spawn(async move {
            tokio::select! {
                () = rounds => {}
                () = stopping.wait() => {}
            }
        });
    }

    /// Runs `connection` as a task for each client of `listener`, for a protocol of requests and
    /// replies. A client past the limit on connections is closed.
    pub fn serve_tcp<C>(&self, listener: Listener, connection: C)
    where
        C: Fn(Metered<'_, Stream>, SocketAddr, Stopping) -> BoxFuture<'_, ()>,
        C: Clone + Send + Sync + 'static,
    {
        let budget = self.budget.clone();
        let shed_log = self.shed_log.clone();
        let serve = move |Accepted { stream, address, stopping, .. }| {
            let account = Account::new(budget.clone(), shed_log.clone(), 0);
            let connection = connection.clone();
            async move { connection(Metered::new(stream, &account, true), address, stopping).await }
        };
        let overflow = Overflow::<fn(Accepted) -> std::future::Ready<()>>::Closed;
        tokio::spawn(accept(listener, self.stopping(), serve, overflow));
    }

    /// Closes the listeners and idle connections, and waits for requests in flight: up to `limit`,
    /// but no longer than `silence` after any connection last moved a byte. Returns whether they all
    /// finished.
    pub async fn shut_down(self, limit: Duration, silence: Duration) -> bool {
        self.progress.is_stopping.store(true, Ordering::Release);
        self.stop.send_replace(true);
        let began = Instant::now();
        let mut moved = Instant::now();
        while began.elapsed() < limit && moved.elapsed() < silence {
            if timeout(DRAIN_STEP, self.stop.closed()).await.is_ok() {
                return true;
            }
            if self.progress.has_moved.swap(false, Ordering::Relaxed) {
                moved = Instant::now();
            }
        }
        false
    }

    /// [`shut_down`](Self::shut_down), saying so in the log.
    pub async fn drain(self, limit: Duration, silence: Duration) {
        tracing::info!("shutting down");
        if !self.shut_down(limit, silence).await {
            tracing::warn!("some requests did not finish in time");
        }
    }
}

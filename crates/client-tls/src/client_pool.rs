//! An HTTP client whose idle connections are all dropped once those in use go silent or break.
//!
//! After a fail-over, or once a firewall has forgotten them, each would cost a call to find out.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

/// A shorter silence means nothing. It is less than the half second after which `prebid-cache`
/// gives a call up.
const MIN_SILENCE: Duration = Duration::from_millis(400);
/// Nor does one of up to this many times the last reply's delay, or a slow service would never
/// have a connection used twice.
const SLOWNESS: u32 = 4;

/// Keeps a client `C`, which pools its connections. A client cannot be emptied, so it is replaced.
/// Requests in flight keep their connection.
pub struct ClientPool<C> {
    make: Box<dyn Fn() -> C + Send + Sync>,
    max_silence: Duration,
    current: Mutex<Arc<Connections<C>>>,
}

struct Connections<C> {
    client: C,
    health: Mutex<Health>,
}

#[derive(Default)]
struct Health {
    /// How long the last reply took. Before the first, no connection is idle, and silence only
    /// means a slow service.
    delay: Option<Duration>,
    /// When a reply to any request since then is overdue, whether or not its caller still waits.
    due: Option<Instant>,
    is_broken: bool,
}

/// One request's use of the pool.
pub struct Checkout<C> {
    connections: Arc<Connections<C>>,
    /// When the service can first be expected to answer.
    since: Instant,
}

impl<C> ClientPool<C> {
    /// A silence of `max_silence` always counts, however slow the service was before.
    pub fn new(max_silence: Duration, make: impl Fn() -> C + Send + Sync + 'static) -> Self {
        Self { current: Mutex::new(Connections::new(make())), make: Box::new(make), max_silence }
    }

    /// For a request that is sent now, and whose size entitles it to `allowance` more time.
    pub fn checkout(&self, allowance: Duration) -> Checkout<C> {
        let mut current = self.current.lock();
        let now = Instant::now();
        if current.health.lock().has_failed(now) {
            *current = Connections::new((self.make)());
        }
        let mut health = current.health.lock();
        let since = now + allowance;
        if let Some(delay) = health.delay {
            let due = since + (delay * SLOWNESS).max(MIN_SILENCE).min(self.max_silence);
            health.due = Some(health.due.map_or(due, |earlier| earlier.min(due)));
        }
        Checkout { connections: current.clone(), since }
    }
}

impl Health {
    fn has_failed(&self, now: Instant) -> bool {
        self.is_broken || self.due.is_some_and(|due| due <= now)
    }
}

impl<C> Connections<C> {
    fn new(client: C) -> Arc<Self> {
        Arc::new(Self { client, health: Mutex::default() })
    }
}

impl<C> Checkout<C> {
    /// The client to send the request with.
    pub fn client(&self) -> &C {
        &self.connections.client
    }

    /// Notes that the head of the reply has come.
    pub fn replied(self) {
        let mut health = self.connections.health.lock();
        health.delay = Some(self.since.elapsed());
        health.due = None;
    }

    /// Notes that the connection broke, as the idle ones then probably have too.
    pub fn broke(&self) {
        self.connections.health.lock().is_broken = true;
    }
}

impl<C> fmt::Debug for ClientPool<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientPool").finish_non_exhaustive()
    }
}

impl<C> fmt::Debug for Checkout<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checkout").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use tokio::time::advance;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_client_is_replaced_after_a_silence_or_a_break() {
        let made = AtomicUsize::new(0);
        let pool =
            ClientPool::new(Duration::from_secs(9), move || made.fetch_add(1, Ordering::Relaxed));
        let checkout = || pool.checkout(Duration::ZERO);

        let slow = checkout();
        advance(Duration::from_secs(1)).await;
        assert_eq!(*checkout().client(), 0, "nothing has been idle yet");
        slow.replied();
        drop(checkout());
        advance(Duration::from_secs(3)).await;
        assert_eq!(*checkout().client(), 0, "the service is known to be slow");
        advance(Duration::from_secs(1)).await;
        assert_eq!(*checkout().client(), 1);

        checkout().broke();
        assert_eq!(*checkout().client(), 2);
    }
}

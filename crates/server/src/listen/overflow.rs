//! A few places for connections past the limit. The oldest is closed for a new one, so silent
//! clients cannot keep a health check out.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::limits::open_files;

/// How long such a connection gets to send its request, and how long if others are waiting.
pub(super) const OVERFLOW_HEAD_TIMEOUT: Duration = Duration::from_secs(1);
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(20);
/// How long a health check gets even so.
const HEALTH_CHECK_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct OverflowQueue {
    places: Arc<Semaphore>,
    /// Dropping one closes its connection.
    connections: VecDeque<oneshot::Sender<()>>,
}

/// One connection's place in the queue.
pub(super) struct OverflowPlace {
    health_check: HealthCheckFlag,
    evicted: oneshot::Receiver<()>,
    _permit: OwnedSemaphorePermit,
}

/// Set once a connection in the queue has asked for the server's health.
#[derive(Clone, Default)]
pub(super) struct HealthCheckFlag(Arc<AtomicBool>);

impl HealthCheckFlag {
    pub(super) fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl OverflowQueue {
    pub(super) fn new() -> Self {
        let places = (open_files() / 64).clamp(2, 256) as usize;
        Self { places: Arc::new(Semaphore::new(places)), connections: VecDeque::new() }
    }

    pub(super) async fn push(&mut self) -> OverflowPlace {
        self.connections.retain(|connection| !connection.is_closed());
        let permit = loop {
            if self.places.available_permits() == 0 {
                self.evict_oldest();
            }
            let freed = timeout(2 * SHORTEST_TIMEOUT, self.places.clone().acquire_owned());
            if let Ok(permit) = freed.await {
                break permit.expect("it is never closed");
            }
        };
        let (eviction, evicted) = oneshot::channel();
        self.connections.push_back(eviction);
        OverflowPlace { health_check: HealthCheckFlag::default(), evicted, _permit: permit }
    }

    pub(super) fn evict_oldest(&mut self) {
        self.connections.pop_front();
    }
}

impl OverflowPlace {
    pub(super) fn health_check(&self) -> HealthCheckFlag {
        self.health_check.clone()
    }

    /// Runs `connection` until it ends, or its place is needed.
    pub(super) async fn run(mut self, connection: impl Future<Output = ()>) {
        let arrived = Instant::now();
        let over = async {
            let _ = (&mut self.evicted).await;
            sleep_until(arrived + SHORTEST_TIMEOUT).await;
            if self.health_check.0.load(Ordering::Relaxed) {
                sleep(HEALTH_CHECK_TIMEOUT).await;
            }
        };
        tokio::select! {
            biased;
            () = connection => {}
            () = over => {}
        }
    }
}

//! Accepting connections within the limits on their number and on open files.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use writeonce_requests::Throttle;

use super::limits::open_files;
use super::overflow::{HealthCheckFlag, OverflowQueue};
use super::slot::{Slot, Slots};
use super::{ConnectionCounters, Listener, Stopping, Stream};

/// Out of descriptors, `accept` fails again at once, so the loop has to wait.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

/// A client that has just connected.
pub(super) struct Accepted {
    pub(super) stream: Stream,
    pub(super) address: SocketAddr,
    pub(super) stopping: Stopping,
    /// Set if it is past the limit.
    pub(super) health_check: Option<HealthCheckFlag>,
    /// Set if it is within the limit.
    pub(super) slot: Option<Arc<Slot>>,
}

/// What becomes of a connection past the limit.
pub(super) enum Overflow<G> {
    /// It is closed at once.
    Closed,
    /// `handler` serves it briefly, in case it is a health check. If it has been sent nothing by the
    /// end of that, it is sent `rejection`.
    Queued { handler: G, rejection: &'static [u8] },
}

/// Runs `serve` as a task for each client, until the shutdown.
pub(super) async fn accept<F, G, L>(
    listener: Listener,
    mut stopping: Stopping,
    serve: impl Fn(Accepted) -> F,
    overflow: Overflow<G>,
) where
    F: Future<Output = ()> + Send + 'static,
    G: Fn(Accepted) -> L,
    L: Future<Output = ()> + Send + 'static,
{
    let Listener { socket, limits, counters, .. } = listener;
    let slots = Slots::new(limits.max_connections);
    let mut queue = OverflowQueue::new();
    let log = Throttle::default();
    let last_descriptor = open_files() / 8 * 7;
    loop {
        let accepted = tokio::select! {
            accepted = socket.accept() => accepted,
            () = stopping.wait() => return,
        };
        let (client, address) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                counters.accept_errors.inc();
                log.error("cannot accept a connection", &error);
                queue.evict_oldest();
                slots.close_idle();
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            }
        };
        // A new descriptor is the lowest free one, so a high one shows that few are left. Those are
        // kept for the store and the overflow queues, whatever the limit on connections says.
        let has_files = u64::from(client.as_raw_fd().unsigned_abs()) < last_descriptor;
        let wrap = |client| {
            let stream = Stream::new(client, limits.silence_timeout, stopping.progress());
            Accepted { stream, address, stopping: stopping.clone(), health_check: None, slot: None }
        };
        if has_files && let Some(slot) = slots.take().map(Arc::new) {
            let open = Open::new(&counters, slot.clone());
            let accepted = Accepted { slot: Some(slot), ..wrap(client) };
            tokio::spawn(serve(accepted).map(|()| drop(open)));
            continue;
        }
        if !has_files {
            slots.close_idle();
        }
        counters.accept_errors.inc();
        let cause = match has_files {
            true => format!("{} are open", limits.max_connections),
            false => "the limit on open files is nearly reached".into(),
        };
        log.error("refused a connection", &io::Error::other(cause));
        if let Overflow::Queued { handler, rejection } = &overflow {
            let place = queue.push().await;
            let mut accepted =
                Accepted { health_check: Some(place.health_check()), ..wrap(client) };
            accepted.stream.close_with(rejection);
            tokio::spawn(place.run(handler(accepted)));
        }
    }
}

/// A connection's place under the limit and in the counters, given back however its task ends.
struct Open {
    closed: prometheus::IntCounter,
    _slot: Arc<Slot>,
}

impl Open {
    fn new(counters: &ConnectionCounters, slot: Arc<Slot>) -> Self {
        counters.opened.inc();
        Self { closed: counters.closed.clone(), _slot: slot }
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        self.closed.inc();
    }
}

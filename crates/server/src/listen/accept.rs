//! Accepting connections within the limits on their number and on open files.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;

use super::limits::open_files;
use super::lobby::{Guest, Lobby};
use super::slot::{Slot, Slots};
use super::{ConnectionCounters, Listener, Stopping, Stream};
use crate::Throttle;

/// Out of descriptors, `accept` fails again at once, so the loop has to wait.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

/// A client that has just connected.
pub(super) struct Arrival {
    pub(super) stream: Stream,
    pub(super) address: SocketAddr,
    pub(super) stopping: Stopping,
    /// Set if it is past the limit.
    pub(super) guest: Option<Guest>,
    /// Set if it is within the limit.
    pub(super) slot: Option<Arc<Slot>>,
}

/// What becomes of a connection past the limit.
pub(super) enum Overflow<G> {
    /// It is closed at once.
    Closed,
    /// It gets a short stay in the lobby, in case it is a health check. If it has been told nothing
    /// by the end of that, it is sent `farewell`.
    Lobby { greet: G, farewell: &'static [u8] },
}

/// Runs `serve` as a task for each client, until the shutdown.
pub(super) async fn accept<F, G, L>(
    listener: Listener,
    mut stopping: Stopping,
    serve: impl Fn(Arrival) -> F,
    overflow: Overflow<G>,
) where
    F: Future<Output = ()> + Send + 'static,
    G: Fn(Arrival) -> L,
    L: Future<Output = ()> + Send + 'static,
{
    let Listener { socket, limits, counters, .. } = listener;
    let slots = Slots::new(limits.max_connections);
    let (mut lobby, log, last_descriptor) =
        (Lobby::new(), Throttle::default(), open_files() / 8 * 7);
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
                lobby.dismiss_oldest();
                slots.close_idle();
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            }
        };
        // A new descriptor is the lowest free one, so a high one shows that few are left. Those are
        // kept for the store and the lobbies, whatever the limit on connections says.
        let has_files = u64::from(client.as_raw_fd().unsigned_abs()) < last_descriptor;
        let arrival = |client| {
            let stream = Stream::new(client, limits.silence_timeout, stopping.progress());
            Arrival { stream, address, stopping: stopping.clone(), guest: None, slot: None }
        };
        if has_files && let Some(slot) = slots.take().map(Arc::new) {
            let open = Open::new(&counters, slot.clone());
            let arrival = Arrival { slot: Some(slot), ..arrival(client) };
            tokio::spawn(serve(arrival).map(|()| drop(open)));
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
        if let Overflow::Lobby { greet, farewell } = &overflow {
            let stay = lobby.enter().await;
            let mut arrival = Arrival { guest: Some(stay.guest()), ..arrival(client) };
            arrival.stream.close_with(farewell);
            tokio::spawn(stay.limit(greet(arrival)));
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

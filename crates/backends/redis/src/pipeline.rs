//! One shared connection, and the task that feeds it and replaces it.
//!
//! The task does all the waiting and timing, so a call costs no timer, and recovery goes on when
//! every caller has given up.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use deadpool_redis::redis::aio::MultiplexedConnection;
use futures_util::StreamExt;
use futures_util::future::Either;
use futures_util::stream::FuturesUnordered;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep_until, timeout};

use crate::command::Command;
use crate::dial::{Health, check};
use crate::error::{Failure, NO_REPLY};
use crate::exchange::{self, Replies};
use crate::pool::{Connection, Loan, MAX_QUEUED_CALLS, Pool, SILENCE};
use crate::stall::StallDetector;
use crate::sync_ping::SyncPing;

/// Writes that may wait for their replies. Further calls stay in the queue.
const MAX_WRITES_IN_FLIGHT: usize = 32;
/// A write takes no further call once it has this many calls, or this many bytes.
const WRITE_CALLS: usize = 256;
const WRITE_BYTES: usize = 256 << 10;
/// A connection that was idle for a whole tick is checked, which also keeps it from timing out.
const TICK: Duration = Duration::from_millis(250);
/// After this many ticks without a reply, new calls take a new connection.
const SILENT_TICKS: u128 = SILENCE.as_millis() / TICK.as_millis();
/// The least time from one attempt to connect to the next.
const REDIAL_PAUSE: Duration = Duration::from_millis(50);

struct Call {
    commands: Arc<[Command]>,
    caller: oneshot::Sender<Replies>,
}

/// The callers' end. Dropping it ends the task.
pub(crate) struct Pipeline(mpsc::Sender<Call>);

impl Pipeline {
    /// Starts the task, which connects when the first call comes.
    pub(crate) fn spawn(pool: Arc<Pool>) -> Self {
        let (sender, queue) = mpsc::channel(MAX_QUEUED_CALLS);
        tokio::spawn(run(pool, queue));
        Self(sender)
    }

    /// Sends one or more commands once, with no other caller's between them, and gives a reply
    /// for each.
    pub(crate) async fn send(&self, commands: Arc<[Command]>) -> Replies {
        let (caller, replies) = oneshot::channel();
        self.0.try_send(Call { commands, caller }).map_err(|error| match error {
            TrySendError::Full(_) => Failure::queue_is_full(),
            TrySendError::Closed(_) => {
                Failure::Unsent("the runtime that opened the store has stopped".into())
            }
        })?;
        replies.await.unwrap_or(Err(Failure::Silent(NO_REPLY)))
    }
}

async fn run(pool: Arc<Pool>, mut queue: mpsc::Receiver<Call>) {
    let mut next_attempt = Instant::now();
    while let Some(first) = queue.recv().await {
        if first.caller.is_closed() {
            continue;
        }
        sleep_until(next_attempt).await;
        next_attempt = Instant::now() + REDIAL_PAUSE;
        match pool.borrow().await {
            Ok(loan) => serve(loan, &pool, first, &mut queue).await,
            Err(failure) => fail(std::iter::once(first).chain(waiting(&mut queue)), &failure),
        }
    }
}

/// Uses a connection until it is broken, out of step, held up, silent or demoted, or the pipeline is
/// dropped.
async fn serve(mut loan: Loan, pool: &Arc<Pool>, first: Call, queue: &mut mpsc::Receiver<Call>) {
    let dialer = pool.dialer();
    let Connection { link, sync_pings, .. } = loan.connection();
    let held_up = Arc::new(Notify::new());
    let mut in_flight = FuturesUnordered::new();
    let mut write = |calls: Vec<Call>| {
        (!calls.is_empty())
            .then(|| Either::Left(deliver(link.clone(), calls, sync_pings.next(), held_up.clone())))
    };
    in_flight.extend(write(gather(first, queue)));
    let mut ticks = interval_at(Instant::now() + TICK, TICK);
    // Time in which this process did not run is no evidence against the server.
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut quiet_ticks = 0;
    let mut demoted = false;
    let mut detector = StallDetector::new();
    let mut patience = dialer.reply_timeout;
    loop {
        tokio::select! {
            biased;
            Some(health) = in_flight.next() => match health {
                Health::Broken(_) => break,
                // The replies that are still due would go to the wrong callers too.
                Health::OutOfStep => return pool.close_idle(),
                health => {
                    quiet_ticks = 0;
                    detector.note_reply();
                    demoted |= matches!(health, Health::Demoted);
                }
            },
            _ = ticks.tick() => {
                // A new connection looks the name up again, which is how hosted services fail over.
                if demoted || quiet_ticks >= SILENT_TICKS {
                    break;
                }
                if in_flight.is_empty() && quiet_ticks > 0 || dialer.masters_only {
                    in_flight.push(Either::Right(check(link.clone(), dialer.masters_only)));
                }
                quiet_ticks += 1;
                pool.close_stale();
            }
            () = detector.stalled(pool), if dialer.may_be_proxy && !in_flight.is_empty() => {
                pool.isolate();
                held_up.notify_waiters();
                fail(waiting(queue), &Failure::HeldUp);
                patience += SILENCE;
                break;
            }
            call = queue.recv(), if in_flight.len() < MAX_WRITES_IN_FLIGHT => {
                let Some(call) = call else { return };
                // tokio runs a woken task next, so without this each write would hold one call.
                tokio::task::yield_now().await;
                in_flight.extend(write(gather(call, queue)));
            }
        }
    }
    if !pool.is_isolating() {
        pool.close_idle();
    }
    // The server may only be slow, or the value large. The connection closes when these end.
    tokio::spawn(timeout(patience, in_flight.count()));
}

fn waiting(queue: &mut mpsc::Receiver<Call>) -> impl Iterator<Item = Call> {
    (0..queue.len()).map_while(|_| queue.try_recv().ok())
}

/// The calls for one write, without those whose callers have left.
fn gather(first: Call, queue: &mut mpsc::Receiver<Call>) -> Vec<Call> {
    let most = WRITE_CALLS.min(1 + queue.len());
    let mut calls = Vec::with_capacity(most);
    let mut bytes = 0;
    let waiting = std::iter::once(first).chain(std::iter::from_fn(|| queue.try_recv().ok()));
    for call in waiting.take(most).filter(|call| !call.caller.is_closed()) {
        bytes += call.commands.iter().map(Command::size).sum::<usize>();
        calls.push(call);
        if bytes >= WRITE_BYTES {
            break;
        }
    }
    calls
}

/// Sends the calls in one write, and hands each caller its replies once `sync_ping` has come back.
/// If the connection is `held_up` first, those who only read are told to try another.
async fn deliver(
    connection: MultiplexedConnection,
    mut calls: Vec<Call>,
    sync_ping: SyncPing,
    held_up: Arc<Notify>,
) -> Health {
    let mut sending =
        pin!(exchange::send(connection, exchange::pack(commands_of(&calls), sync_ping)));
    let received = tokio::select! {
        biased;
        received = &mut sending => received,
        () = held_up.notified() => {
            for call in calls.iter_mut().filter(|call| !call.commands.iter().any(Command::is_write)) {
                let caller = std::mem::replace(&mut call.caller, oneshot::channel().0);
                let _ = caller.send(Err(Failure::HeldUp));
            }
            sending.await
        }
    };
    let (replies, health) = exchange::judge(commands_of(&calls), sync_ping, received);
    match replies.map(Vec::into_iter) {
        Ok(mut replies) => {
            for Call { commands, caller } in calls {
                let _ = caller.send(Ok(replies.by_ref().take(commands.len()).collect()));
            }
        }
        Err(failure) => fail(calls, &failure),
    }
    health
}

fn commands_of(calls: &[Call]) -> impl Iterator<Item = &Command> + Clone {
    calls.iter().flat_map(|call| call.commands.iter())
}

fn fail(calls: impl IntoIterator<Item = Call>, failure: &Failure) {
    for call in calls {
        let _ = call.caller.send(Err(failure.clone()));
    }
}

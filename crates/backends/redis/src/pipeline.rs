//! One shared connection, and the task that feeds it and replaces it.
//!
//! The task does all the waiting and timing, so a call costs no timer, and recovery goes on when
//! every caller has given up.

use std::sync::Arc;
use std::time::Duration;

use deadpool_redis::redis::aio::MultiplexedConnection;
use deadpool_redis::redis::{self, Value};
use futures_util::StreamExt;
use futures_util::future::Either;
use futures_util::stream::FuturesUnordered;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep_until, timeout};
use writeonce_core::config::Address;

use crate::command::Command;
use crate::dial::{Dialer, Health, cause, check};
use crate::error::{Failure, OUT_OF_STEP, wording};
use crate::sync_ping::{SyncPing, SyncPings};

/// Calls that may wait to be sent. More are refused.
const MAX_QUEUED_CALLS: usize = 16_384;
/// Writes that may wait for their replies. Further calls stay in the queue.
const MAX_WRITES_IN_FLIGHT: usize = 32;
/// A write takes no further call once it has this many calls, or this many bytes.
const WRITE_CALLS: usize = 256;
const WRITE_BYTES: usize = 256 << 10;
/// A connection that was idle for a whole tick is checked, which also keeps it from timing out.
const TICK: Duration = Duration::from_millis(250);
/// After this many ticks without a reply, new calls take a new connection.
const SILENT_TICKS: u32 = 4;
/// The least time from one attempt to connect to the next.
const REDIAL_PAUSE: Duration = Duration::from_millis(50);

type Replies = Result<Vec<Value>, Failure>;

struct Call {
    commands: Arc<[Command]>,
    caller: oneshot::Sender<Replies>,
}

/// The callers' end. Dropping it ends the task.
pub(crate) struct Pipeline(mpsc::Sender<Call>);

impl Pipeline {
    /// Starts the task, which connects when the first call comes.
    pub(crate) fn spawn(address: Address, dialer: Arc<Dialer>) -> Self {
        let (sender, queue) = mpsc::channel(MAX_QUEUED_CALLS);
        tokio::spawn(run(address, dialer, queue));
        Self(sender)
    }

    /// Sends one or more commands once, with no other caller's between them, and gives a reply
    /// for each.
    pub(crate) async fn send(&self, commands: Arc<[Command]>) -> Replies {
        let (caller, replies) = oneshot::channel();
        self.0.try_send(Call { commands, caller }).map_err(|error| {
            Failure::Unsent(match error {
                TrySendError::Full(_) => format!("{MAX_QUEUED_CALLS} calls are waiting already"),
                TrySendError::Closed(_) => "the runtime that opened the store has stopped".into(),
            })
        })?;
        let given_up =
            Failure::Silent("no reply within reply_timeout, or none that can be trusted");
        replies.await.unwrap_or(Err(given_up))
    }
}

async fn run(address: Address, dialer: Arc<Dialer>, mut queue: mpsc::Receiver<Call>) {
    let mut next_attempt = Instant::now();
    while let Some(first) = queue.recv().await {
        if first.caller.is_closed() {
            continue;
        }
        sleep_until(next_attempt).await;
        next_attempt = Instant::now() + REDIAL_PAUSE;
        match dialer.dial(&address).await {
            Ok((connection, sync_pings)) => {
                serve(connection, sync_pings, &dialer, first, &mut queue).await
            }
            Err(failure) => {
                let waiting = (0..queue.len()).map_while(|_| queue.try_recv().ok());
                fail(std::iter::once(first).chain(waiting), &failure);
            }
        }
    }
}

/// Uses `connection` until it is broken, out of step, silent or demoted, or the pipeline is dropped.
async fn serve(
    connection: MultiplexedConnection,
    mut sync_pings: SyncPings,
    dialer: &Dialer,
    first: Call,
    queue: &mut mpsc::Receiver<Call>,
) {
    let mut in_flight = FuturesUnordered::new();
    let mut write = |calls: Vec<Call>| {
        (!calls.is_empty())
            .then(|| Either::Left(exchange(connection.clone(), calls, sync_pings.next())))
    };
    in_flight.extend(write(gather(first, queue)));
    let mut ticks = interval_at(Instant::now() + TICK, TICK);
    // Time in which this process did not run is no evidence against the server.
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut quiet_ticks = 0;
    let mut demoted = false;
    loop {
        tokio::select! {
            biased;
            Some(health) = in_flight.next() => match health {
                Health::Broken(_) => break,
                // The replies that are still due would go to the wrong callers too.
                Health::OutOfStep => return,
                health => {
                    quiet_ticks = 0;
                    demoted |= matches!(health, Health::Demoted);
                }
            },
            _ = ticks.tick() => {
                // A new connection looks the name up again, which is how hosted services fail over.
                if demoted || quiet_ticks >= SILENT_TICKS {
                    break;
                }
                if in_flight.is_empty() && quiet_ticks > 0 || dialer.masters_only {
                    in_flight.push(Either::Right(check(connection.clone(), dialer.masters_only)));
                }
                quiet_ticks += 1;
            }
            call = queue.recv(), if in_flight.len() < MAX_WRITES_IN_FLIGHT => {
                let Some(call) = call else { return };
                // tokio runs a woken task next, so without this each write would hold one call.
                tokio::task::yield_now().await;
                in_flight.extend(write(gather(call, queue)));
            }
        }
    }
    // The server may only be slow, or the value large. The connection closes when these end.
    tokio::spawn(timeout(dialer.reply_timeout, in_flight.count()));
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
async fn exchange(
    mut connection: MultiplexedConnection,
    calls: Vec<Call>,
    sync_ping: SyncPing,
) -> Health {
    let count = calls.iter().map(|call| call.commands.len()).sum::<usize>() + 1;
    let mut batch = redis::Pipeline::with_capacity(count);
    for command in calls.iter().flat_map(|call| call.commands.iter()) {
        batch.add_command(command.encode());
    }
    batch.add_command(sync_ping.encode());
    let mut replies = match connection.send_packed_commands(&batch, 0, count).await {
        Ok(replies) => replies,
        Err(error) => {
            fail(calls, &Failure::Broken(cause(&error)));
            return Health::Broken(cause(&error));
        }
    };
    let last = replies.pop().unwrap_or(Value::Nil);
    let commands = calls.iter().flat_map(|call| call.commands.iter());
    let all_fit = commands.zip(&replies).all(|(command, reply)| command.can_get(reply));
    if !all_fit || !sync_ping.is_answered_by(&last) {
        // A server that is loading or busy refuses the sync ping too.
        let cause = match &last {
            Value::ServerError(error) => wording(error),
            _ => OUT_OF_STEP.into(),
        };
        fail(calls, &Failure::Broken(cause));
        return Health::OutOfStep;
    }
    let read_only =
        |reply: &Value| matches!(reply, Value::ServerError(e) if e.code() == "READONLY");
    let health = if replies.iter().any(read_only) { Health::Demoted } else { Health::Good };
    let mut replies = replies.into_iter();
    for Call { commands, caller } in calls {
        let _ = caller.send(Ok(replies.by_ref().take(commands.len()).collect()));
    }
    health
}

fn fail(calls: impl IntoIterator<Item = Call>, failure: &Failure) {
    for call in calls {
        let _ = call.caller.send(Err(failure.clone()));
    }
}

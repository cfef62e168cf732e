//! The thread that frees expired artifacts, saves the index, and does the I/O that a `Drop` on the
//! runtime must not.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use writeonce_core::artifact::Tally;
use writeonce_core::{Result, describe};

use crate::engine::{Engine, failure};
use crate::index::Found;
use crate::reader::Descriptor;

const INTERVAL: Duration = Duration::from_millis(250);
const AFTER_A_FAILURE: Duration = Duration::from_secs(10);
const SWEEP_BATCH: usize = 256;

/// There is one at most for each upload or download that was under way, which bounds the queue.
pub(crate) enum Chore {
    Abandon(u64),
    Unpin(Found),
    Close(Descriptor),
    Stop,
}

/// Dropping it waits until the chores that were left are done and the store is closed.
pub(crate) struct Janitor {
    chores: Sender<Chore>,
    thread: Option<JoinHandle<()>>,
}

impl Janitor {
    pub(crate) fn start(engine: Arc<Engine>) -> io::Result<Self> {
        let (chores, inbox) = channel();
        let thread = std::thread::Builder::new().name("writeonce-disk".into());
        Ok(Self { chores, thread: Some(thread.spawn(move || work(&engine, &inbox))?) })
    }

    pub(crate) fn leave(&self, chore: Chore) {
        // Without the thread, the next start clears up.
        let _ = self.chores.send(chore);
    }
}

impl Drop for Janitor {
    fn drop(&mut self) {
        self.leave(Chore::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn work(engine: &Engine, inbox: &Receiver<Chore>) {
    let mut saved = Instant::now();
    let mut next_round = saved + INTERVAL;
    loop {
        match inbox.recv_timeout(next_round.saturating_duration_since(Instant::now())) {
            Ok(Chore::Stop) | Err(RecvTimeoutError::Disconnected) => break,
            Ok(Chore::Abandon(id)) => drop(engine.enter().map(|_inside| drop(engine.resume(id)))),
            Ok(Chore::Unpin(found)) => drop(engine.enter().map(|_inside| engine.unpin(&found))),
            Ok(Chore::Close(file)) => drop(file),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if Instant::now() >= next_round {
            let pause = round(engine, &mut saved).unwrap_or_else(|error| {
                tracing::warn!(error = describe(&error), "the disk store's upkeep failed");
                AFTER_A_FAILURE
            });
            next_round = Instant::now() + pause;
        }
    }
    if let Err(error) = engine.close() {
        tracing::warn!(error = describe(&error), "the disk store cannot save its index");
    }
}

/// Does what is due, and tells how long to wait until the next round.
fn round(engine: &Engine, saved: &mut Instant) -> Result<Duration> {
    let Ok(_inside) = engine.enter() else { return Ok(Duration::from_secs(3600)) };
    let now = engine.now();
    let state = engine.state.lock();
    let expired: Vec<_> = state.index.expired(now).take(SWEEP_BATCH).collect();
    // Both limits grow with the index, so that saving it stays a small share of the work.
    let artifacts = state.index.artifact_count();
    let save = state.unindexed >= (artifacts / 8).max(20_000)
        || state.changed && saved.elapsed().as_secs() >= 60 + artifacts / 2000;
    drop(state);

    engine.discard_all(&expired, &mut Tally::default())?;
    if save {
        *saved = Instant::now();
        engine.save_index().map_err(failure)?;
    }
    Ok(if expired.len() == SWEEP_BATCH { Duration::ZERO } else { INTERVAL })
}

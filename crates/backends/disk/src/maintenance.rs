//! The thread that frees expired artifacts, saves the index, checks files for damage, and does the I/O
//! that a `Drop` on the runtime must not.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tokio::sync::OwnedSemaphorePermit;
use writeonce_core::artifact::Tally;
use writeonce_core::{Result, describe};

use crate::engine::{Engine, failure};
use crate::index::Found;
use crate::scrub::{SHORTEST_REST, Scrubber};

const INTERVAL: Duration = Duration::from_millis(250);
const AFTER_A_FAILURE: Duration = Duration::from_secs(10);
const SWEEP_BATCH: usize = 256;

/// An open file, and the right to keep it open.
pub(crate) type Descriptor = (File, OwnedSemaphorePermit);

/// There is one at most for each upload or download that was under way, which bounds the queue.
pub(crate) enum Task {
    Abandon(u64),
    Unpin(Found),
    Close(Descriptor),
    Stop,
}

/// Dropping it waits until the deferred tasks are done and the store is closed.
pub(crate) struct Maintenance {
    tasks: Sender<Task>,
    thread: Option<JoinHandle<()>>,
}

impl Maintenance {
    pub(crate) fn start(engine: Arc<Engine>, scrubber: Scrubber) -> io::Result<Self> {
        let (tasks, inbox) = channel();
        let thread = std::thread::Builder::new().name("writeonce-disk".into());
        Ok(Self { tasks, thread: Some(thread.spawn(move || work(&engine, &inbox, scrubber))?) })
    }

    pub(crate) fn defer(&self, task: Task) {
        // Without the thread, the next start clears up.
        let _ = self.tasks.send(task);
    }
}

impl Drop for Maintenance {
    fn drop(&mut self) {
        self.defer(Task::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Does what is due, and tells how long to wait until the next time.
type PeriodicTask<'a> = &'a mut dyn FnMut(&Engine) -> Result<Duration>;

fn work(engine: &Engine, inbox: &Receiver<Task>, mut scrubber: Scrubber) {
    // Each has a time of its own: on a full disk saving fails, and only the sweep makes room.
    let mut periodic: [PeriodicTask<'_>; 4] =
        [&mut clear_leftovers, &mut sweep, &mut save, &mut |engine| scrubber.step(engine)];
    let mut due = [INTERVAL, INTERVAL, INTERVAL, SHORTEST_REST].map(|wait| Instant::now() + wait);
    loop {
        let next = due.into_iter().fold(due[0], Instant::min);
        match inbox.recv_timeout(next.saturating_duration_since(Instant::now())) {
            Ok(Task::Stop) | Err(RecvTimeoutError::Disconnected) => break,
            Ok(Task::Abandon(id)) => drop(engine.keep_open().map(|_open| drop(engine.resume(id)))),
            Ok(Task::Unpin(found)) => drop(engine.keep_open().map(|_open| engine.unpin(&found))),
            Ok(Task::Close(file)) => drop(file),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let now = Instant::now();
        for (task, due) in periodic.iter_mut().zip(&mut due).filter(|(_, due)| now >= **due) {
            *due = now + perform(engine, task);
        }
    }
    if let Err(error) = engine.close() {
        tracing::warn!(error = describe(&error), "the disk store cannot save its index");
    }
}

fn perform(engine: &Engine, task: PeriodicTask<'_>) -> Duration {
    let Ok(_open) = engine.keep_open() else { return Duration::from_secs(3600) };
    task(engine).unwrap_or_else(|error| {
        tracing::warn!(error = describe(&error), "the disk store's upkeep failed");
        AFTER_A_FAILURE
    })
}

fn clear_leftovers(engine: &Engine) -> Result<Duration> {
    engine.clear_leftovers().map(|()| INTERVAL).map_err(failure)
}

fn sweep(engine: &Engine) -> Result<Duration> {
    let now = engine.now();
    let expired: Vec<_> = engine.state.lock().index.expired(now).take(SWEEP_BATCH).collect();
    engine.discard_all(&expired, &mut Tally::default())?;
    Ok(if expired.len() == SWEEP_BATCH { Duration::ZERO } else { INTERVAL })
}

fn save(engine: &Engine) -> Result<Duration> {
    let age = engine.now().saturating_sub(engine.saved_at.load(Ordering::Relaxed));
    let state = engine.state.lock();
    // Both limits grow with the index, so that saving it stays a small share of the work.
    let artifacts = state.index.artifact_count();
    let is_due = state.unindexed >= (artifacts / 8).max(20_000)
        || state.changed && Duration::from_nanos(age).as_secs() >= 60 + artifacts / 2000;
    drop(state);
    if is_due {
        engine.save_index().map_err(failure)?;
    }
    Ok(INTERVAL)
}

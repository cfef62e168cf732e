//! The streams of one connection: their share of the budget, and the end of those that stall.
//!
//! A client can stall one stream and keep the connection busy, so no timeout on the socket would
//! notice. Each stream has a task, and dropping that resets the stream and frees its memory.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use tokio::time::sleep;
use writeonce_requests::memory::SMALL_UPLOAD_BYTES;
use writeonce_requests::{Budget, Throttle};

use crate::listen::http1::ConnectionConfig;
use crate::listen::metered::{SLOW_BYTES, SLOW_TIME};

/// What a stream is charged for its task and its headers.
const STREAM_BYTES: u64 = 8 << 10;
/// The sockets' share of the budget has room for so many uploads' windows, if these sizes allow.
const WINDOWS_IN_BUDGET: u64 = 512;
const MIN_WINDOW_BYTES: u64 = 64 << 10;
const MAX_WINDOW_BYTES: u64 = 1 << 20;

tokio::task_local! {
    static CURRENT: Arc<OpenStream>;
}

/// hyper's executor for one connection.
#[derive(Clone)]
pub(super) struct Streams(Arc<Shared>);

struct Shared {
    budget: Budget,
    shed_log: Arc<Throttle>,
    silence_timeout: Duration,
    started: AtomicU64,
    open: AtomicU64,
    /// The bytes of all its streams' bodies.
    moved: AtomicU64,
}

impl Streams {
    pub(super) fn new(config: &ConnectionConfig) -> Self {
        Self(Arc::new(Shared {
            budget: config.budget.clone(),
            shed_log: config.shed_log.clone(),
            silence_timeout: config.limits.silence_timeout,
            started: AtomicU64::new(0),
            open: AtomicU64::new(0),
            moved: AtomicU64::new(0),
        }))
    }

    /// What a client may send on a stream before the service has read it.
    pub(super) fn window_bytes(&self) -> u32 {
        let share = self.0.budget.sockets().max_bytes() / WINDOWS_IN_BUDGET;
        share.clamp(MIN_WINDOW_BYTES, MAX_WINDOW_BYTES) as u32
    }

    /// Ends once no stream has been open for `time`, or for up to twice as long.
    pub(super) async fn idle_for(&self, time: Duration) {
        loop {
            let started = self.0.started.load(Relaxed);
            let was_idle = self.0.open.load(Relaxed) == 0;
            sleep(time).await;
            if was_idle && self.0.started.load(Relaxed) == started {
                return;
            }
        }
    }
}

impl<F: Future<Output = ()> + Send + 'static> hyper::rt::Executor<F> for Streams {
    fn execute(&self, exchange: F) {
        self.0.started.fetch_add(1, Relaxed);
        let stream = Arc::new(OpenStream {
            is_alone: self.0.open.fetch_add(1, Relaxed) == 0,
            streams: self.clone(),
            charged: AtomicU64::new(0),
            moved: AtomicU64::new(0),
            waits_for_client: AtomicBool::new(false),
        });
        tokio::spawn(async move {
            tokio::select! {
                biased;
                () = CURRENT.scope(stream.clone(), exchange) => {}
                () = stream.stalled() => {}
            }
        });
    }
}

/// A request and its reply. The connection is not idle until this is dropped.
pub(in crate::listen) struct OpenStream {
    streams: Streams,
    /// Whether it was the connection's only stream when it began.
    is_alone: bool,
    charged: AtomicU64,
    moved: AtomicU64,
    waits_for_client: AtomicBool,
}

impl OpenStream {
    /// That of the running task.
    pub(super) fn current() -> Arc<Self> {
        CURRENT.get()
    }

    /// As in HTTP/1.1, a connection may have one small request whatever the others do.
    pub(super) fn admit(&self) -> io::Result<()> {
        if self.is_alone { Ok(()) } else { self.charge(STREAM_BYTES) }
    }

    /// It does not wait for room, since the client would fill the window meanwhile.
    pub(super) fn admit_upload(&self) -> io::Result<()> {
        self.charge(self.streams.window_bytes().into())
    }

    /// Counts bytes of either body, and notes whether the next step is the client's.
    pub(in crate::listen) fn note(&self, bytes: usize, waits_for_client: bool) {
        self.moved.fetch_add(bytes as u64, Relaxed);
        self.streams.0.moved.fetch_add(bytes as u64, Relaxed);
        self.waits_for_client.store(waits_for_client, Relaxed);
    }

    fn charge(&self, bytes: u64) -> io::Result<()> {
        let pool = self.streams.0.budget.sockets();
        if self.is_alone {
            pool.overdraw(bytes);
        } else if !pool.try_take(bytes) {
            return Err(self.shed());
        }
        self.charged.fetch_add(bytes, Relaxed);
        Ok(())
    }

    fn shed(&self) -> io::Error {
        let most = self.streams.0.budget.max_bytes();
        let cause = format!("clients hold too much of the {most} bytes of buffer memory");
        let error = io::Error::new(io::ErrorKind::OutOfMemory, cause);
        self.streams.0.shed_log.error("dropped a stream", &error);
        error
    }

    /// Ends once the client has been silent for too long, or is slow while its memory is needed.
    /// Streams share a link, so it is the connection that counts as slow.
    async fn stalled(&self) {
        let Shared { budget, silence_timeout, moved: moved_by_all, .. } = &*self.streams.0;
        let mut silence = Duration::ZERO;
        while silence <= *silence_timeout {
            let before = self.moved.load(Relaxed);
            let before_by_all = moved_by_all.load(Relaxed);
            let was_waiting = self.waits_for_client.load(Relaxed);
            sleep(SLOW_TIME).await;
            let is_waiting = was_waiting && self.waits_for_client.load(Relaxed);
            let is_slow = moved_by_all.load(Relaxed) - before_by_all < SLOW_BYTES as u64;
            if is_waiting && is_slow && before > SMALL_UPLOAD_BYTES && budget.is_short() {
                self.shed();
                return;
            }
            let is_silent = is_waiting && self.moved.load(Relaxed) == before;
            silence = if is_silent { silence + SLOW_TIME } else { Duration::ZERO };
        }
    }
}

impl Drop for OpenStream {
    fn drop(&mut self) {
        self.streams.0.open.fetch_sub(1, Relaxed);
        self.streams.0.budget.sockets().give_back(*self.charged.get_mut());
    }
}

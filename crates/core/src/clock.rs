use std::fmt::Debug;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;

/// The time that a store counts TTLs by. Tests inject a [`ManualClock`].
pub trait Clock: Send + Sync + Debug + 'static {
    /// The time since the Unix epoch. For a store that one process has alone, it never goes back.
    fn now(&self) -> Duration;
}

impl<C: Clock + ?Sized> Clock for Arc<C> {
    fn now(&self) -> Duration {
        (**self).now()
    }
}

/// The clock for a store that one process has alone: the time of day at its creation, advanced by the
/// monotonic clock, so that setting the system's clock neither expires entries nor revives them. On Linux it stands still
/// while the machine is suspended.
#[derive(Clone, Copy, Debug)]
pub struct SystemClock {
    created: Instant,
    since_epoch: Duration,
}

impl Default for SystemClock {
    fn default() -> Self {
        Self { created: Instant::now(), since_epoch: wall_clock() }
    }
}

impl Clock for SystemClock {
    fn now(&self) -> Duration {
        self.since_epoch + self.created.elapsed()
    }
}

/// The time of day, which follows a correction at once. It is the clock for a shared store, whose
/// times other machines judge.
#[derive(Clone, Copy, Debug, Default)]
pub struct WallClock;

impl Clock for WallClock {
    fn now(&self) -> Duration {
        wall_clock()
    }
}

/// A clock that starts at the real time and then moves only when told. Clones share one time.
#[derive(Clone, Debug)]
pub struct ManualClock(Arc<Mutex<Duration>>);

impl ManualClock {
    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        *self.0.lock() += by;
    }
}

impl Default for ManualClock {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(wall_clock())))
    }
}

impl Clock for ManualClock {
    fn now(&self) -> Duration {
        *self.0.lock()
    }
}

fn wall_clock() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

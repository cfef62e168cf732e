//! What each request leaves behind: one record, which feeds the metrics, the status page and the log.

mod distribution;
mod throttle;
mod traffic;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use writeonce_core::Key;

pub use self::distribution::{Distribution, Group, Snapshot};
pub use self::throttle::Throttle;
pub use self::traffic::Traffic;
use crate::Error;

/// How a request ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// A read found its entry.
    Hit,
    /// A read did not.
    Miss,
    /// An upload was accepted.
    Stored,
    /// An entry was removed.
    Deleted,
    /// Anything else went well, such as a question whether a key exists.
    Checked,
    /// The caller was at fault.
    Refused,
    /// The server or its store was.
    Failed,
}

impl Outcome {
    /// Every one of them.
    pub const ALL: [Self; 7] = [
        Self::Hit,
        Self::Miss,
        Self::Stored,
        Self::Deleted,
        Self::Checked,
        Self::Refused,
        Self::Failed,
    ];

    /// Its name in metrics and in the log.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::Miss => "miss",
            Self::Stored => "put",
            Self::Deleted => "delete",
            Self::Checked => "check",
            Self::Refused => "refused",
            Self::Failed => "error",
        }
    }

    fn is_read(self) -> bool {
        matches!(self, Self::Hit | Self::Miss)
    }
}

/// One request of one client.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The [caller's name](crate::Caller::name), if it was admitted and has one.
    pub caller: Option<Arc<str>>,
    /// The kind of client, such as `buck`.
    pub tool: &'static str,
    /// The first key that it asked about.
    pub key: Option<Key>,
    /// How it ended. A batch of reads is a hit if any of them is.
    pub outcome: Outcome,
    /// How many of its reads found their entry.
    pub hits: u64,
    /// How many did not.
    pub misses: u64,
    /// The data that it fetched or uploaded.
    pub bytes: u64,
    /// The time until its reply could start.
    pub took: Duration,
    /// Why it was refused. It is only kept if the log will show it.
    pub(crate) reason: Option<String>,
}

impl Record {
    pub(crate) fn new(tool: &'static str) -> Self {
        Self {
            caller: None,
            tool,
            key: None,
            outcome: Outcome::Refused,
            hits: 0,
            misses: 0,
            bytes: 0,
            took: Duration::ZERO,
            reason: None,
        }
    }

    pub(crate) fn add(&mut self, outcome: Outcome, bytes: u64, took: Duration) {
        if !(outcome.is_read() && self.outcome.is_read()) {
            self.hits = 0;
            self.misses = 0;
            self.bytes = 0;
        }
        self.hits += u64::from(outcome == Outcome::Hit);
        self.misses += u64::from(outcome == Outcome::Miss);
        self.outcome = if self.hits > 0 { Outcome::Hit } else { outcome };
        self.bytes += bytes;
        self.took = took;
    }

    fn log(&self) {
        let Self { tool, bytes, .. } = *self;
        let caller = self.caller.as_deref();
        match &self.reason {
            Some(reason) => tracing::debug!(tool, caller, "a request was refused: {reason}"),
            None => tracing::trace!(
                tool,
                caller,
                key = ?self.key,
                outcome = self.outcome.name(),
                bytes,
                took = ?self.took,
                "a request ended"
            ),
        }
    }
}

type Observer = Box<dyn Fn(&Record) + Send + Sync>;

/// Passes each record to all that read it.
#[derive(Default)]
pub(crate) struct Recorder {
    traffic: Traffic,
    observers: RwLock<Vec<Observer>>,
    failures: Throttle,
}

impl Recorder {
    pub(crate) fn traffic(&self) -> Traffic {
        self.traffic.clone()
    }

    pub(crate) fn observe(&self, observer: impl Fn(&Record) + Send + Sync + 'static) {
        self.observers.write().push(Box::new(observer));
    }

    pub(crate) fn write(&self, record: &Record) {
        self.traffic.add_record(record);
        self.observers.read().iter().for_each(|observer| observer(record));
        record.log();
    }

    /// A client is told the kind of failure. Its cause goes only here.
    pub(crate) fn log_failure(&self, error: &Error) {
        self.failures.error("a request failed", error);
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder").field("traffic", &self.traffic).finish_non_exhaustive()
    }
}

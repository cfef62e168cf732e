use std::num::NonZeroU64;
use std::time::Duration;

use rustix::process::{Resource, getrlimit};
use writeonce_core::config::usable_memory;

/// What a listener allows its clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections. One more may only check the server's health, and otherwise gets 503. The
    /// default is three quarters of the process's limit on open files, which leaves the rest to
    /// other listeners and the store. It is at most 100,000, and one for each 64 KiB of memory.
    pub max_connections: usize,
    /// The request line and headers together. More gets 431. Default 64 KiB.
    pub max_head_bytes: usize,
    /// How long a connection may sit idle and then take to send a request's head. Default 75 s.
    pub head_timeout: Duration,
    /// How long a connection may sit idle, which `head_timeout` then leaves out. At the limit on
    /// connections, one that has been idle for a second is closed for a new one. Default: none.
    pub idle_timeout: Option<Duration>,
    /// How many requests a connection may make. Default: no limit.
    pub max_requests: Option<NonZeroU64>,
    /// How long a client may send nothing of its body, or take nothing of the reply. Default 60 s.
    pub silence_timeout: Duration,
    /// How long a whole body may take, however steadily it comes. Default: no limit.
    pub body_timeout: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_connections: (open_files() / 4 * 3).min(usable_memory() >> 16).min(100_000)
                as usize,
            max_head_bytes: 64 << 10,
            head_timeout: Duration::from_secs(75),
            idle_timeout: None,
            max_requests: None,
            silence_timeout: Duration::from_secs(60),
            body_timeout: None,
        }
    }
}

pub(super) fn open_files() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

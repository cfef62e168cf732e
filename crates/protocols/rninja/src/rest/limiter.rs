//! The rate limit: a window of a minute for each token, opened by its first request.

use std::time::Duration;

use http::HeaderMap;
use parking_lot::Mutex;

const WINDOW: Duration = Duration::from_secs(60);

/// The table never grows: it has a window for each known token, and one for all other callers.
pub(super) struct Limiter {
    limit: u64,
    windows: Box<[Mutex<Window>]>,
}

#[derive(Clone, Copy, Default)]
struct Window {
    end: Duration,
    requests: u64,
}

/// Where one request leaves its caller.
pub(super) struct Quota {
    limit: u64,
    window: Window,
    now: Duration,
}

impl Limiter {
    pub(super) fn new(limit: u32, tokens: usize) -> Self {
        Self { limit: limit.into(), windows: (0..=tokens).map(|_| Mutex::default()).collect() }
    }

    pub(super) fn count(&self, token: Option<usize>, now: Duration) -> Quota {
        let mut window = self.windows[token.map_or(0, |index| index + 1)].lock();
        if now >= window.end {
            *window = Window { end: now + WINDOW, requests: 0 };
        }
        window.requests += 1;
        Quota { limit: self.limit, window: *window, now }
    }
}

impl Quota {
    /// The seconds to wait, if the request is one too many.
    pub(super) fn retry_after(&self) -> Option<u64> {
        let wait = whole_seconds(self.window.end - self.now).min(WINDOW.as_secs());
        (self.window.requests > self.limit).then_some(wait)
    }

    pub(super) fn describe(&self, headers: &mut HeaderMap) {
        let remaining = self.limit.saturating_sub(self.window.requests);
        headers.insert("x-ratelimit-limit", self.limit.into());
        headers.insert("x-ratelimit-remaining", remaining.into());
        headers.insert("x-ratelimit-reset", whole_seconds(self.window.end).into());
    }
}

/// Rounded up, so that a client which waits as told is let in.
fn whole_seconds(time: Duration) -> u64 {
    time.as_secs() + u64::from(time.subsec_nanos() > 0)
}

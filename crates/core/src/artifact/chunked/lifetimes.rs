//! The TTLs of chunks.
//!
//! An artifact's TTL is told at its commit, after its chunks were written, and a store cannot
//! change a TTL without taking the value again. So chunks are written for the TTL of the latest
//! commit, which in a server is nearly always right, and are written again if it was not.

use std::time::Duration;

use parking_lot::Mutex;

use crate::{Capabilities, Ttl};

/// How long an upload counts as alive after it last said so.
pub(super) const LEASE: Duration = Duration::from_secs(15 * 60);
/// A store may round the TTL of a head up by a second, and that of a chunk down.
const ROUNDING: Duration = Duration::from_secs(2);

pub(super) struct Lifetimes {
    /// The store's longest finite TTL, or for ever.
    longest: Ttl,
    /// Whether a collection can find chunks that never expire, or they get a TTL all the same.
    sweepable: bool,
    /// Chunks are given twice this on top of their artifact's TTL.
    pub(super) grace: Duration,
    expected: Mutex<Ttl>,
}

/// When something that lives for `ttl` from `start` is gone.
pub(super) fn end(start: Duration, ttl: Ttl) -> Duration {
    ttl.as_duration().map_or(Duration::MAX, |ttl| start + ttl)
}

/// The longest TTL within `ttl` for a head whose chunks are gone at `deadline`.
pub(super) fn before(deadline: Duration, now: Duration, ttl: Ttl) -> Ttl {
    let left = deadline.saturating_sub(now + ROUNDING);
    ttl.min(Ttl::at_least(Duration::from_secs(left.as_secs())))
}

impl Lifetimes {
    pub(super) fn new(capabilities: Capabilities) -> Self {
        let longest = capabilities.max_ttl.unwrap_or(Ttl::FOREVER);
        let grace = longest.as_duration().map_or(LEASE, |longest| LEASE.min(longest / 8));
        let expected = Mutex::new(Ttl::at_least(Duration::ZERO));
        let sweepable = capabilities.listing || capabilities.eviction_needs_ttl;
        Self { longest, sweepable, grace, expected }
    }

    /// The TTL of an artifact without chunks.
    pub(super) fn of_inline(&self, asked: Ttl) -> Ttl {
        asked.finite_at_most(self.longest)
    }

    /// The TTL of an artifact with chunks, which leaves them room to outlive it.
    pub(super) fn of_chunked(&self, asked: Ttl) -> Ttl {
        let longest = self.longest.as_duration().map(|longest| longest - 2 * self.grace);
        asked.finite_at_most(longest.map_or(Ttl::FOREVER, Ttl::at_least))
    }

    /// The TTL of chunks whose artifact has `ttl`, and may be committed after `delay`.
    pub(super) fn of_chunks(&self, ttl: Ttl, delay: Duration) -> Ttl {
        let padded = |ttl| Ttl::at_least(ttl + 2 * self.grace + delay).min(self.longest);
        ttl.as_duration().map_or(Ttl::FOREVER, padded)
    }

    /// The TTL that the next commit is likely to have.
    pub(super) fn expected(&self) -> Ttl {
        *self.expected.lock()
    }

    /// Notes the TTL of a commit. Where nothing could ever find the chunks of a killed process,
    /// they must expire, so "for ever" is not expected there.
    pub(super) fn expect(&self, ttl: Ttl) {
        if self.sweepable || ttl != Ttl::FOREVER {
            *self.expected.lock() = ttl;
        }
    }
}

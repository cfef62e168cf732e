use std::time::Duration;

/// How full a store is, and what it has dropped since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Entries held, with any that have expired and are not yet freed.
    pub entries: u64,
    /// The bytes that count against `max_bytes`, the store's own overhead included.
    pub bytes: u64,
    /// The budget, if there is one.
    pub max_bytes: Option<u64>,
    /// Live entries that were dropped to make room.
    pub evictions: u64,
    /// Entries that were freed because their TTL had passed.
    pub expirations: u64,
    /// How long the entry that was evicted last had gone unused, or `None` before any eviction.
    pub last_eviction_age: Option<Duration>,
}

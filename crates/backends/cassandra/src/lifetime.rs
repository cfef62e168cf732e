//! The TTLs that every server version keeps.

use std::time::{Duration, SystemTime};

use writeonce_core::Ttl;

const DAY: u64 = 86_400;
const YEAR: u64 = 365 * DAY;

/// Servers refuse a TTL above 20 years. Cassandra also refuses one that ends after 19 January 2038,
/// unless it is version 5 with `storage_compatibility_mode: NONE`.
pub(crate) fn longest(now: SystemTime) -> Ttl {
    let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    // A day of margin covers the difference between this clock and the servers'.
    let until_2038 = (i32::MAX as u64 - DAY).saturating_sub(now);
    // Near that date and after it, only servers that get past it are of any use.
    Ttl::at_least(Duration::from_secs(until_2038.clamp(YEAR, 20 * YEAR)))
}

/// The number for `USING TTL`, where 0 never expires, whatever the table's default.
pub(crate) fn seconds(ttl: Ttl, now: SystemTime) -> i32 {
    ttl.finite_at_most(longest(now)).as_secs().map_or(0, u32::cast_signed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_ttl_is_lowered_to_what_servers_take() {
        let at = |year: u64, ttl| {
            seconds(ttl, SystemTime::UNIX_EPOCH + Duration::from_secs((year - 1970) * YEAR))
        };
        let century = Ttl::from_secs(100 * YEAR).unwrap();
        assert_eq!(at(2000, century), 630_720_000);
        assert_eq!(at(2030, century), 255_237_247);
        assert_eq!(at(2040, century), 31_536_000);
        assert_eq!(at(2040, Ttl::from_secs(60).unwrap()), 60);
        assert_eq!(at(2030, Ttl::FOREVER), 0);
    }
}

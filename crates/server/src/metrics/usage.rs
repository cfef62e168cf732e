use writeonce_core::Usage;

use super::Reading;

pub(super) fn readings(usage: &Usage) -> Vec<Reading> {
    let figures = [
        ("store_entries", "Entries in the store.", Some(usage.entries)),
        ("store_bytes", "Bytes that count against the store's budget.", Some(usage.bytes)),
        ("store_max_bytes", "The store's budget.", usage.max_bytes),
        ("store_evictions_total", "Live entries dropped to make room.", Some(usage.evictions)),
        ("store_expirations_total", "Entries freed after their TTL.", Some(usage.expirations)),
    ];
    Reading::known(figures.map(|(name, help, value)| (name, help, value.map(|n| n as f64))))
}

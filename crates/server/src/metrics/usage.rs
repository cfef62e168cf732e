use writeonce_core::Usage;
use writeonce_core::artifact::Tiered;

use super::exporter::Reading;

pub(super) fn readings(usage: &Usage) -> Vec<Reading> {
    let figures = [
        ("store_entries", "Entries in the store.", Some(usage.entries)),
        ("store_bytes", "Bytes that count against the store's budget.", Some(usage.bytes)),
        ("store_max_bytes", "The store's budget.", usage.max_bytes),
        ("store_evictions_total", "Live entries dropped to make room.", Some(usage.evictions)),
        ("store_expirations_total", "Entries freed after their TTL.", Some(usage.expirations)),
        (
            "store_last_eviction_age_seconds",
            "How long the entry that was evicted last had gone unused.",
            usage.last_eviction_age.map(|age| age.as_secs()),
        ),
    ];
    Reading::known(figures.map(|(name, help, value)| (name, help, value.map(|n| n as f64))))
}

pub(crate) async fn tier_readings(tiers: &Tiered) -> Vec<Reading> {
    let counts = tiers.counts();
    let local = tiers.local().occupancy().await.ok().flatten();
    let figures = [
        ("shared_lookups_total", "Opens that asked the backend.", Some(counts.shared_lookups)),
        ("shared_read_bytes_total", "Data fetched from the backend.", Some(counts.shared_bytes)),
        ("local_read_bytes_total", "Data served from local copies.", Some(counts.local_bytes)),
        ("local_failures_total", "Failed calls on the local store.", Some(counts.local_failures)),
        ("local_bytes", "Space that the local copies take.", local.map(|it| it.bytes)),
        ("local_max_bytes", "The most that they may take.", local.and_then(|it| it.max_bytes)),
        ("local_evictions_total", "Copies dropped to make room.", local.map(|it| it.evictions)),
    ];
    Reading::known(figures.map(|(name, help, value)| (name, help, value.map(|n| n as f64))))
}

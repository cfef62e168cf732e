//! `/health` and `/stats`.

use serde_json::{Value, json};
use writeonce_core::{Error, Result};

use crate::cache::{Cache, Totals};

pub(super) async fn health(cache: &Cache) -> Result<Value> {
    cache.store().ready().await?;
    let uptime = cache.stats.uptime_seconds();
    Ok(json!({ "status": "healthy", "version": crate::VERSION, "uptime_seconds": uptime }))
}

pub(super) async fn stats(cache: &Cache) -> Result<Value> {
    let totals = totals(cache).await?;
    let stats = cache.stats.snapshot();
    Ok(json!({
        "total_entries": totals.map(|totals| totals.entries),
        "total_size": totals.map(|totals| totals.bytes),
        "hits": stats.counts.hits,
        "misses": stats.counts.misses,
        "hit_rate": stats.counts.hit_rate(),
        "gets_per_second": stats.gets.per_second,
        "puts_per_second": stats.puts.per_second,
        "uptime_seconds": cache.stats.uptime_seconds(),
    }))
}

pub(super) async fn detailed_stats(cache: &Cache) -> Result<Value> {
    let totals = totals(cache).await?;
    let stats = cache.stats.snapshot();
    let max_size = cache.max_size().await?;
    let (active, total) = cache.config.host.connections();
    Ok(json!({
        "cache": {
            "entries": totals.map(|totals| totals.entries),
            "size_bytes": totals.map(|totals| totals.bytes),
            "max_size_bytes": max_size,
        },
        "operations": {
            "gets": stats.counts.gets(),
            "puts": stats.counts.puts,
            "deletes": stats.counts.deletes,
            "hits": stats.counts.hits,
            "misses": stats.counts.misses,
        },
        "performance": {
            "avg_get_latency_ms": stats.gets.mean_ms,
            "avg_put_latency_ms": stats.puts.mean_ms,
            "p99_get_latency_ms": stats.gets.p99_ms,
            "p99_put_latency_ms": stats.puts.p99_ms,
        },
        "connections": { "active": active, "total": total },
    }))
}

/// A store that cannot count its records must not cost the other figures.
async fn totals(cache: &Cache) -> Result<Option<Totals>> {
    match cache.totals().await {
        Err(Error::Unsupported(_)) => Ok(None),
        totals => totals.map(Some),
    }
}

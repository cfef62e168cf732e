//! The settings of the Prebid service itself.

use std::time::Duration;

use writeonce::prebid::{Compression, PrebidConfig};
use writeonce::{Result, Ttl, TtlPolicy};
use writeonce_cli::settings::Settings;

use super::set;
use crate::backend::Chosen;

const MAX_TTL: &str = "request_limits.max_ttl_seconds";
const RATE: &str = "rate_limiter.num_requests";
const COMPRESSIONS: [(&str, Compression); 2] =
    [("snappy", Compression::Snappy), ("none", Compression::None)];
/// Go's counts are signed 64-bit integers.
const ANY_COUNT: std::ops::RangeInclusive<u64> = 0..=i64::MAX as u64;

pub(super) fn read(
    settings: &Settings,
    backend: &Chosen,
    config: &mut PrebidConfig,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let as_usize = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);
    let count = |key| Ok::<_, writeonce::Error>(settings.integer(key, ANY_COUNT)?.map(as_usize));

    config.absolute_redirects = true;
    set(&mut config.index_response, settings.string("index_response")?);
    set(&mut config.status_response, settings.string("status_response")?);
    set(&mut config.revision, option_env!("WRITEONCE_REVISION").map(String::from));
    set(&mut config.allow_public_write, settings.bool("routes.allow_public_write")?);
    set(&mut config.allow_setting_keys, settings.bool("request_limits.allow_setting_keys")?);
    set(&mut config.max_num_values, count("request_limits.max_num_values")?);
    set(
        &mut config.max_size_bytes,
        count("request_limits.max_size_bytes")?.map(|n| (n > 0).then_some(n)),
    );
    let body = settings.size("request_limits.max_body_bytes")?;
    config.max_body_bytes = body.map(as_usize).or(config.max_body_bytes);
    if config.java.is_none() || settings.string(MAX_TTL)?.is_some() {
        set(&mut config.ttl, ttl_cap(settings, backend, warnings)?.map(TtlPolicy::capped_at));
    }
    set(
        &mut config.referer_sampling_rate,
        settings.float("request_logging.referer_sampling_rate", 0.0..=1.0)?,
    );
    let compression = settings.choice("compression.type", &COMPRESSIONS)?;
    if compression == Some(Compression::Snappy) && config.java.is_some() {
        warnings
            .push("compression.type is ignored, since Java's entries are not compressed".into());
    }
    config.compression = compression.unwrap_or(backend.compression);
    set(
        &mut config.store_timeout,
        settings.integer("backend.timeout_ms", 1..=600_000)?.map(Duration::from_millis),
    );

    rate_limit(settings, config)
}

fn rate_limit(settings: &Settings, config: &mut PrebidConfig) -> Result<()> {
    let rate = settings.integer(RATE, i64::MIN..=i64::MAX)?;
    let enabled = settings.bool("rate_limiter.enabled")?;
    config.rate_limit = match (enabled, rate) {
        (Some(false), _) => None,
        // A negative rate limits nothing in Go.
        (_, Some(rate)) => rate.try_into().ok(),
        (Some(true), None) => PrebidConfig::default().rate_limit,
        (None, None) => config.rate_limit,
    };
    if config.rate_limit == Some(0) {
        settings.warn(format!(
            "{RATE} is 0, so a client gets one request an hour; for no limit, as in Go on x86, set \
             rate_limiter.enabled to false"
        ));
    }
    Ok(())
}

/// As in Go, a backend's own cap lowers `max_ttl_seconds`, except where that is 0.
fn ttl_cap(
    settings: &Settings,
    backend: &Chosen,
    warnings: &mut Vec<String>,
) -> Result<Option<Ttl>> {
    let given = settings.integer(MAX_TTL, ANY_COUNT)?;
    let Some(cap) = Ttl::from_secs(given.unwrap_or(3600)) else { return Ok(None) };
    let Some((key, lower)) = backend.ttl_cap.filter(|&(_, lower)| lower < cap) else {
        return Ok(Some(cap));
    };
    if given.is_some() {
        warnings.push(format!("{MAX_TTL} is {cap:?}, but {key} limits every TTL to {lower:?}"));
    }
    Ok(Some(lower))
}

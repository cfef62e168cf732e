//! Java's settings of the Prebid service. All but the dialect's work in a Go set-up too.

use std::time::Duration;

use writeonce::prebid::{JavaConfig, PrebidConfig};
use writeonce::{Result, Ttl};
use writeonce_cli::settings::Settings;

use super::stores::millis;
use crate::config::set;

const API_KEY: &str = "api.api-key";
const BODY_LIMIT: &str = "spring.codec.max-in-memory-size";
const WRITES_SECURED: &str = "api.cache-write-secured";
const KEYS_SECURED: &str = "api.external-uuid-secured";

/// Changes `config` by what is set. It gives how often to probe the lifetime of entries, if at all.
pub(crate) fn read(
    settings: &Settings,
    config: &mut PrebidConfig,
    warnings: &mut Vec<String>,
) -> Result<Option<Duration>> {
    access(settings, config, warnings)?;
    set(&mut config.storage.default_ttl, seconds(settings, "storage.default-ttl-seconds")?);
    set(&mut config.store_timeout, millis(settings, "cache.timeout-ms")?);
    if settings.string(BODY_LIMIT)?.is_some_and(|limit| limit.trim() == "-1") {
        config.max_body_bytes = None;
    } else {
        set(&mut config.max_body_bytes, settings.size(BODY_LIMIT)?.map(|n| n.try_into().ok()));
    }
    let gzip_from =
        settings.size_or_zero("server.compression.min-response-size")?.unwrap_or(2 << 10);
    let gzip = settings.bool("server.compression.enabled")?.unwrap_or(config.java.is_some());
    config.gzip_from_bytes = gzip_from.try_into().ok().filter(|_| gzip);
    breaker(settings, config)?;
    config.peers = super::peers::read(settings, config)?;

    let Some(java) = &mut config.java else { return Ok(None) };
    dialect(settings, java)?;
    if let Some(limit) = millis(settings, "spring.redis.timeout")? {
        if let Some(peers) = &mut config.peers {
            peers.forward_timeout = Some(config.store_timeout);
        }
        config.store_timeout = config.store_timeout.min(limit);
    }
    let every = settings.integer("cache.monitoring.interval-sec", 1..=86_400)?.unwrap_or(5);
    let enabled = settings.bool("cache.monitoring.enabled")? == Some(true);
    Ok(enabled.then_some(Duration::from_secs(every)))
}

/// `None` for 0, too.
fn seconds(settings: &Settings, key: &str) -> Result<Option<Ttl>> {
    Ok(settings.integer(key, 0..=i64::MAX as u64)?.and_then(Ttl::from_secs))
}

fn dialect(settings: &Settings, java: &mut JavaConfig) -> Result<()> {
    let no_prefix = settings.is_cleared("cache.prefix").then(String::new);
    set(&mut java.prefix, no_prefix.or(settings.string("cache.prefix")?));
    set(&mut java.default_ttl, seconds(settings, "cache.expiry-sec")?);
    java.min_ttl = seconds(settings, "cache.min-expiry")?;
    java.max_ttl = seconds(settings, "cache.max-expiry")?;
    if java.max_ttl.is_some() && java.min_ttl > java.max_ttl {
        return Err(settings.error("cache.min-expiry", "must not be above cache.max-expiry"));
    }
    Ok(())
}

fn access(
    settings: &Settings,
    config: &mut PrebidConfig,
    warnings: &mut Vec<String>,
) -> Result<()> {
    set(&mut config.allow_setting_keys, settings.bool("cache.allow-external-uuid")?);
    set(&mut config.writes_need_api_key, settings.bool(WRITES_SECURED)?);
    set(&mut config.keys_need_api_key, settings.bool(KEYS_SECURED)?);
    config.api_key = settings.token(API_KEY)?;
    if settings.string(API_KEY)?.is_some_and(|key| key.trim() != key) {
        return Err(settings.error(API_KEY, "has a space at an end, which no header can carry"));
    }
    let users = [
        (config.writes_need_api_key, WRITES_SECURED),
        (config.keys_need_api_key, KEYS_SECURED),
        (
            settings.mentions("storage.redis") || settings.mentions("storage.applications"),
            "storage",
        ),
    ];
    let users = users.iter().filter(|(needs, _)| *needs).map(|(_, user)| user);
    match config.api_key.as_ref().map(|key| key.expose()) {
        None => warnings.extend(
            users.map(|user| format!("{API_KEY} is not set, so all that {user} guards gets 401")),
        ),
        Some("API_KEY") if users.count() > 0 => {
            warnings.push(format!("{API_KEY} is still Java's default, which anyone can look up"));
        }
        Some(_) => {}
    }
    Ok(())
}

/// Setting any of its keys gives a Go set-up a breaker too.
fn breaker(settings: &Settings, config: &mut PrebidConfig) -> Result<()> {
    let mut policy = PrebidConfig::java().breaker.unwrap_or_default();
    let calls = |key| settings.integer(key, 1..=u16::MAX);
    let percent = settings.float("circuitbreaker.failure-rate-threshold", 1.0..=100.0)?;
    set(&mut policy.failure_percent, percent.map(|percent| percent.ceil() as u8));
    set(&mut policy.window, calls("circuitbreaker.closed-state-calls-number")?);
    set(&mut policy.trial_calls, calls("circuitbreaker.half-open-state-calls-number")?);
    set(&mut policy.open_for, millis(settings, "circuitbreaker.open-state-duration")?);
    if settings.mentions("circuitbreaker") {
        config.breaker = Some(policy);
    }
    Ok(())
}

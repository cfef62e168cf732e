//! What a client's connection may do, and how long it gets in a shutdown.

use std::num::NonZeroU64;
use std::time::Duration;

use writeonce::Result;
use writeonce_cli::settings::Settings;
use writeonce_server::listen::Limits;
use writeonce_spring::SpringDuration;

use super::{Dialect, set};

/// Go reads so much of a head beyond its limit, and Java so much of the request line.
const HEAD_ALLOWANCE: u64 = 4096;
const GO_DRAIN_LIMIT: Duration = Duration::from_secs(10);
const SPRING_DRAIN_LIMIT: Duration = Duration::from_secs(30);
/// Enough for the listeners to close their idle connections in good order.
const IMMEDIATE_DRAIN_LIMIT: Duration = Duration::from_millis(500);
const MAX_REQUESTS: &str = "server.netty.max-keep-alive-requests";

pub(super) fn limits(settings: &Settings, dialect: Dialect) -> Result<Limits> {
    let mut limits = Limits::default();
    limits.max_head_bytes = max_head_bytes(settings, dialect)?;
    let seconds = settings.integer("server.client_timeout_seconds", 1..=86_400)?;
    let timeout = Duration::from_secs(seconds.unwrap_or(15));
    limits.head_timeout = timeout;
    limits.silence_timeout = timeout;
    limits.body_timeout = Some(timeout);
    let connections = settings.integer("server.max_connections", 1..=i32::MAX as usize)?;
    set(&mut limits.max_connections, connections);
    if dialect == Dialect::Java {
        let for_ever = seconds.is_none().then_some(Duration::MAX);
        limits.idle_timeout = settings.spring_duration("server.netty.idle-timeout")?.or(for_ever);
        limits.max_requests = match settings.integer(MAX_REQUESTS, -1..=i64::MAX)? {
            Some(0) => return Err(settings.error(MAX_REQUESTS, "is 0, but must be -1 or above 0")),
            count => count.and_then(|count| NonZeroU64::new(count.try_into().ok()?)),
        };
    }
    Ok(limits)
}

fn max_head_bytes(settings: &Settings, dialect: Dialect) -> Result<usize> {
    let in_go = settings.integer("request_limits.max_header_size_bytes", 0..=i32::MAX as u64)?;
    let in_java = settings.size("server.max-http-request-header-size")?;
    let headers =
        in_go.filter(|&bytes| bytes > 0).or(in_java).unwrap_or(dialect.max_header_bytes());
    let line = match dialect {
        Dialect::Go => None,
        Dialect::Java => settings.size("server.netty.max-initial-line-length")?,
    };
    Ok(headers.saturating_add(line.unwrap_or(HEAD_ALLOWANCE)).min(i32::MAX as u64) as usize)
}

/// How long requests in flight, and then their copies, get after a signal.
pub(super) fn drain_limit(settings: &Settings, dialect: Dialect) -> Result<Duration> {
    if dialect == Dialect::Go {
        return Ok(GO_DRAIN_LIMIT);
    }
    let modes = [("graceful", true), ("immediate", false)];
    let is_graceful = settings.choice_in_any_case("server.shutdown", &modes)?;
    let limit = settings.spring_duration("spring.lifecycle.timeout-per-shutdown-phase")?;
    Ok(match is_graceful {
        Some(true) => limit.unwrap_or(SPRING_DRAIN_LIMIT),
        Some(false) => IMMEDIATE_DRAIN_LIMIT,
        None => limit.unwrap_or(GO_DRAIN_LIMIT),
    })
}

#[cfg(all(test, feature = "redis"))]
mod tests {
    use super::*;
    use crate::config::Config;

    fn java(more: &str) -> Config {
        Config::of_yaml(&format!("spring.redis.host: h\n{more}")).unwrap()
    }

    #[test]
    fn a_java_set_up_keeps_an_idle_connection_unless_a_key_says_otherwise() {
        for (text, want) in [
            ("", Some(Duration::MAX)),
            ("server.netty.idle-timeout: 2m", Some(Duration::from_secs(120))),
            ("server.client_timeout_seconds: 5", None),
        ] {
            assert_eq!(java(text).limits.idle_timeout, want, "{text}");
        }
        assert_eq!(java("").limits.head_timeout, Duration::from_secs(15));
    }

    #[test]
    fn a_connections_requests_can_be_limited() {
        for (count, want) in [(-1, None), (7, NonZeroU64::new(7))] {
            assert_eq!(java(&format!("{MAX_REQUESTS}: {count}")).limits.max_requests, want);
        }
    }

    #[test]
    fn a_head_has_room_for_javas_request_line_and_headers() {
        for (text, kibibytes) in [
            ("", 20),
            ("server.max-http-request-header-size: 64KB", 68),
            ("server.netty.max-initial-line-length: 8KB", 24),
        ] {
            assert_eq!(java(text).limits.max_head_bytes, kibibytes << 10, "{text}");
        }
    }

    #[test]
    fn a_shutdown_takes_as_long_as_springs() {
        for (text, millis) in [
            ("", 10_000),
            ("server.shutdown: immediate", 500),
            ("server.shutdown: GRACEFUL", 30_000),
            ("server.shutdown: graceful\nspring.lifecycle.timeout-per-shutdown-phase: 1m", 60_000),
        ] {
            assert_eq!(java(text).drain_limit.as_millis(), millis, "{text}");
        }
    }
}

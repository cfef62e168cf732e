//! The settings about other data centres.

use http::Uri;
use writeonce::Result;
use writeonce::config::Address;
use writeonce::prebid::{Peers, PrebidConfig};
use writeonce_cli::settings::Settings;
use writeonce_server::HttpClient;

use super::stores::millis;

const ALLOWED_HOST: &str = "cache.allowed-proxy-host";
const URIS: &str = "cache.secondary-uris";
const SCHEMES: [(&str, bool); 2] = [("https", true), ("http", false)];

pub(super) fn read(settings: &Settings, config: &PrebidConfig) -> Result<Option<Peers>> {
    let allowed_host = allowed_host(settings)?;
    let https = settings.choice_in_any_case("cache.host-param-protocol", &SCHEMES)?.unwrap_or(true);
    let path = settings.non_empty("cache.secondary-cache-path")?;
    let uris = settings.list(URIS)?;
    let secondaries = uris.iter().enumerate().map(|(index, uri)| {
        secondary(uri, path.as_deref(), &config.cache_path).ok_or_else(|| {
            let form = "must look like https://host:port, with no login or query";
            settings.error(URIS, format!("has an item, number {}, that {form}", index + 1))
        })
    });
    let secondaries = secondaries.collect::<Result<Vec<_>>>()?;
    let timeout = millis(settings, "cache.secondary-cache-timeout-ms")?;
    let queue_bytes = settings.size("cache.secondary-queue-bytes")?;
    if allowed_host.is_none() && secondaries.is_empty() {
        return Ok(None);
    }

    let needs_tls = (https && allowed_host.is_some())
        || secondaries.iter().any(|uri| uri.scheme_str() == Some("https"));
    let mut peers = Peers::new(HttpClient::new(needs_tls)?);
    peers.allowed_host = allowed_host;
    peers.forward_over_https = https;
    peers.secondaries = secondaries;
    peers.secondary_timeout = timeout.unwrap_or(peers.secondary_timeout);
    peers.queue_bytes =
        queue_bytes.map_or(peers.queue_bytes, |bytes| bytes.try_into().unwrap_or(u32::MAX));
    peers.breaker = config.breaker.unwrap_or(peers.breaker);
    Ok(Some(peers))
}

fn allowed_host(settings: &Settings) -> Result<Option<String>> {
    let Some(given) = settings.non_empty(ALLOWED_HOST)? else { return Ok(None) };
    let host = given.trim().trim_start_matches('.');
    if host.contains(['/', '@', '*']) || Address::parse(host, 1).is_err() {
        let rule = "must be a host or a domain, with or without a port";
        return Err(settings.error(ALLOWED_HOST, format!("is {given:?}, but {rule}")));
    }
    Ok(Some(host.into()))
}

/// With no `path`, a URI that has one of its own is whole, and any other gets this server's.
fn secondary(base: &str, path: Option<&str>, own_path: &str) -> Option<Uri> {
    let base = base.trim_end_matches('/');
    let has_path = base.split_once("://")?.1.contains('/');
    let whole = match path.or((!has_path).then_some(own_path)) {
        Some(path) => format!("{base}/{}", path.trim_start_matches('/')),
        None => base.into(),
    };
    let uri: Uri = whole.parse().ok().filter(|_| !whole.contains(['@', '?', '#']))?;
    matches!(uri.scheme_str(), Some("http" | "https")).then_some(uri)
}

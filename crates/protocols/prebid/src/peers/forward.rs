//! Reads whose `ch` parameter names the data centre that has the entry.

use std::collections::HashMap;
use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::CONNECTION;
use http::{HeaderMap, HeaderName, Request, StatusCode};
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use tokio::sync::Semaphore;
use writeonce_core::wrap::CircuitBreaker;
use writeonce_core::{Error, Result};
use writeonce_requests::Throttle;
use writeonce_server::http::{Response, reply};

use crate::metrics::Event;
use crate::reads::Reads;
use crate::refusal::{Cause, Refusal};
use crate::{Metrics, Peers, PrebidConfig};

const MAX_IN_FLIGHT: usize = 1024;
/// Callers can make up names under the allowed one, so the table of breakers needs a bound.
const MAX_HOSTS: usize = 256;
const MAX_HOST_BYTES: usize = 260;
const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// Headers about one connection or one message's framing, which no proxy passes on.
const PER_HOP: &[&str] = &[
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// The caller's credentials are for this host. This server does its own CORS and compression.
const NOT_SENT: &[&str] =
    &["accept-encoding", "authorization", "cookie", "origin", "proxy-", "x-pbc-api-key"];
/// What would speak for this host, and what this server says itself.
const NOT_RELAYED: &[&str] = &[
    "access-control-",
    "alt-svc",
    "date",
    "proxy-",
    "set-cookie",
    "strict-transport-security",
    "vary",
    "x-rate-limit-",
];

#[derive(Debug)]
pub(crate) struct Forwarder {
    peers: Peers,
    /// In lower case.
    allowed: String,
    path: String,
    timeout: Duration,
    metrics: Option<Metrics>,
    /// One for each host, so that a dead or made-up one cannot cut off the rest.
    breakers: Mutex<HashMap<String, Arc<CircuitBreaker<()>>>>,
    in_flight: Semaphore,
    failures: Throttle,
}

impl Forwarder {
    pub(crate) fn new(config: &PrebidConfig) -> Option<Self> {
        let peers = config.peers.as_ref()?;
        let allowed = peers.allowed_host.as_ref()?.trim_start_matches('.').to_ascii_lowercase();
        (!allowed.is_empty()).then(|| Self {
            peers: peers.clone(),
            allowed,
            path: config.cache_path.clone(),
            timeout: peers.forward_timeout.unwrap_or(config.store_timeout),
            metrics: config.metrics.clone(),
            breakers: Mutex::default(),
            in_flight: Semaphore::new(MAX_IN_FLIGHT),
            failures: Throttle::default(),
        })
    }

    /// The host to forward to, if `ch` is the allowed one or a plain name under it. An allowed host
    /// with no port stands for all of its ports.
    pub(crate) fn admit(&self, ch: &[u8]) -> Option<String> {
        let host = std::str::from_utf8(ch).ok()?.to_ascii_lowercase();
        let is_label = |label: &str| {
            !label.is_empty()
                && label.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let before = host.strip_suffix(&self.allowed);
        let before = before.or_else(|| without_port(&host)?.strip_suffix(&self.allowed));
        let before = before.filter(|_| host.len() <= MAX_HOST_BYTES)?;
        let is_under =
            before.strip_suffix('.').is_some_and(|labels| labels.split('.').all(is_label));
        (before.is_empty() || is_under).then_some(host)
    }

    /// Relays the host's answer, whatever its status. The request has no `ch`, so it cannot loop.
    pub(crate) async fn forward(
        &self,
        host: &str,
        id: &[u8],
        headers: &HeaderMap,
        reads: &Reads,
    ) -> Result<Response, Refusal> {
        let answer = self.ask(host, id, headers).await;
        let is_hit = answer.as_ref().is_ok_and(|answer| answer.status() == StatusCode::OK);
        if let Some(metrics) = &self.metrics {
            metrics.count(if is_hit { Event::Forwarded } else { Event::ForwardFailed });
        }
        let (head, body) = answer.map_err(|error| self.refuse(host, &error))?.into_parts();
        let mut response = reply::empty(head.status).map(|_| reads.track(body).into());
        *response.headers_mut() = without(&head.headers, NOT_RELAYED);
        Ok(response)
    }

    async fn ask(
        &self,
        host: &str,
        id: &[u8],
        headers: &HeaderMap,
    ) -> Result<http::Response<Bytes>> {
        let _place = (self.in_flight.try_acquire())
            .map_err(|_| Error::unavailable(format!("{MAX_IN_FLIGHT} reads are in flight")))?;
        let scheme = if self.peers.forward_over_https { "https" } else { "http" };
        let uri = format!("{scheme}://{host}{}?uuid={}", self.path, percent_encode(id, IN_QUERY));
        let mut request = Request::get(uri).body(Bytes::new()).map_err(Error::backend)?;
        *request.headers_mut() = without(headers, NOT_SENT);
        self.breaker_of(host).guard(super::call(&*self.peers.client, request, self.timeout)).await
    }

    fn breaker_of(&self, host: &str) -> Arc<CircuitBreaker<()>> {
        let mut breakers = self.breakers.lock();
        if breakers.len() >= MAX_HOSTS && !breakers.contains_key(host) {
            breakers.clear();
        }
        let new = || Arc::new(CircuitBreaker::new((), self.peers.breaker));
        breakers.entry(host.into()).or_insert_with(new).clone()
    }

    fn refuse(&self, host: &str, error: &Error) -> Refusal {
        self.failures.error(&format!("forwarding a read to {host}"), super::cause_of(error));
        let cause =
            if matches!(error, Error::Timeout(_)) { Cause::TimedOut } else { Cause::Unknown };
        let text = format!("GET /cache: the cache at {host} did not answer");
        Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, cause, text)
    }
}

/// `None` unless `address` has exactly one port.
fn without_port(address: &str) -> Option<&str> {
    let (host, port) = address.rsplit_once(':')?;
    let is_port = !port.starts_with('+') && port.parse::<NonZeroU16>().is_ok();
    (is_port && (host.ends_with(']') || !host.contains(':'))).then_some(host)
}

/// The headers to pass on. A name in `withheld` that ends in `-` stands for all that start so.
fn without(headers: &HeaderMap, withheld: &[&str]) -> HeaderMap {
    let of_this_hop = |name: &HeaderName| {
        let lists = headers.get_all(CONNECTION).iter().filter_map(|list| list.to_str().ok());
        lists.flat_map(|list| list.split(',')).any(|item| name == item.trim())
    };
    let is_listed = |name: &str| {
        let covers =
            |listed: &&str| *listed == name || (listed.ends_with('-') && name.starts_with(listed));
        PER_HOP.iter().chain(withheld).any(covers)
    };
    let passed = headers.iter().filter(|(name, _)| !is_listed(name.as_str()) && !of_this_hop(name));
    passed.map(|(name, value)| (name.clone(), value.clone())).collect()
}

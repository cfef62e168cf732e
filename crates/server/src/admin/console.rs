//! The routes that every binary has on its admin side.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use http::{HeaderValue, Method, StatusCode, Uri};
use serde_json::json;
use writeonce_core::{Error, Result, Usage};
use writeonce_requests::{Outcome, Traffic};

use crate::http::{Response, reply};

const PAGE: &str = concat!(
    include_str!("dashboard.html"),
    "<script type=\"module\">\n",
    include_str!("dashboard.js"),
    "</script>\n",
);
/// The page loads nothing, and calls nothing but the server that it came from.
const POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; connect-src 'self'";
/// Below the page's pace of one call a second.
const PROBE_LIMIT: Duration = Duration::from_millis(900);

/// Asks a store whether it is well, and how full.
type Probe = dyn Fn() -> BoxFuture<'static, Result<Option<Usage>>> + Send + Sync;

/// The status page at `/dashboard`, its figures at `/dashboard.json` and, with the `profile`
/// feature, a CPU profile at `/debug/pprof/profile`. None needs a token, so they belong on a
/// private port.
///
/// The server keeps only totals. The page works out rates and history, so it costs nothing while
/// nobody looks.
#[derive(Clone)]
pub struct Console {
    name: Arc<str>,
    started: Instant,
    traffic: Traffic,
    probe: Arc<Probe>,
}

impl Console {
    /// The console of the program `name`. `probe` asks its store whether it is well, and how full.
    pub fn new(
        name: &str,
        traffic: Traffic,
        probe: impl Fn() -> BoxFuture<'static, Result<Option<Usage>>> + Send + Sync + 'static,
    ) -> Self {
        Self { name: name.into(), started: Instant::now(), traffic, probe: Arc::new(probe) }
    }

    /// The reply, if the request is for one of these routes.
    pub async fn answer(&self, method: &Method, uri: &Uri) -> Option<Response> {
        let mut response = match (method, uri.path()) {
            (&Method::GET, "/dashboard") => {
                let html = HeaderValue::from_static("text/html; charset=utf-8");
                let mut page = reply::typed(StatusCode::OK, html, PAGE);
                page.headers_mut()
                    .insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
                page
            }
            (&Method::GET, "/dashboard.json") => reply::json(StatusCode::OK, self.figures().await),
            #[cfg(feature = "profile")]
            (&Method::GET, "/debug/pprof/profile") => {
                super::profile::take(uri.query().unwrap_or_default()).await
            }
            _ => return None,
        };
        response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        Some(response)
    }

    async fn figures(&self) -> String {
        let asked = Instant::now();
        let probed = tokio::time::timeout(PROBE_LIMIT, (self.probe)()).await;
        let probed = probed.unwrap_or_else(|late| Err(Error::timeout(late)));
        let count = |outcome| self.traffic.count(outcome);
        let latency = self.traffic.latency();
        let latency: Vec<_> = latency.groups().map(|group| (group.lowest, group.count)).collect();
        json!({
            "format": 1,
            "name": &*self.name,
            "version": env!("CARGO_PKG_VERSION"),
            "uptime_seconds": self.started.elapsed().as_secs_f64(),
            "hits": count(Outcome::Hit),
            "misses": count(Outcome::Miss),
            "writes": count(Outcome::Stored) + count(Outcome::Deleted),
            "checks": count(Outcome::Checked),
            "refusals": count(Outcome::Refused),
            "failures": count(Outcome::Failed),
            "latency_ns": latency,
            "backend_ms": asked.elapsed().as_secs_f64() * 1e3,
            "backend_error": probed.as_ref().err().map(ToString::to_string),
            "usage": probed.ok().flatten().map(|usage| json!({
                "entries": usage.entries,
                "bytes": usage.bytes,
                "max_bytes": usage.max_bytes,
                "evictions": usage.evictions,
                "expirations": usage.expirations,
            })),
        })
        .to_string()
    }
}

impl fmt::Debug for Console {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Console").field("name", &self.name).finish_non_exhaustive()
    }
}

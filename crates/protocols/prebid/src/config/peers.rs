use std::sync::Arc;
use std::time::Duration;

use http::Uri;
use writeonce_core::wrap::BreakerPolicy;
use writeonce_server::http::Client;

/// The caches of other data centres.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Peers {
    /// What calls them.
    pub client: Arc<dyn Client>,
    /// A read whose `ch` is this `host[:port]`, or a name under it, is forwarded there. With no
    /// port here, `ch` may have any. Any other `ch` is ignored. Default: none.
    pub allowed_host: Option<String>,
    /// Whether reads are forwarded over HTTPS. Default: yes.
    pub forward_over_https: bool,
    /// How long a forwarded read gets. Default: as long as the store does.
    pub forward_timeout: Option<Duration>,
    /// Where each stored batch is copied to: whole URLs of `POST /cache`, without a query. Those
    /// servers must allow callers' keys. Default: none.
    pub secondaries: Vec<Uri>,
    /// How long a secondary gets for one batch. Default 5 s.
    pub secondary_timeout: Duration,
    /// How much may wait for each secondary. A batch that does not fit is dropped. Default 32 MiB.
    pub queue_bytes: u32,
    /// When to stop calling a peer for a while. Each has a breaker of its own.
    pub breaker: BreakerPolicy,
}

impl Peers {
    /// No peer yet.
    pub fn new(client: impl Client) -> Self {
        Self {
            client: Arc::new(client),
            allowed_host: None,
            forward_over_https: true,
            forward_timeout: None,
            secondaries: Vec::new(),
            secondary_timeout: Duration::from_secs(5),
            queue_bytes: 32 << 20,
            breaker: BreakerPolicy::default(),
        }
    }
}

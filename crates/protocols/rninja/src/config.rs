use std::fmt;
use std::num::NonZeroU32;
use std::sync::Arc;

use writeonce_core::{Clock, Ttl, WallClock, WriteMode};
use writeonce_requests::{Policy, Tokens};

/// The settings of an [`Rninja`](crate::Rninja) service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RninjaConfig {
    /// Who may do what. The default lets everybody do everything.
    pub tokens: Tokens,
    /// The most bytes of artifacts and blobs, without overhead. A write that would pass it evicts
    /// first. It has no effect on a store that cannot list its keys. Default: no limit.
    pub max_size: Option<u64>,
    /// The largest artifact or blob, which `max_size` lowers. Default 1 GiB.
    pub max_entry_size: u64,
    /// How long a record lives. Default: for ever.
    pub ttl: Ttl,
    /// REST requests a minute for each token. The default, 4,294,967,295, is in effect no limit.
    pub rate_limit: NonZeroU32,
    /// What the API reports about the process around it.
    pub host: Host,
    /// What rates, windows and ages are counted by. It should be the store's clock.
    pub clock: Arc<dyn Clock>,
}

impl Default for RninjaConfig {
    fn default() -> Self {
        Self {
            tokens: Tokens::default(),
            max_size: None,
            max_entry_size: 1 << 30,
            ttl: Ttl::FOREVER,
            rate_limit: NonZeroU32::MAX,
            host: Host::default(),
            clock: Arc::new(WallClock),
        }
    }
}

impl RninjaConfig {
    /// `base` has the budget, which is no setting of this protocol.
    pub(crate) fn policy(&self, base: Policy) -> Policy {
        Policy {
            tokens: self.tokens.clone(),
            max_artifact_bytes: self.max_entry_size.min(self.max_size.unwrap_or(u64::MAX)),
            ttl: self.ttl,
            mode: WriteMode::Create,
            clock: self.clock.clone(),
            ..base
        }
    }
}

/// What only the owner of the sockets and the store knows, for `/admin/config` and
/// `/stats/detailed`. It changes nothing else.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Host {
    /// The kind of store, such as `filesystem`.
    pub backend: String,
    /// The store's directory, if it has one.
    pub path: Option<String>,
    /// The address of the REST API.
    pub bind: String,
    /// Whether the listener admits only clients with a certificate.
    pub demands_certificate: bool,
    /// The threads that serve requests.
    pub workers: usize,
    connections: Option<Arc<dyn Fn() -> (u64, u64) + Send + Sync>>,
}

impl Host {
    /// Reports connections by `count`, which gives those open now and those since the start.
    /// Without it, both are reported as 0.
    pub fn count_connections(&mut self, count: impl Fn() -> (u64, u64) + Send + Sync + 'static) {
        self.connections = Some(Arc::new(count));
    }

    pub(crate) fn connections(&self) -> (u64, u64) {
        self.connections.as_ref().map_or((0, 0), |count| count())
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Host")
            .field("backend", &self.backend)
            .field("path", &self.path)
            .field("bind", &self.bind)
            .field("demands_certificate", &self.demands_certificate)
            .field("workers", &self.workers)
            .finish_non_exhaustive()
    }
}

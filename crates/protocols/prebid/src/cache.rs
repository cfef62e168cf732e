use std::sync::Arc;

use http::header::REFERER;
use http::{HeaderMap, HeaderName};
use writeonce_core::wrap::{CircuitBreaker, Observed, Prefixed, Timeout};
use writeonce_core::{Store, Ttl};
use writeonce_requests::memory::SMALL_UPLOAD_BYTES;
use writeonce_requests::{Budget, Throttle, Tokens, Traffic};
use writeonce_server::http::{RequestBody, Upload};

use crate::edge::RateLimiter;
use crate::metrics::Event;
use crate::peers::{Forwarder, Replicator};
use crate::reads::Reads;
use crate::{Compression, Metrics, PrebidConfig};

pub(crate) const API_KEY: HeaderName = HeaderName::from_static("x-pbc-api-key");

/// What the public and the admin service share.
#[derive(Debug)]
pub(crate) struct Cache {
    pub(crate) store: Arc<dyn Store>,
    /// The same store, for calls that no request made and no metric should count.
    pub(crate) unmeasured: Arc<dyn Store>,
    /// Already fitted to what the store can do.
    pub(crate) config: PrebidConfig,
    pub(crate) limiter: Option<RateLimiter>,
    pub(crate) forwarder: Option<Forwarder>,
    pub(crate) replicator: Option<Replicator>,
    pub(crate) traffic: Traffic,
    pub(crate) read_failures: Throttle,
    pub(crate) write_failures: Throttle,
    pub(crate) reads: Reads,
    pub(crate) storage_reads: Reads,
    budget: Budget,
    api_key: Tokens,
}

impl Cache {
    pub(crate) fn new(store: impl Store, mut config: PrebidConfig, budget: Budget) -> Self {
        let capabilities = store.capabilities();
        if !capabilities.binary_values {
            config.compression = Compression::None;
        }
        config.ttl = config.ttl.lowered_to(capabilities.max_ttl.unwrap_or(Ttl::FOREVER));
        let store = Timeout::new(store, config.store_timeout);
        let unmeasured: Arc<dyn Store> = match config.dialect().wrapper_prefix() {
            Some(prefix) => Arc::new(Prefixed::new(store, prefix)),
            None => Arc::new(store),
        };
        let mut store = unmeasured.clone();
        if let Some(policy) = config.breaker {
            store = Arc::new(CircuitBreaker::new(store, policy));
        }
        if let Some(metrics) = &config.metrics {
            store = Arc::new(Observed::new(store, metrics.observer()));
        }
        let max_value_bytes = config.body_limit().min(config.max_size_bytes.unwrap_or(usize::MAX));
        Self {
            store,
            unmeasured,
            limiter: config.rate_limit.map(RateLimiter::new),
            forwarder: Forwarder::new(&config),
            replicator: Replicator::new(&config),
            traffic: Traffic::default(),
            read_failures: Throttle::default(),
            write_failures: Throttle::default(),
            reads: Reads::new(budget.clone(), max_value_bytes),
            storage_reads: Reads::new(budget.clone(), config.body_limit()),
            budget,
            api_key: Tokens::new(config.api_key.clone(), []),
            config,
        }
    }

    /// The usual body is small, and is spared an account with the budget.
    pub(crate) fn upload(&self, body: impl RequestBody) -> Upload {
        match Upload::new(body) {
            small if small.remaining().is_some_and(|bytes| bytes <= SMALL_UPLOAD_BYTES) => small,
            large => large.within(self.budget.for_request()),
        }
    }

    /// A value is also held in its stored form, and again on its way to the store.
    pub(crate) async fn read_body(
        &self,
        upload: &mut Upload,
    ) -> writeonce_requests::Result<writeonce_core::Bytes> {
        upload.rest_to_copy(self.config.body_limit(), 2).await
    }

    pub(crate) fn metrics(&self) -> Option<&Metrics> {
        self.config.metrics.as_ref()
    }

    pub(crate) fn count(&self, event: Event) {
        self.metrics().inspect(|metrics| metrics.count(event));
    }

    /// Whether a request carries the API key, which is compared in constant time. With no key set,
    /// none does.
    pub(crate) fn trusts(&self, headers: &HeaderMap) -> bool {
        self.config.api_key.is_some()
            && headers.get(API_KEY).is_some_and(|key| self.api_key.grant(key.as_bytes()).is_some())
    }

    pub(crate) fn sample_referer(&self, method: &str, headers: &HeaderMap) {
        let rate = self.config.referer_sampling_rate;
        if rate > 0.0
            && let Some(referer) = headers.get(REFERER).filter(|referer| !referer.is_empty())
            && fastrand::f64() < rate
        {
            tracing::info!(
                "{method} request Referer header: {}",
                String::from_utf8_lossy(referer.as_bytes())
            );
        }
    }
}

use std::sync::Arc;

use http::HeaderMap;
use http::header::REFERER;
use writeonce_core::wrap::{Observed, Timeout};
use writeonce_core::{Store, Ttl};
use writeonce_server::Throttle;

use crate::edge::RateLimiter;
use crate::{Compression, Metrics, PrebidConfig};

/// What the public and the admin service share.
#[derive(Debug)]
pub(crate) struct Cache {
    pub(crate) store: Arc<dyn Store>,
    /// Already fitted to what the store can do.
    pub(crate) config: PrebidConfig,
    pub(crate) limiter: Option<RateLimiter>,
    pub(crate) read_failures: Throttle,
    pub(crate) write_failures: Throttle,
}

impl Cache {
    pub(crate) fn new(store: impl Store, mut config: PrebidConfig) -> Self {
        let capabilities = store.capabilities();
        if !capabilities.binary_values {
            config.compression = Compression::None;
        }
        config.ttl = config.ttl.lowered_to(capabilities.max_ttl.unwrap_or(Ttl::FOREVER));
        let store = Timeout::new(store, config.store_timeout);
        Self {
            store: match &config.metrics {
                Some(metrics) => Arc::new(Observed::new(store, metrics.observer())),
                None => Arc::new(store),
            },
            limiter: config.rate_limit.map(RateLimiter::new),
            config,
            read_failures: Throttle::default(),
            write_failures: Throttle::default(),
        }
    }

    pub(crate) fn metrics(&self) -> Option<&Metrics> {
        self.config.metrics.as_ref()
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

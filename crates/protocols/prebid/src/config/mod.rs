mod cors;
mod java;
mod peers;
mod storage;

use std::time::Duration;

use writeonce_core::config::Secret;
use writeonce_core::wrap::BreakerPolicy;
use writeonce_core::{Ttl, TtlPolicy};

pub use self::cors::{Cors, CorsRules};
pub use self::java::JavaConfig;
pub use self::peers::Peers;
pub use self::storage::ModuleStorage;
use crate::Metrics;

/// How values are stored. Both forms are always read, so servers on one store may differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// As they are.
    None,
    /// As one raw Snappy block. A store that keeps only text gets them as they are.
    Snappy,
}

/// The settings of a [`Prebid`](crate::Prebid) service. The defaults are Prebid Cache Go's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PrebidConfig {
    /// The path of `GET` and `POST`. Default `/cache`.
    pub cache_path: String,
    /// A second path for the same two routes. Default: none.
    pub cache_path_alias: Option<String>,
    /// Whether a redirect, such as from `/cache/` to `/cache`, names its path from the root, as Go's
    /// do. Default: no, so that it holds under any prefix.
    pub absolute_redirects: bool,
    /// What a trusted caller sends as `x-pbc-api-key`. Default: none, so nobody is trusted.
    pub api_key: Option<Secret>,
    /// Whether only a trusted caller may `POST`. Default: no.
    pub writes_need_api_key: bool,
    /// Whether only a trusted caller may choose a put's key. Default: no.
    pub keys_need_api_key: bool,
    /// Whether a put may choose its key. If not, a `key` is ignored. Default: no.
    pub allow_setting_keys: bool,
    /// Whether the public service takes `POST /cache`. Default: yes.
    pub allow_public_write: bool,
    /// The largest value, counted with its type's name and before compression. Default 10,240.
    pub max_size_bytes: Option<usize>,
    /// The most puts in a request. Default 10.
    pub max_num_values: usize,
    /// The largest request body. By default it follows from the two limits above.
    pub max_body_bytes: Option<usize>,
    /// The default and longest TTL. Default: an hour for both.
    pub ttl: TtlPolicy,
    /// Default: Snappy.
    pub compression: Compression,
    /// How long the store gets for a read or a batch. Default 500 ms.
    pub store_timeout: Duration,
    /// When to stop calling a failing store for a while. Default: never.
    pub breaker: Option<BreakerPolicy>,
    /// Default: any origin.
    pub cors: Cors,
    /// A reply of this size is compressed for a client that takes gzip. Default: none is.
    pub gzip_from_bytes: Option<usize>,
    /// Default: no application.
    pub storage: ModuleStorage,
    /// Default: none.
    pub peers: Option<Peers>,
    /// Makes it a Java set-up, in which `compression` has no effect and `ttl` is only a last cap.
    /// Default: none.
    pub java: Option<JavaConfig>,
    /// Requests a second for each forwarded client and path on the public service. Default 100.
    pub rate_limit: Option<u64>,
    /// The share of `/cache` requests whose `Referer` is logged. Default 0.
    pub referer_sampling_rate: f64,
    /// The body of `GET /`.
    pub index_response: String,
    /// The body of `GET /status`, which answers 204 if this is empty, as it is by default.
    pub status_response: String,
    /// The `version` of `GET /version`. Default: this crate's.
    pub version: String,
    /// The `revision` of `GET /version`. Default `not-set`.
    pub revision: String,
    /// Where requests are counted. Default: nowhere.
    pub metrics: Option<Metrics>,
}

impl Default for PrebidConfig {
    fn default() -> Self {
        Self {
            cache_path: "/cache".into(),
            cache_path_alias: None,
            absolute_redirects: false,
            api_key: None,
            writes_need_api_key: false,
            keys_need_api_key: false,
            allow_setting_keys: false,
            allow_public_write: true,
            max_size_bytes: Some(10_240),
            max_num_values: 10,
            max_body_bytes: None,
            ttl: TtlPolicy::capped_at(Ttl::at_least(Duration::from_secs(3600))),
            compression: Compression::Snappy,
            store_timeout: Duration::from_millis(500),
            breaker: None,
            cors: Cors::AnyOrigin,
            gzip_from_bytes: None,
            storage: ModuleStorage::default(),
            peers: None,
            java: None,
            rate_limit: Some(100),
            referer_sampling_rate: 0.0,
            index_response: "This application stores short-term data for use in Prebid.".into(),
            status_response: String::new(),
            version: env!("CARGO_PKG_VERSION").into(),
            revision: "not-set".into(),
            metrics: None,
        }
    }
}

impl PrebidConfig {
    /// Prebid Cache Java's defaults: its [dialect](JavaConfig), gzip, a circuit breaker, and no
    /// CORS or rate limiter. The one limit is on a body, of 256 KiB. The breaker stays open for a
    /// second, where Java's would refuse every request for a minute.
    pub fn java() -> Self {
        let mut breaker = BreakerPolicy::default();
        breaker.window = 5;
        Self {
            java: Some(JavaConfig::default()),
            max_size_bytes: None,
            max_num_values: usize::MAX,
            max_body_bytes: Some(256 << 10),
            ttl: TtlPolicy::capped_at(Ttl::FOREVER),
            compression: Compression::None,
            store_timeout: Duration::from_millis(300),
            breaker: Some(breaker),
            cors: Cors::Off,
            gzip_from_bytes: Some(2 << 10),
            rate_limit: None,
            ..Self::default()
        }
    }

    /// The largest body: room for a full batch with every byte escaped as `\u00XX`.
    pub(crate) fn body_limit(&self) -> usize {
        /// For each put's key and other fields.
        const PER_PUT: usize = 4 << 10;
        /// For layout and unknown fields: as much as Prebid Cache Java takes in all.
        const SPARE: usize = 256 << 10;
        const WITH_UNLIMITED_VALUES: usize = 256 << 20;
        self.max_body_bytes.unwrap_or(self.max_size_bytes.map_or(WITH_UNLIMITED_VALUES, |size| {
            let put = size.saturating_mul(6).saturating_add(PER_PUT);
            put.saturating_mul(self.max_num_values).saturating_add(SPARE)
        }))
    }
}

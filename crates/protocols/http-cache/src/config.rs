use std::sync::Arc;

use writeonce_core::{Clock, Ttl, WallClock, WriteMode};
use writeonce_requests::{Policy, Tokens};

/// The settings of an [`HttpCache`](crate::HttpCache) service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HttpCacheConfig {
    /// The most data in one artifact, inclusive. Default 4 GiB.
    pub max_artifact_bytes: u64,
    /// How long an artifact lives. Default: for ever.
    pub ttl: Ttl,
    /// What a `PUT` does to a key that is taken. The client is told of success either way.
    /// Default: [`WriteMode::Replace`], which ccache's manifests need.
    pub mode: WriteMode,
    /// Whether data that shrinks is stored compressed. Either form is read. Default: no.
    pub compresses: bool,
    /// Whether every change is refused, whatever its token. Default: no.
    pub read_only: bool,
    /// Who may read and write. Default: everybody.
    pub tokens: Tokens,
    /// What every path starts with, such as `/cache`. It is no part of a key. Default: nothing.
    pub path_prefix: String,
    /// What tells whether a blob is about to expire. It should be the store's clock.
    pub clock: Arc<dyn Clock>,
}

impl Default for HttpCacheConfig {
    fn default() -> Self {
        Self {
            max_artifact_bytes: 4 << 30,
            ttl: Ttl::FOREVER,
            mode: WriteMode::Replace,
            compresses: false,
            read_only: false,
            tokens: Tokens::default(),
            path_prefix: String::new(),
            clock: Arc::new(WallClock),
        }
    }
}

impl HttpCacheConfig {
    pub(crate) fn policy(&self) -> Policy {
        Policy {
            tokens: self.tokens.clone(),
            read_only: self.read_only,
            max_artifact_bytes: self.max_artifact_bytes,
            ttl: self.ttl,
            mode: self.mode,
            clock: self.clock.clone(),
            ..Policy::default()
        }
    }
}

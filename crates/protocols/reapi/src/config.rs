use std::sync::Arc;

use writeonce_core::{Clock, Ttl, WallClock, WriteMode};
use writeonce_requests::{Policy, Tokens};

/// The settings of a [`Reapi`](crate::Reapi) service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReapiConfig {
    /// The most data in one blob, inclusive. Default 4 GiB.
    pub max_artifact_bytes: u64,
    /// How long a blob or a result lives. Default: for ever.
    pub ttl: Ttl,
    /// What a new result does to an action that has a usable one. Default: it replaces that.
    pub mode: WriteMode,
    /// Whether data that shrinks is stored compressed. Either form is read. Default: no.
    pub compresses: bool,
    /// Whether every change is refused, whatever its token. Default: no.
    pub read_only: bool,
    /// Who may read and write. Default: everybody.
    pub tokens: Tokens,
    /// What tells whether a blob is about to expire. It should be the store's clock.
    pub clock: Arc<dyn Clock>,
}

impl Default for ReapiConfig {
    fn default() -> Self {
        Self {
            max_artifact_bytes: 4 << 30,
            ttl: Ttl::FOREVER,
            mode: WriteMode::Replace,
            compresses: false,
            read_only: false,
            tokens: Tokens::default(),
            clock: Arc::new(WallClock),
        }
    }
}

impl ReapiConfig {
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

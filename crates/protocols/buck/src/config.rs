use writeonce_core::{Ttl, WriteMode};
use writeonce_requests::{Policy, Tokens};

/// The settings of a [`Buck`](crate::Buck) service.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuckConfig {
    /// The most data in one artifact, inclusive. Default 4 GiB.
    pub max_artifact_bytes: u64,
    /// How long an artifact or a manifest lives. A store may ask for less with
    /// `X-Cache-Expiry-Seconds`. Default: for ever.
    pub ttl: Ttl,
    /// What a store does to a key that is taken. The client is told of success either way, and
    /// thrift manifests change either way. Default: [`WriteMode::Replace`], which Buck's dep-file
    /// manifests need.
    pub mode: WriteMode,
    /// Whether every change is refused, whatever its token. Default: no.
    pub read_only: bool,
    /// Who may read and write. Default: everybody.
    pub tokens: Tokens,
    /// What every route starts with, such as `/buck`. The health routes answer without it too.
    /// Default: nothing.
    pub path_prefix: String,
    /// Whether another service may use the same store. If so, a change to a thrift manifest takes
    /// a lease in the store, which costs a write and a removal. Default: yes.
    pub shared_store: bool,
}

impl Default for BuckConfig {
    fn default() -> Self {
        Self {
            max_artifact_bytes: 4 << 30,
            ttl: Ttl::FOREVER,
            mode: WriteMode::Replace,
            read_only: false,
            tokens: Tokens::default(),
            path_prefix: String::new(),
            shared_store: true,
        }
    }
}

impl BuckConfig {
    pub(crate) fn policy(&self) -> Policy {
        Policy {
            tokens: self.tokens.clone(),
            read_only: self.read_only,
            max_artifact_bytes: self.max_artifact_bytes,
            ttl: self.ttl,
            mode: self.mode,
            ..Policy::default()
        }
    }
}

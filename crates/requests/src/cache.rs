//! What all requests to one store share.

use std::sync::Arc;

use writeonce_core::artifact::ArtifactStore;
use writeonce_core::{Clock, Ttl, WallClock, WriteMode};

use crate::memory::RequestMemory;
use crate::record::Recorder;
use crate::{Budget, Record, Request, Tokens, Traffic};

/// The rules that every protocol on a [`Cache`] follows.
#[derive(Clone, Debug)]
pub struct Policy {
    /// Who may read and write. Default: everybody.
    pub tokens: Tokens,
    /// Whether every change is refused, whatever its token. Default: no.
    pub read_only: bool,
    /// The most data in one artifact, inclusive. Default 4 GiB.
    pub max_artifact_bytes: u64,
    /// How long an artifact lives. Default: for ever.
    pub ttl: Ttl,
    /// What an upload does to a key that is taken. Default: it replaces the artifact.
    pub mode: WriteMode,
    /// It should be the store's clock.
    pub clock: Arc<dyn Clock>,
    /// The memory for requests. Default: a budget of its own, of the default size.
    pub budget: Budget,
    /// What each transfer takes of the budget.
    pub transfer_bytes: TransferBytes,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            tokens: Tokens::default(),
            read_only: false,
            max_artifact_bytes: 4 << 30,
            ttl: Ttl::FOREVER,
            mode: WriteMode::Replace,
            clock: Arc::new(WallClock),
            budget: Budget::default(),
            transfer_bytes: TransferBytes::default(),
        }
    }
}

/// The most data that a store holds in memory for one transfer. The default suits a store of chunks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransferBytes {
    /// For an upload.
    pub upload: u64,
    /// For a download.
    pub download: u64,
}

impl Default for TransferBytes {
    fn default() -> Self {
        Self { upload: 3 << 20, download: 3 << 20 }
    }
}

/// A store of artifacts under a [`Policy`]. Clones share everything.
#[derive(Clone, Debug)]
pub struct Cache(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    store: Box<dyn ArtifactStore>,
    policy: Policy,
    recorder: Recorder,
}

impl Cache {
    /// Serves `store`.
    pub fn new(store: impl ArtifactStore, policy: Policy) -> Self {
        Self(Arc::new(Shared { store: Box::new(store), policy, recorder: Recorder::default() }))
    }

    /// Starts a request from a client of the kind `tool`, such as `buck`.
    pub fn request(&self, tool: &'static str) -> Request {
        self.request_within(tool, self.policy().budget.for_request())
    }

    /// [`request`](Self::request) that shares the account of earlier ones. The requests that make
    /// one upload must, or each could wait for memory that only its own end would free.
    pub fn request_within(&self, tool: &'static str, memory: RequestMemory) -> Request {
        Request::new(self.clone(), tool, memory)
    }

    /// The store, for work that loads no artifact, such as a collection.
    pub fn store(&self) -> &dyn ArtifactStore {
        &*self.0.store
    }

    /// Its rules.
    pub fn policy(&self) -> &Policy {
        &self.0.policy
    }

    /// The totals of its records.
    pub fn traffic(&self) -> Traffic {
        self.0.recorder.traffic()
    }

    /// Shows every later record to `observer`, which must be quick.
    pub fn observe(&self, observer: impl Fn(&Record) + Send + Sync + 'static) {
        self.0.recorder.observe(observer);
    }

    pub(crate) fn recorder(&self) -> &Recorder {
        &self.0.recorder
    }
}

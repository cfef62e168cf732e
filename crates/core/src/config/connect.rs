use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use crate::artifact::{ArtifactStore, Chunked};
use crate::wrap::Timeout;
use crate::{Result, Store};

/// How long a store gets for one batch of an artifact's chunks, of about 2 MiB.
const CHUNK_TIMEOUT: Duration = Duration::from_secs(10);

/// Keeps artifacts in `store` as [chunks](Chunked), and fails a call that it does not answer within 10 s.
pub fn in_chunks(store: impl Store) -> Arc<dyn ArtifactStore> {
    Arc::new(Chunked::new(Timeout::new(store, CHUNK_TIMEOUT)))
}

/// A backend's settings, checked but not yet used. It is how a server opens any backend, ours or
/// yours. Only [`connect`](Self::connect) is required.
#[async_trait]
pub trait Connect: Send + Sync + Debug + 'static {
    /// Opens the store.
    ///
    /// # Errors
    /// If it cannot be reached or used. The cause should name its address.
    async fn connect(&self) -> Result<Arc<dyn Store>>;

    /// Opens the store for artifacts. The default is [`in_chunks`].
    async fn connect_artifacts(&self) -> Result<Arc<dyn ArtifactStore>> {
        Ok(in_chunks(self.connect().await?))
    }

    /// Whether other processes may use the store at the same time. The default, which is always
    /// safe, is that they may.
    fn is_shared(&self) -> bool {
        true
    }
}

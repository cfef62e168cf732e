use std::sync::Arc;

use writeonce_core::artifact::{ArtifactStore, Chunked};
use writeonce_core::config::Connect;
use writeonce_core::{Result, Store, async_trait};

use crate::{MemoryConfig, MemoryStore};

#[async_trait]
impl Connect for MemoryConfig {
    async fn connect(&self) -> Result<Arc<dyn Store>> {
        Ok(Arc::new(MemoryStore::new(self.clone())))
    }

    async fn connect_artifacts(&self) -> Result<Arc<dyn ArtifactStore>> {
        let store = Chunked::new(MemoryStore::new(self.clone()));
        Ok(Arc::new(store.with_clock(self.clock.clone())))
    }

    fn is_shared(&self) -> bool {
        false
    }
}

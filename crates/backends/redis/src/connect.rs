use std::sync::Arc;

use writeonce_core::artifact::ArtifactStore;
use writeonce_core::config::{Connect, in_chunks};
use writeonce_core::{Result, Store, async_trait};

use crate::{RedisConfig, RedisStore};

#[async_trait]
impl Connect for RedisConfig {
    async fn connect(&self) -> Result<Arc<dyn Store>> {
        Ok(Arc::new(RedisStore::connect(self.clone()).await?))
    }

    async fn connect_artifacts(&self) -> Result<Arc<dyn ArtifactStore>> {
        Ok(in_chunks(RedisStore::connect(self.clone()).await?.with_its_eviction_policy().await))
    }
}

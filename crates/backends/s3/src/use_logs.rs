//! The [logs of use](writeonce_core::artifact::uses), as objects.

use bytes::Bytes;
use futures_util::TryStreamExt;
use writeonce_core::artifact::uses::{LogStore, MAX_LOG_BYTES};
use writeonce_core::{Result, async_trait};

use crate::bucket::Bucket;
use crate::names::{Folder, Upload};

#[async_trait]
impl LogStore for Bucket {
    async fn list(&self) -> Result<Vec<String>> {
        let objects: Vec<_> = Bucket::list(self, Folder::Uses).try_collect().await?;
        let names = objects.iter().filter_map(|object| object.location.filename());
        // A log's name has the form of an upload's.
        Ok(names.filter(|name| Upload::parse(name).is_some()).map(Into::into).collect())
    }

    async fn read(&self, name: &str) -> Result<Option<Bytes>> {
        Ok(self.get(&self.path(Folder::Uses, name), MAX_LOG_BYTES).await?.map(|log| log.bytes))
    }

    async fn write(&self, name: &str, log: Vec<u8>) -> Result<()> {
        self.put(&self.path(Folder::Uses, name), log.into()).await
    }

    async fn delete(&self, name: &str) -> Result<()> {
        Bucket::delete(self, &self.path(Folder::Uses, name)).await
    }
}

//! Values: each is an artifact with one key and no metadata. Reading one is no use of it, since a value
//! is rarely read twice.

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit, check_key};
use writeonce_core::{
    Bytes, Entry, Error, Key, PutOutcome, Result, Store, Usage, WriteMode, async_trait,
};

use crate::S3Store;
use crate::names::Slot;

/// How often in a row a value may be replaced between the read of its head and that of its data.
const ATTEMPTS: usize = 32;

#[async_trait]
impl Store for S3Store {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
        for _ in 0..ATTEMPTS {
            let Some(artifact) = self.0.open(Slot::of(key)).await? else { return Ok(None) };
            match artifact.into_bytes().await {
                Err(Error::Corrupt(_)) => {}
                value => return value.map(Some),
            }
        }
        Err(Error::unavailable("the value was replaced again and again while it was read"))
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        let commit = Commit::new([entry.key]).with_ttl(entry.ttl).with_mode(mode);
        Ok(self.store_bytes(entry.value, commit).await?[0])
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        check_key(key)?;
        self.remove(key).await
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        keys.iter().try_for_each(check_key)?;
        Ok(self.touch_many(keys).await?.iter().map(Option::is_some).collect())
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        check_key(&entry.key)?;
        self.0.check_size(entry.value.len() as u64)
    }

    async fn ping(&self) -> Result<()> {
        self.ready().await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.occupancy().await
    }

    async fn close(&self) -> Result<()> {
        ArtifactStore::close(self).await
    }
}

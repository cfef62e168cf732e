//! The store of artifacts.

use futures_util::{StreamExt, TryStreamExt, stream};
use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactStore, ArtifactWriter, GcPolicy, Tally,
};
use writeonce_core::{Error, Key, Result, Usage, async_trait};

use crate::DiskStore;
use crate::lookup::Purpose;
use crate::writer::Writer;

/// How many files of one batch may wait for the device at once.
const BATCH_CONCURRENCY: usize = 16;

#[async_trait]
impl ArtifactStore for DiskStore {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        self.engine().check_open()?;
        self.engine().check_writable()?;
        Ok(Box::new(Writer::begin(self.clone(), size)?))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.open_artifact(key).await
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.describe(key, Purpose::Inspect).await
    }

    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let touches: Vec<_> = keys.iter().map(|key| self.describe(key, Purpose::Read)).collect();
        stream::iter(touches).buffered(BATCH_CONCURRENCY).try_collect().await
    }

    async fn verify(&self, key: &Key) -> Result<bool> {
        self.verify_artifact(key).await
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let digest = self.engine().salt.digest(key.as_bytes());
        self.write_job(move |engine| engine.remove(digest)).await
    }

    async fn tally(&self) -> Result<Tally> {
        self.engine().check_open()?;
        let now = self.engine().now();
        Ok(self.engine().state.lock().index.tally(now))
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.collect_by(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.engine().check_open()?;
        self.read_job(|engine| engine.directory.check_health().map_err(Error::unavailable)).await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        Ok(Some(self.engine().usage()))
    }

    async fn close(&self) -> Result<()> {
        DiskStore::close(self).await
    }
}

//! Values: each is an artifact with one key and no metadata.

use writeonce_core::artifact::{ArtifactStore, Commit, check_key};
use writeonce_core::{
    Bytes, Capabilities, Entry, Key, PutOutcome, Result, Store, Usage, WriteMode, async_trait,
};

use crate::DiskStore;
use crate::engine::Engine;
use crate::format::{body_len, tail_len};
use crate::upload::Batch;

#[async_trait]
impl Store for DiskStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
        let Some(artifact) = self.open_artifact(key).await? else { return Ok(None) };
        artifact.into_bytes().await.map(Some)
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.commit_job(entry.value.len() as u64, move |engine| put(engine, entry, mode)).await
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
        self.engine().check_writable()?;
        check_key(&entry.key)?;
        let size = entry.value.len() as u64;
        let file_len = body_len(size) + tail_len(0, [&entry.key].into_iter());
        self.engine().state.lock().space.admit(size, file_len, 1)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_cheap_touch()
    }

    async fn ping(&self) -> Result<()> {
        self.ready().await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.occupancy().await
    }

    async fn close(&self) -> Result<()> {
        DiskStore::close(self).await
    }
}

fn put(engine: &Engine, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
    let batch = Batch { id: None, offset: 0, pieces: vec![entry.value] };
    let commit = Commit::new([entry.key]).with_ttl(entry.ttl).with_mode(mode);
    Ok(engine.commit(&batch, &commit)?[0])
}

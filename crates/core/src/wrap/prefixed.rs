use async_trait::async_trait;
use bytes::Bytes;

use crate::{
    Capabilities, Cursor, Entry, Key, KeyPage, PutOutcome, Result, Store, Usage, WriteMode,
};

/// Puts a prefix in front of every key, so that several users can share one store.
///
/// The prefix counts against the store's limit on key length. [`Store::usage`] is that of the
/// whole store.
#[derive(Clone, Debug)]
pub struct Prefixed<S> {
    inner: S,
    prefix: String,
}

impl<S> Prefixed<S> {
    /// Keeps key `k` as `prefix` followed by `k`, with nothing between them.
    pub fn new(inner: S, prefix: impl Into<String>) -> Self {
        Self { inner, prefix: prefix.into() }
    }

    fn rename(&self, entry: Entry) -> Entry {
        Entry { key: entry.key.prefixed(&self.prefix), ..entry }
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl<S: Store> Store for Prefixed<S> {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.inner.get(&key.prefixed(&self.prefix)).await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.inner.put(self.rename(entry), mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.inner.delete(&key.prefixed(&self.prefix)).await
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        let entries = entries.into_iter().map(|entry| self.rename(entry)).collect();
        self.inner.put_many(entries, mode).await
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        let keys: Vec<_> = keys.iter().map(|key| key.prefixed(&self.prefix)).collect();
        self.inner.touch_entries(&keys).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        self.inner.check(&self.rename(entry.clone()))
    }

    fn capabilities(&self) -> Capabilities {
        self.inner.capabilities()
    }

    async fn ping(&self) -> Result<()> {
        self.inner.ping().await
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        let page = self.inner.list(&[&self.prefix, prefix].concat(), cursor).await?;
        let bare = |key: &Key| Key::new(key.as_str().strip_prefix(&self.prefix)?).ok();
        Ok(KeyPage::new(page.keys.iter().filter_map(bare).collect(), page.next))
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.inner.usage().await
    }

    async fn close(&self) -> Result<()> {
        self.inner.close().await
    }
}

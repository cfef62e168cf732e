use std::fmt;
use std::sync::Arc;

use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Store, Usage,
    WriteMode, async_trait,
};

use crate::MemoryConfig;
use crate::record::{MAX_KEY_BYTES, Record};
use crate::shards::{SHARD_COUNT, Shards};
use crate::sweeper::Sweeper;

/// A store in this process's memory. Clones share the entries.
///
/// When it is full, it evicts the entry that was written or [touched](Store::touch_entries) longest
/// ago. A read does not count, since an ad that has been read is the last one that is needed again.
///
/// The first write starts a task on the caller's tokio runtime, which needs its time driver. The
/// task frees expired entries four times a second, and ends when the last clone is dropped. On
/// another executor, expired entries are still never served, and are freed when room is needed.
#[derive(Clone)]
pub struct MemoryStore {
    shards: Arc<Shards>,
    sweeper: Sweeper,
}

impl MemoryStore {
    /// An empty store. It takes memory as it fills, not up front.
    pub fn new(config: MemoryConfig) -> Self {
        Self { shards: Arc::new(Shards::new(config)), sweeper: Sweeper::default() }
    }

    /// Refuses entries that cannot be held together: the last would evict the first before their
    /// write was even acknowledged.
    fn admit(&self, entries: &[Entry]) -> Result<()> {
        if entries.iter().any(|entry| entry.key.as_bytes().len() > MAX_KEY_BYTES) {
            return Err(Error::invalid_key("a key must be under 4 GiB"));
        }
        match entries.iter().map(Record::charge_for).sum() {
            size if size > self.shards.max_bytes => {
                Err(Error::TooLarge { size, limit: Some(self.shards.max_bytes) })
            }
            _ => Ok(()),
        }
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new(MemoryConfig::default())
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").field("max_bytes", &self.shards.max_bytes).finish()
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        Ok(self.shards.get(key))
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.sweeper.ensure_running(&self.shards);
        Ok(self.shards.put(&entry, mode))
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        Ok(self.shards.delete(key))
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        self.admit(&entries)?;
        self.sweeper.ensure_running(&self.shards);
        Ok(entries.iter().map(|entry| self.shards.put(entry, mode)).collect())
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        Ok(keys.iter().map(|key| self.shards.touch(key)).collect())
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        self.admit(std::slice::from_ref(entry))
    }

    fn capabilities(&self) -> Capabilities {
        // What is sure to fit after a key, the index and the rounding to a size class.
        let largest = (self.shards.max_bytes / 5 * 4).saturating_sub(400);
        let largest = largest.try_into().unwrap_or(usize::MAX);
        let mut capabilities =
            Capabilities::default().with_listing().with_max_value_bytes(largest).with_cheap_touch();
        capabilities.reads_are_uses = false;
        capabilities
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        let number = match cursor.as_ref().map(Cursor::as_bytes) {
            None => 0,
            Some(&[number]) if usize::from(number) < SHARD_COUNT => number,
            Some(_) => return Err(Error::invalid_value("the cursor is another store's")),
        };
        let next = (usize::from(number) + 1 < SHARD_COUNT).then(|| Cursor::new(vec![number + 1]));
        Ok(KeyPage::new(self.shards.keys(number.into(), prefix), next))
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        Ok(Some(self.shards.usage()))
    }
}

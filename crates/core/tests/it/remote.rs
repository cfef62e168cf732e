use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, ManualClock, PutOutcome, Result,
    Store, Usage, WriteMode, async_trait,
};
use writeonce_memory::MemoryStore;

/// A shared store that is a little slow, counts what is read from it, and can fail.
/// It cannot carry a key with a space.
#[derive(Clone, Debug)]
pub(crate) struct Remote {
    pub(crate) memory: MemoryStore,
    pub(crate) clock: ManualClock,
    reads: Arc<AtomicUsize>,
    read_bytes: Arc<AtomicUsize>,
    pub(crate) is_down: Arc<AtomicBool>,
}

impl Remote {
    pub(crate) fn new() -> Self {
        let (memory, clock) = crate::store_of(1 << 30);
        let (reads, read_bytes, is_down) = Default::default();
        Self { memory, clock, reads, read_bytes, is_down }
    }

    async fn reach(&self) -> Result<()> {
        tokio::task::yield_now().await;
        if self.is_down.load(SeqCst) { Err(Error::unavailable("down")) } else { Ok(()) }
    }

    /// The reads and their bytes since the last call.
    pub(crate) fn traffic(&self) -> (usize, usize) {
        (self.reads.swap(0, SeqCst), self.read_bytes.swap(0, SeqCst))
    }
}

fn check_key(key: &Key) -> Result<()> {
    if key.as_str().contains(' ') { Err(Error::invalid_key("no spaces")) } else { Ok(()) }
}

#[async_trait]
impl Store for Remote {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
        self.reads.fetch_add(1, SeqCst);
        self.reach().await?;
        let value = self.memory.get(key).await?;
        self.read_bytes.fetch_add(value.as_ref().map_or(0, Bytes::len), SeqCst);
        Ok(value)
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.reach().await?;
        self.memory.put(entry, mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        check_key(key)?;
        self.reach().await?;
        self.memory.delete(key).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        check_key(&entry.key)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_listing()
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        self.reach().await?;
        self.memory.list(prefix, cursor).await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.memory.usage().await
    }
}

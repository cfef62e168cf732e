//! The memory store, dressed up as other stores, and with a way in for the tests.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;
use writeonce_conformance::{Damage, Harm};
use writeonce_core::artifact::Chunked;
use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, ManualClock, PutOutcome, Result,
    Store, StoreExt, Ttl, Usage, WriteMode, async_trait,
};
use writeonce_memory::MemoryStore;

use crate::store_of;

pub(super) const HEADS: &str = "writeonce:a1:h:";
pub(super) const CHUNKS: &str = "writeonce:a1:c:";

#[derive(Clone, Debug)]
pub(super) struct Backing {
    pub(super) memory: MemoryStore,
    pub(super) clock: ManualClock,
    capabilities: Capabilities,
    pub(super) down: Arc<AtomicBool>,
    pub(super) calls: Arc<AtomicU64>,
    pub(super) chunk_writes: Arc<AtomicU64>,
    /// The last head and the last chunk that were written.
    latest: Arc<Mutex<(Option<Key>, Option<Key>)>>,
    /// Decides how often each call yields, which shuffles racing calls.
    rng: Arc<Mutex<fastrand::Rng>>,
}

impl Backing {
    pub(super) fn new(capabilities: Capabilities, max_bytes: u64, seed: u64) -> Self {
        let (memory, clock) = store_of(max_bytes);
        Self {
            memory,
            clock,
            capabilities,
            down: Arc::default(),
            calls: Arc::default(),
            chunk_writes: Arc::default(),
            latest: Arc::default(),
            rng: Arc::new(Mutex::new(fastrand::Rng::with_seed(seed))),
        }
    }

    pub(super) fn roomy(capabilities: Capabilities) -> Self {
        Self::new(capabilities, 256 << 20, 0)
    }

    /// An instance of its own, as another process would have.
    pub(super) fn process(&self) -> Chunked {
        Chunked::new(self.clone()).with_clock(self.clock.clone())
    }

    /// The same data over a connection that can be cut alone.
    pub(super) fn reconnected(&self) -> Self {
        Self { down: Arc::default(), ..self.clone() }
    }

    pub(super) async fn names(&self, prefix: &str) -> Vec<Key> {
        let mut names = writeonce_testkit::keys_in(&self.memory, prefix).await;
        names.sort();
        names
    }

    /// Harms the last artifact's last chunk, or its head if it has none.
    pub(super) async fn damage(self, damage: Damage) {
        let (head, chunk) = std::mem::take(&mut *self.latest.lock());
        let head = head.unwrap();
        let inline = self.memory.get(&head).await.unwrap().unwrap().len() > 100;
        let name = if inline { head } else { chunk.unwrap() };
        let mut value = self.memory.get(&name).await.unwrap().unwrap().to_vec();
        let middle = value.len() / 8 * 4;
        match damage.harm {
            Harm::Flip => value[middle] = if value[middle] == b'A' { b'B' } else { b'A' },
            Harm::Truncate => value.truncate(middle),
            Harm::Lose => return assert!(self.memory.delete(&name).await.unwrap()),
        }
        self.memory.replace(&name, value, Ttl::FOREVER).await.unwrap();
    }

    async fn reach(&self, key: &str) -> Result<()> {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_.:/".contains(c);
        assert!(key.starts_with("writeonce:"));
        assert!(key.len() <= 100);
        assert!(key.chars().all(plain));
        self.calls.fetch_add(1, SeqCst);
        let waits = self.rng.lock().u8(..4);
        for _ in 0..waits {
            tokio::task::yield_now().await;
        }
        if self.down.load(SeqCst) { Err(Error::unavailable("down")) } else { Ok(()) }
    }
}

#[async_trait]
impl Store for Backing {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.reach(key.as_str()).await?;
        self.memory.get(key).await
    }

    async fn put(&self, mut entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.reach(entry.key.as_str()).await?;
        if entry.key.as_str().starts_with(HEADS) {
            self.latest.lock().0 = Some(entry.key.clone());
        } else if entry.key.as_str().starts_with(CHUNKS) {
            self.latest.lock().1 = Some(entry.key.clone());
            self.chunk_writes.fetch_add(1, SeqCst);
        }
        entry.ttl = entry.ttl.finite_at_most(self.capabilities.max_ttl.unwrap_or(Ttl::FOREVER));
        self.memory.put(entry, mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.reach(key.as_str()).await?;
        self.memory.delete(key).await
    }

    fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        assert!(self.capabilities.listing);
        self.reach(prefix).await?;
        self.memory.list(prefix, cursor).await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.memory.usage().await
    }
}

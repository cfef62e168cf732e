//! Small artifacts that are read again and again, kept verified in memory.
//!
//! The index still decides what a key has, and a file's id is never used again. So nothing here is
//! ever out of date. What was replaced or removed is forgotten only to free its memory.

use bytes::Bytes;
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use writeonce_core::Key;
use writeonce_core::artifact::ArtifactInfo;

/// An entry's share of the table, and the label that was read with its data.
const OVERHEAD_BYTES: u64 = 256;
const USUAL_BYTES: u64 = 8 << 10;

#[derive(Clone)]
enum Entry {
    /// Most artifacts are never read a second time, and should not cost any memory.
    ReadOnce,
    Kept {
        key: Key,
        info: ArtifactInfo,
        data: Bytes,
        bytes: u64,
    },
}

#[derive(Clone)]
struct BySize;

impl Weighter<u64, Entry> for BySize {
    fn weight(&self, _: &u64, entry: &Entry) -> u64 {
        match entry {
            Entry::ReadOnce => OVERHEAD_BYTES,
            Entry::Kept { key, bytes, .. } => OVERHEAD_BYTES + key.as_bytes().len() as u64 + bytes,
        }
    }
}

/// By the id of the file.
pub(crate) struct HotCache(Cache<u64, Entry, BySize>);

impl HotCache {
    pub(crate) fn new(max_bytes: u64) -> Self {
        Self(Cache::with_weighter((max_bytes / USUAL_BYTES) as usize + 1, max_bytes, BySize))
    }

    /// It must be asked for by the very key that its file was seen to have.
    pub(crate) fn get(&self, id: u64, asked: &Key) -> Option<(ArtifactInfo, Bytes)> {
        match self.0.get(&id)? {
            Entry::Kept { key, info, data, .. } if key == *asked => Some((info, data)),
            _ => None,
        }
    }

    /// Notes a read of a whole file of `bytes`, of which `info` and `data` hold slices.
    pub(crate) fn note(&self, id: u64, key: &Key, info: &ArtifactInfo, data: &Bytes, bytes: u64) {
        let entry = match self.0.contains_key(&id) {
            false => Entry::ReadOnce,
            // An allocator rounds up by a quarter at most.
            true => Entry::Kept {
                key: key.clone(),
                info: info.clone(),
                data: data.clone(),
                bytes: bytes + bytes / 4,
            },
        };
        self.0.insert(id, entry);
    }

    pub(crate) fn forget(&self, id: u64) {
        self.0.remove(&id);
    }
}

#[cfg(test)]
mod tests {
    use writeonce_core::{Key, Store, StoreExt, Ttl};

    use crate::{DiskConfig, DiskStore};

    #[tokio::test]
    async fn what_is_replaced_or_removed_keeps_no_memory() {
        let dir = tempfile::tempdir().unwrap();
        let key = Key::new("key").unwrap();
        let store = DiskStore::connect(DiskConfig::new(dir.path())).await.unwrap();
        for reads in [1, 2, 1] {
            store.replace(&key, "value", Ttl::FOREVER).await.unwrap();
            for _ in 0..reads {
                store.get(&key).await.unwrap().unwrap();
            }
            assert_eq!(store.engine().hot.0.len(), 1);
        }
        store.delete(&key).await.unwrap();
        assert_eq!(store.engine().hot.0.len(), 0);
    }
}

//! The cap, and what counts against it.

use writeonce_core::{Error, Result};

use crate::directory::{Directory, SHARDS};
use crate::snapshot;

/// The two top directories, and what a directory can grow by before that is seen.
const SPARE_BLOCKS: u64 = 5;

pub(crate) struct Space {
    pub(crate) cap: Option<u64>,
    block: u64,
    pub(crate) artifacts: u64,
    /// Files that no eviction frees: uploads, leftovers, and those kept for their readers.
    pub(crate) transfers: u64,
    shards: [u64; SHARDS],
    all_shards: u64,
    /// The length of the index on disk.
    pub(crate) index: u64,
    /// The most that the index being written may come to.
    pub(crate) next_index: u64,
}

impl Space {
    pub(crate) fn new(cap: Option<u64>, directory: &Directory) -> Self {
        let block = rustix::fs::fstatvfs(&directory.root).map_or(0, |fs| fs.f_frsize);
        let block = block.clamp(4096, 64 << 10);
        let shards = [0; SHARDS];
        Self {
            cap,
            block,
            artifacts: 0,
            transfers: 0,
            shards,
            all_shards: 0,
            index: 0,
            next_index: 0,
        }
    }

    /// What a file takes: whole blocks, and for a large one the blocks that map it.
    pub(crate) fn charge(&self, len: u64) -> u64 {
        let map = if len < 1 << 20 { 0 } else { 1 + (len >> 24) };
        (len.div_ceil(self.block) + map).saturating_mul(self.block)
    }

    /// Notes what a shard's directory itself takes.
    pub(crate) fn set_shard(&mut self, shard: u8, bytes: u64) {
        let before = std::mem::replace(&mut self.shards[usize::from(shard)], bytes);
        self.all_shards = self.all_shards - before + bytes;
    }

    pub(crate) fn fixed(&self) -> u64 {
        SPARE_BLOCKS * self.block + self.all_shards
    }

    /// The room for a file that is alone in the store.
    pub(crate) fn most_room(&self, keys: u64) -> Option<u64> {
        let overhead = self.fixed() + 2 * self.charge(snapshot::len(1, keys));
        self.cap.map(|cap| cap.saturating_sub(overhead))
    }

    /// Refuses a file that would not fit even alone.
    pub(crate) fn admit(&self, size: u64, file_len: u64, keys: u64) -> Result<()> {
        match self.most_room(keys) {
            Some(room) if self.charge(file_len) > room => {
                let limit = room.saturating_sub(self.charge(file_len) - size.min(file_len));
                Err(Error::TooLarge { size, limit: Some(limit) })
            }
            _ => Ok(()),
        }
    }
}

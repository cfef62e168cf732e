//! A spliced blob, which is stored as the list of its chunks. No chunk is itself a list.

use std::collections::HashSet;

use bytes::{Buf, Bytes};
use writeonce_core::artifact::{ArtifactInfo, ArtifactReader, ArtifactStoreExt, Commit};
use writeonce_core::{Error, Key, Result, Ttl, WriteMode, async_trait, hex};

use super::header::{self, Form};
use super::{Block, Blocks, Encoded, Opened, Stored};

/// At Bazel's average chunk size, these make 32 GiB.
pub(in crate::content) const MAX_CHUNKS: usize = 1 << 16;
/// A hash, padded with zeros, and a size.
const ENTRY_BYTES: usize = 32 + 8;
/// The chunks in one call on the store.
const BATCH: usize = 256;

#[derive(Clone, Default)]
pub(in crate::content) struct ChunkList(Bytes);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::content) struct Chunk {
    pub(in crate::content) hash: [u8; 32],
    pub(in crate::content) size: u64,
}

impl Chunk {
    /// The key of the blob that it is part of, with its own hash in place of the blob's.
    fn key(&self, blob: &Key) -> Result<Key> {
        let (folder, digits) = blob.as_str().rsplit_once('/').unwrap_or_default();
        let mut text = format!("{folder}/");
        hex::push(&mut text, &self.hash[..self.hash.len().min(digits.len() / 2)]);
        Key::new(text)
    }

    fn is(&self, stored: &Stored) -> bool {
        stored.info.size == self.size && !matches!(stored.form, Form::Chunks)
    }
}

impl ChunkList {
    pub(in crate::content) fn new(chunks: impl IntoIterator<Item = ([u8; 32], u64)>) -> Self {
        let entry = |(hash, size): ([u8; 32], u64)| hash.into_iter().chain(size.to_be_bytes());
        Self(chunks.into_iter().flat_map(entry).collect())
    }

    pub(in crate::content) fn len(&self) -> usize {
        self.0.len() / ENTRY_BYTES
    }

    pub(in crate::content) fn iter(&self) -> impl Iterator<Item = Chunk> + Send {
        (0..self.len()).filter_map(|at| self.get(at))
    }

    fn get(&self, at: usize) -> Option<Chunk> {
        let entry = self.0.get(at * ENTRY_BYTES..(at + 1) * ENTRY_BYTES)?;
        let (hash, mut size) = entry.split_first_chunk()?;
        Some(Chunk { hash: *hash, size: size.get_u64() })
    }

    fn distinct(&self) -> Self {
        let mut seen = HashSet::new();
        Self::new(self.iter().filter(|&chunk| seen.insert(chunk)).map(|it| (it.hash, it.size)))
    }

    fn batches(&self) -> impl Iterator<Item = Self> + Send {
        self.0.chunks(BATCH * ENTRY_BYTES).map(|batch| Self(self.0.slice_ref(batch)))
    }

    fn keys(&self, blob: &Key) -> Result<Vec<Key>> {
        self.iter().map(|chunk| chunk.key(blob)).collect()
    }
}

/// `None` if it is damaged, after which the store has dropped it.
async fn read_list(mut reader: Box<dyn ArtifactReader>) -> Result<Option<ChunkList>> {
    let mut list = Vec::new();
    loop {
        match reader.read().await {
            Ok(Some(piece)) => list.extend_from_slice(&piece),
            Ok(None) => return Ok(Some(ChunkList(list.into()))),
            Err(Error::Corrupt(_)) => return Ok(None),
            Err(error) => return Err(error),
        }
    }
}

impl Encoded {
    /// `None` unless `key` holds a list.
    pub(in crate::content) async fn chunks_of(&self, key: &Key) -> Result<Option<ChunkList>> {
        match self.open_stored(key).await? {
            Some((Stored { form: Form::Chunks, .. }, reader)) => read_list(reader).await,
            _ => Ok(None),
        }
    }

    /// `parts` of the blob `key`, with its chunks in place of each part that was spliced. It stops
    /// once the list is longer than [`MAX_CHUNKS`]. `None` if a part is absent.
    pub(in crate::content) async fn flatten(
        &self,
        key: &Key,
        parts: &ChunkList,
    ) -> Result<Option<ChunkList>> {
        let mut chunks = Vec::new();
        for batch in parts.batches() {
            let keys = batch.keys(key)?;
            for ((part, key), stored) in
                batch.iter().zip(&keys).zip(self.touch_stored(&keys).await?)
            {
                match stored {
                    Some(stored) if part.is(&stored) => chunks.push((part.hash, part.size)),
                    Some(stored) if stored.info.size == part.size => {
                        let Some(list) = self.chunks_of(key).await? else { return Ok(None) };
                        chunks.extend(list.iter().map(|chunk| (chunk.hash, chunk.size)));
                    }
                    _ => return Ok(None),
                }
                if chunks.len() > MAX_CHUNKS {
                    return Ok(Some(ChunkList::new(chunks)));
                }
            }
        }
        Ok(Some(ChunkList::new(chunks)))
    }

    pub(in crate::content) async fn store_list(
        &self,
        key: &Key,
        list: ChunkList,
        ttl: Ttl,
        mode: WriteMode,
    ) -> Result<()> {
        let header = header::chunks(list.iter().map(|chunk| chunk.size).sum());
        let commit = Commit::new([self.places(key)?.own.key]).with_metadata(header);
        self.store.store_bytes(list.0, commit.with_ttl(ttl).with_mode(mode)).await.map(drop)
    }

    /// The joined data. A chunk that is absent is damage.
    pub(in crate::content) fn join(&self, key: &Key, list: ChunkList) -> Box<dyn Blocks> {
        let encoded = self.clone();
        Box::new(Joined { encoded, key: key.clone(), list, at: 0, skipped: 0, open: None })
    }

    /// Each chunk counts as used. The blob gets the times of whichever part expires first.
    pub(super) async fn open_joined(
        &self,
        key: &Key,
        mut info: ArtifactInfo,
        reader: Box<dyn ArtifactReader>,
    ) -> Result<Option<Opened>> {
        let Some(list) = read_list(reader).await? else { return Ok(None) };
        for batch in list.distinct().batches() {
            for (chunk, stored) in batch.iter().zip(self.touch_stored(&batch.keys(key)?).await?) {
                let Some(stored) = stored.filter(|it| chunk.is(it)) else { return Ok(None) };
                if stored.info.expires.is_some_and(|end| info.expires.is_none_or(|own| end < own)) {
                    info.created = stored.info.created;
                    info.expires = stored.info.expires;
                }
            }
        }
        Ok(Some(Opened { info, blocks: self.join(key, list) }))
    }

    pub(super) async fn verify_chunks(&self, key: &Key) -> Result<bool> {
        let Some(list) = self.chunks_of(key).await? else { return Ok(false) };
        for chunk in list.distinct().iter() {
            let found = self.inspect_stored(&chunk.key(key)?).await?;
            match found.filter(|(stored, _)| chunk.is(stored)) {
                Some((_, place)) if self.store.verify(&place.key).await? => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// Opens each chunk when the reading gets to it.
struct Joined {
    encoded: Encoded,
    key: Key,
    list: ChunkList,
    at: usize,
    /// Where the reading starts within the chunk `at`.
    skipped: u64,
    open: Option<Box<dyn Blocks>>,
}

#[async_trait]
impl Blocks for Joined {
    async fn next_block(&mut self) -> Result<Option<Block>> {
        while let Some(chunk) = self.list.get(self.at) {
            let Some(open) = &mut self.open else {
                let found = self.encoded.open_stored(&chunk.key(&self.key)?).await?;
                let found = found.filter(|(stored, _)| chunk.is(stored));
                let (stored, reader) = found.ok_or_else(|| Error::corrupt("a chunk is gone"))?;
                self.open.insert(Encoded::blocks_of(stored, reader).blocks).start_at(self.skipped);
                continue;
            };
            if let Some(block) = open.next_block().await? {
                return Ok(Some(block));
            }
            self.open = None;
            self.at += 1;
            self.skipped = 0;
        }
        Ok(None)
    }

    fn start_at(&mut self, offset: u64) {
        self.open = None;
        self.at = 0;
        self.skipped = offset;
        while let Some(chunk) = self.list.get(self.at).filter(|chunk| chunk.size <= self.skipped) {
            self.at += 1;
            self.skipped -= chunk.size;
        }
    }
}

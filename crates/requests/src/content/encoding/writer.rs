//! Compresses an upload as it arrives, and commits it in the right version of the format.

use bytes::Bytes;
use writeonce_core::artifact::{ArtifactWriter, Commit};
use writeonce_core::{Error, PutOutcome, Result, WriteMode, async_trait};

use super::Encoded;
use super::header::{self, BLOCK_BYTES};
use super::places::Places;

/// A block is kept compressed only if that saves this share of it.
const LEAST_SAVING: usize = 16;

pub(super) struct Writer {
    encoded: Encoded,
    /// With compression it starts with the first block, which for most data gives the stored size.
    output: Option<Box<dyn ArtifactWriter>>,
    declared: Option<u64>,
    size: u64,
    block: Vec<u8>,
    stored_lengths: Vec<u32>,
    /// Set during a write, so that it stays set if that fails or is dropped.
    is_broken: bool,
}

impl Writer {
    pub(super) async fn begin(encoded: Encoded, declared: Option<u64>) -> Result<Self> {
        let mut output = None;
        if !encoded.compresses {
            output = Some(encoded.store.begin(declared).await?);
        } else if declared.is_some_and(|size| size > BLOCK_BYTES as u64) {
            // The store refuses what may never fit, before the upload has evicted anything.
            drop(encoded.store.begin(declared).await?);
        }
        Ok(Self {
            encoded,
            output,
            declared,
            size: 0,
            block: Vec::new(),
            stored_lengths: Vec::new(),
            is_broken: false,
        })
    }

    async fn append(&mut self, mut piece: Bytes) -> Result<()> {
        while !piece.is_empty() {
            if self.block.len() == BLOCK_BYTES {
                self.write_block(false).await?;
            }
            let part = piece.split_to(piece.len().min(BLOCK_BYTES - self.block.len()));
            self.block.extend_from_slice(&part);
        }
        Ok(())
    }

    async fn write_block(&mut self, is_last: bool) -> Result<()> {
        let plain = Bytes::from(std::mem::take(&mut self.block));
        let frame = self.encoded.codec.compress(plain.clone()).await?;
        let is_worth_it = frame.len() < plain.len() - plain.len() / LEAST_SAVING;
        let stored = if is_worth_it { frame } else { plain };
        self.stored_lengths.push(stored.len() as u32);
        let output = match self.output.take() {
            Some(output) => output,
            None => self.encoded.store.begin(is_last.then_some(stored.len() as u64)).await?,
        };
        self.output.insert(output).write(stored).await?;
        if !is_last {
            self.block.reserve_exact(BLOCK_BYTES);
        }
        Ok(())
    }

    fn header(&self, metadata: &[u8]) -> Bytes {
        let stored: u64 = self.stored_lengths.iter().copied().map(u64::from).sum();
        if self.stored_lengths.is_empty() || stored == self.size {
            header::plain(metadata)
        } else {
            header::compressed(self.size, &self.stored_lengths, metadata)
        }
    }
}

fn broken() -> Error {
    Error::backend("an earlier write of this upload failed")
}

#[async_trait]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        if std::mem::replace(&mut self.is_broken, true) {
            return Err(broken());
        }
        self.size += piece.len() as u64;
        match &mut self.output {
            Some(output) if !self.encoded.compresses => output.write(piece).await?,
            _ => self.append(piece).await?,
        }
        self.is_broken = false;
        Ok(())
    }

    async fn commit(mut self: Box<Self>, mut commit: Commit) -> Result<Vec<PutOutcome>> {
        if self.is_broken {
            return Err(broken());
        }
        if self.declared.is_some_and(|size| size != self.size) {
            return Err(Error::invalid_value("the data does not have its declared size"));
        }
        let [key] = &commit.keys[..] else {
            return Err(Error::invalid_key("an artifact of a build cache has one key"));
        };
        let Places { own, other, is_blob } = self.encoded.places(key)?;
        let other = other.filter(|_| !is_blob);
        let store = self.encoded.store.clone();
        let mode = commit.mode;
        if let Some(other) = other.as_ref().filter(|_| mode == WriteMode::Create)
            && store.inspect(&other.key).await?.is_some()
        {
            return Ok(vec![PutOutcome::AlreadyExists]);
        }
        if self.encoded.compresses {
            self.write_block(true).await?;
        }
        if own.has_header {
            commit.metadata = self.header(&commit.metadata);
        }
        commit.keys = vec![own.key];
        let outcomes = self.output.take().ok_or_else(broken)?.commit(commit).await?;
        // What was replaced would otherwise be served again once this is evicted.
        if let Some(other) = other.filter(|_| mode == WriteMode::Replace) {
            store.remove(&other.key).await?;
        }
        Ok(outcomes)
    }
}

//! An upload to the shared store, copied as it passes.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::future::{OptionFuture, join};

use super::Tiers;
use super::copies::{SEGMENT_BYTES, Segment};
use crate::artifact::{ArtifactWriter, Commit, tasks};
use crate::{Error, PutOutcome, Result};

pub(super) struct Writer {
    tiers: Arc<Tiers>,
    id: Option<u128>,
    /// Taken during a write, so that one that fails or is dropped ends the upload.
    shared: Option<Box<dyn ArtifactWriter>>,
    /// `None` once the local store has failed.
    copy: Option<Copy>,
}

impl Writer {
    pub(super) fn new(tiers: Arc<Tiers>, shared: Box<dyn ArtifactWriter>) -> Self {
        let id = shared.id();
        let copy = id.map(|id| Copy::new(tiers.clone(), id));
        Self { tiers, id, shared: Some(shared), copy }
    }

    fn take_shared(&mut self) -> Result<Box<dyn ArtifactWriter>> {
        let broken = || Error::invalid_value("an earlier write of this upload did not finish");
        self.shared.take().ok_or_else(broken)
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        let mut shared = self.take_shared()?;
        let mut copy = self.copy.take();
        let copying = OptionFuture::from(copy.as_mut().map(|copy| copy.write(piece.clone())));
        let (written, copied) = join(shared.write(piece), copying).await;
        written?;
        self.shared = Some(shared);
        self.copy = copied.flatten().and(copy);
        Ok(())
    }

    async fn commit(mut self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        commit.check()?;
        let shared = self.take_shared()?;
        let mut copy = self.copy.take();
        let _changing = self.tiers.lookup_cache.changing(Some(commit.keys.clone()));
        let copying = OptionFuture::from(copy.as_mut().map(Copy::end_segment));
        let outcomes = join(shared.commit(commit), copying).await.0?;
        if let Some(copy) = &mut copy {
            copy.is_wanted = outcomes.contains(&PutOutcome::Stored);
        }
        Ok(outcomes)
    }

    fn id(&self) -> Option<u128> {
        self.id
    }
}

/// Nobody can find these segments before the shared store names their id.
struct Copy {
    tiers: Arc<Tiers>,
    segment: Segment,
    writer: Option<Box<dyn ArtifactWriter>>,
    filled: u64,
    /// Unless this is set, dropping the copy removes it.
    is_wanted: bool,
}

impl Copy {
    fn new(tiers: Arc<Tiers>, id: u128) -> Self {
        Self { tiers, segment: Segment { id, index: 0 }, writer: None, filled: 0, is_wanted: false }
    }

    async fn write(&mut self, mut piece: Bytes) -> Option<()> {
        while !piece.is_empty() {
            let copies = &self.tiers.copies;
            let writer = match &mut self.writer {
                Some(writer) => writer,
                none => none.insert(copies.tolerate(copies.store.begin(None).await)?),
            };
            let part = piece.split_to(piece.len().min((SEGMENT_BYTES - self.filled) as usize));
            self.filled += part.len() as u64;
            copies.tolerate(writer.write(part).await)?;
            if self.filled == SEGMENT_BYTES {
                self.end_segment().await?;
            }
        }
        Some(())
    }

    async fn end_segment(&mut self) -> Option<()> {
        let segment = self.segment;
        let writer = self.writer.take()?;
        self.segment.index = segment.index + 1;
        self.filled = 0;
        self.tiers.copies.commit(segment, writer).await
    }
}

impl Drop for Copy {
    fn drop(&mut self) {
        let Segment { id, index: segments } = self.segment;
        if !self.is_wanted && segments > 0 {
            let tiers = self.tiers.clone();
            // With no runtime left, they wait for their eviction.
            drop(tasks::start(async move {
                for index in 0..segments {
                    tiers.copies.remove(Segment { id, index }).await;
                }
                Ok(())
            }));
        }
    }
}

//! Opening an artifact, and reading its chunks.

use std::collections::VecDeque;

use async_trait::async_trait;
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};

use super::head::{Head, Inline, Section};
use super::links::Which;
use super::names::Slot;
use super::pins::Pin;
use super::records::{Found, Records};
use super::tasks::{self, Task};
use super::{Inner, window};
use crate::artifact::{Artifact, ArtifactInfo, ArtifactReader, admission};
use crate::{Error, Result};

/// How often in a row a key may be replaced between the read of its head and that of a chunk.
const ATTEMPTS: usize = 32;

/// `None` if the chunk is lost or damaged.
async fn chunk(records: &Records, section: Section, position: u64) -> Result<Option<Bytes>> {
    let bytes = section.bytes_at(position);
    let payload = records.get_chunk(&section.upload.chunk(position), bytes).await?.intact();
    Ok(payload.filter(|payload| payload.len() as u64 == bytes))
}

fn lost() -> Error {
    Error::corrupt("a chunk of the artifact is lost or damaged")
}

impl Inner {
    /// All chunks are looked for here, and the first is fetched, since a miss serves the caller better
    /// than a download that breaks off.
    pub(super) async fn open(&self, slot: Slot) -> Result<Option<Artifact>> {
        self.follow(slot, |head, info| async move {
            let data = head.layout.data();
            let mut pin = None;
            let first = if data.bytes == 0 {
                if !self.touch_records(&[slot], head.layout).await? {
                    return Ok(None);
                }
                head.inline.slice(head.inline.len() - info.size as usize..)
            } else {
                pin = self.pins.hold(&self.records, data.upload);
                let slots = [slot];
                let is_whole = self.touch_records(&slots, head.layout);
                match tokio::join!(is_whole, chunk(&self.records, data, 0)) {
                    (Err(error), _) | (_, Err(error)) => return Err(error),
                    (Ok(true), Ok(Some(first))) if pin.is_some() => first,
                    _ => return Ok(None),
                }
            };
            self.log_use(head.layout.upload);
            let inner = self.clone();
            let ahead = VecDeque::new();
            let reader = Reader {
                inner,
                slot,
                head,
                pin,
                first,
                offset: 0,
                ahead,
                ahead_from: 0,
                lost: false,
            };
            Ok(Some(Artifact::new(info, reader)))
        })
        .await
    }

    pub(super) async fn inspect(&self, slot: Slot) -> Result<Option<ArtifactInfo>> {
        self.follow(slot, |head, info| async move {
            // Where reading the head was a use of it, the chunks must not be left to go before it.
            let is_lost = self.records.capabilities.reads_are_uses
                && !self.touch_records(&[slot], head.layout).await?;
            Ok((!is_lost).then_some(info))
        })
        .await
    }

    pub(super) async fn touch(&self, slot: Slot) -> Result<Option<ArtifactInfo>> {
        if !self.records.capabilities.cheap_touch {
            return Ok(self.open(slot).await?.map(|artifact| artifact.info));
        }
        self.follow(slot, |head, info| async move {
            let is_whole = self.touch_records(&[slot], head.layout).await?;
            self.log_use(head.layout.upload);
            Ok(is_whole.then_some(info))
        })
        .await
    }

    /// Reads a slot's head and metadata, and gives them to `load`, whose `None` is a lost chunk.
    /// An artifact that has lost one was replaced just now or is damaged, so it is discarded if it
    /// is still there, and the slot is read again.
    async fn follow<T, F>(
        &self,
        slot: Slot,
        load: impl Fn(Head, ArtifactInfo) -> F,
    ) -> Result<Option<T>>
    where
        F: Future<Output = Result<Option<T>>>,
    {
        for _ in 0..ATTEMPTS {
            let head = match self.head(slot).await? {
                Found::Missing => return Ok(None),
                Found::Damaged => {
                    self.remove(vec![slot], Which::Damaged).await?;
                    continue;
                }
                Found::Intact(head) => head,
            };
            if head.layout.inline != Inline::Everything {
                admission::admit(head.layout.size, head.layout.metadata_bytes).await?;
            }
            let metadata = match head.layout.inline {
                Inline::Nothing => self.section(head.layout.metadata()).await?,
                _ => Some(head.inline.slice(..head.layout.metadata_bytes)),
            };
            if let Some(metadata) = metadata
                && let Some(loaded) = load(head.clone(), head.info(metadata)).await?
            {
                return Ok(Some(loaded));
            }
            self.discard(slot, &head).await?;
        }
        Err(Error::unavailable("the artifact was replaced again and again while it was opened"))
    }

    /// Reads a whole section into memory. `None` if it has lost a chunk.
    pub(super) async fn section(&self, section: Section) -> Result<Option<Bytes>> {
        let mut chunks = stream::iter(section.positions())
            .map(|position| chunk(&self.records, section, position))
            .buffered(window(section.chunk_bytes as usize));
        let mut bytes = BytesMut::with_capacity(section.bytes as usize);
        while let Some(chunk) = chunks.next().await {
            let Some(chunk) = chunk? else { return Ok(None) };
            bytes.extend_from_slice(&chunk);
        }
        Ok(Some(bytes.freeze()))
    }
}

struct Reader {
    inner: Inner,
    slot: Slot,
    head: Head,
    pin: Option<Pin>,
    /// The first chunk, or all the data if that is inline.
    first: Bytes,
    offset: u64,
    /// Fetches of consecutive chunks, from the one at `ahead_from`.
    ahead: VecDeque<Task<Option<Bytes>>>,
    ahead_from: u64,
    lost: bool,
}

impl Reader {
    /// Has a window of chunks on their way, starting at `position`.
    fn fetch_from(&mut self, position: u64) -> Result<()> {
        if std::mem::replace(&mut self.ahead_from, position) != position {
            self.ahead.clear();
        }
        let data = self.head.layout.data();
        let wanted = (position..data.positions().end).take(window(data.chunk_bytes as usize));
        for position in wanted.skip(self.ahead.len()) {
            let records = self.inner.records.clone();
            self.ahead
                .push_back(tasks::start(async move { chunk(&records, data, position).await })?);
        }
        Ok(())
    }

    /// Changes nothing that matters until its fetch has ended, so the caller may drop it.
    async fn take(&mut self, position: u64) -> Result<Bytes> {
        self.fetch_from(position)?;
        let fetched = tasks::finish(&mut self.ahead[0]).await;
        self.ahead.pop_front();
        self.ahead_from += 1;
        if let Some(chunk) = fetched? {
            return Ok(chunk);
        }
        self.lost = true;
        self.pin = None;
        self.inner.discard(self.slot, &self.head).await?;
        Err(lost())
    }
}

#[async_trait]
impl ArtifactReader for Reader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        if self.lost {
            return Err(lost());
        }
        if self.offset >= self.head.layout.size {
            return Ok(None);
        }
        let piece = if self.offset < self.first.len() as u64 {
            self.fetch_from(1)?;
            self.first.slice(self.offset as usize..)
        } else {
            let chunk_bytes = self.head.layout.chunk_bytes as u64;
            let skipped = (self.offset % chunk_bytes) as usize;
            self.take(self.offset / chunk_bytes).await?.slice(skipped..)
        };
        self.offset += piece.len() as u64;
        Ok(Some(piece))
    }

    fn seek(&mut self, offset: u64) {
        self.offset = offset;
    }
}

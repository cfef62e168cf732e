//! An upload: cutting data into chunks, and the commit.

use async_trait::async_trait;
use bytes::Bytes;

use super::head::{Head, Inline, Layout, inline_limit};
use super::links::Which;
use super::names::{Slot, Upload};
use super::records::TRAILER_BYTES;
use super::staging::{Staging, check_room, evicted};
use super::{Inner, lifetimes, tasks};
use crate::artifact::{ArtifactWriter, Commit};
use crate::{Error, PutOutcome, Result, Ttl};

pub(super) struct Writer {
    inner: Inner,
    upload: Upload,
    announced: Option<u64>,
    size: u64,
    /// Less than a chunk.
    unsent: Vec<u8>,
    /// `None` while the store has seen nothing of the upload.
    staging: Option<Staging>,
    /// Set during a write, so that one that fails or is dropped leaves it set.
    broken: bool,
}

fn broken() -> Error {
    Error::invalid_value("an earlier write of this upload did not finish")
}

fn not_as_announced() -> Error {
    Error::invalid_value("the data is not of the size that was announced")
}

impl Writer {
    pub(super) async fn begin(inner: Inner, announced: Option<u64>) -> Result<Self> {
        if let Some(size) = announced
            && size > inline_limit(inner.chunk_bytes, 1) as u64
        {
            check_room(size, inner.room().await)?;
        }
        let upload = Upload::random()?;
        let unsent = Vec::new();
        Ok(Self { inner, upload, announced, size: 0, unsent, staging: None, broken: false })
    }

    async fn staging(&mut self, expected: Ttl) -> Staging {
        match self.staging.take() {
            Some(staging) => staging,
            None => Staging::new(self.inner.clone(), self.upload, expected).await,
        }
    }

    async fn append(&mut self, mut piece: &[u8]) -> Result<()> {
        self.size += piece.len() as u64;
        if self.announced.is_some_and(|announced| self.size > announced) {
            return Err(not_as_announced());
        }
        if let Some(staging) = &mut self.staging {
            staging.keep_alive().await?;
        }
        let chunk_bytes = self.inner.chunk_bytes;
        while !piece.is_empty() {
            let (part, rest) = piece.split_at(piece.len().min(chunk_bytes - self.unsent.len()));
            // The buffer grows with the data, and never past the record that it will become.
            let wanted = self.unsent.len() + part.len() + TRAILER_BYTES;
            if wanted > self.unsent.capacity() {
                let capacity = (2 * self.size).min((chunk_bytes + TRAILER_BYTES) as u64) as usize;
                self.unsent.reserve_exact(capacity.max(wanted) - self.unsent.len());
            }
            self.unsent.extend_from_slice(part);
            piece = rest;
            if self.unsent.len() == chunk_bytes {
                let staging = self.staging(self.inner.lifetimes.expected()).await;
                self.staging.insert(staging).send(std::mem::take(&mut self.unsent)).await?;
            }
        }
        Ok(())
    }

    fn head(&self, layout: Layout, commit: &Commit, ttl: Ttl) -> Head {
        let inline = match layout.inline {
            Inline::Nothing => Bytes::new(),
            Inline::Metadata => commit.metadata.clone(),
            Inline::Everything => [&commit.metadata[..], &self.unsent].concat().into(),
        };
        let created = self.inner.clock.now();
        let expires = ttl.as_duration().map(|ttl| created + ttl);
        Head { layout, created, expires, kind: commit.kind, inline }
    }

    /// Writes whatever chunks are left, and then the heads.
    async fn publish(mut self, slots: Vec<Slot>, commit: Commit) -> Result<Vec<PutOutcome>> {
        let chunk_bytes = self.inner.chunk_bytes;
        let layout =
            Layout::new(self.upload, self.size, commit.metadata.len(), chunk_bytes, slots.len());
        if layout.inline == Inline::Everything {
            let ttl = self.inner.lifetimes.of_inline(commit.ttl);
            let head = self.head(layout, &commit, ttl);
            return self.inner.link(&slots, &head, ttl, commit.mode).await;
        }

        let ttl = self.inner.lifetimes.of_chunked(commit.ttl);
        self.inner.lifetimes.expect(ttl);
        let mut staging = self.staging(ttl).await;
        let metadata_bytes = layout.metadata().bytes;
        let roster_bytes = layout.roster().bytes;
        check_room(self.size + metadata_bytes + roster_bytes, staging.room)?;
        if !self.unsent.is_empty() {
            staging.send(std::mem::take(&mut self.unsent)).await?;
        }
        let roster: Vec<_> = slots.iter().flat_map(|slot| slot.0).collect();
        for section in
            [&commit.metadata[..metadata_bytes as usize], &roster[..roster_bytes as usize]]
        {
            for payload in section.chunks(layout.chunk_bytes) {
                staging.send(payload.to_vec()).await?;
            }
        }

        let ttl = lifetimes::before(staging.secure(ttl).await?, self.inner.clock.now(), ttl);
        let head = self.head(layout, &commit, ttl);
        let evicts = staging.room.is_some();
        let outcomes = self.inner.link(&slots, &head, ttl, commit.mode).await;
        staging.settle(&slots).await;
        let outcomes = outcomes?;
        // If the artifact all but fills the store, room for its heads was made of its first chunk.
        if evicts
            && outcomes.contains(&PutOutcome::Stored)
            && !self.is_whole(&slots, layout).await?
            && self.inner.is_linked(&slots, self.upload).await?
        {
            self.inner.remove(slots, Which::Of(self.upload)).await?;
            return Err(evicted());
        }
        Ok(outcomes)
    }

    async fn is_whole(&self, slots: &[Slot], layout: Layout) -> Result<bool> {
        let records = &self.inner.records;
        if records.capabilities.cheap_touch {
            return self.inner.touch_records(slots, layout).await;
        }
        let first = records.get_chunk(&self.upload.chunk(0), layout.chunk_bytes as u64).await?;
        Ok(first.intact().is_some())
    }
}

#[async_trait]
impl ArtifactWriter for Writer {
    fn id(&self) -> Option<u128> {
        Some(self.upload.0)
    }

    async fn write(&mut self, piece: Bytes) -> Result<()> {
        if std::mem::replace(&mut self.broken, true) {
            return Err(broken());
        }
        self.append(&piece).await.inspect_err(|_| self.staging = None)?;
        self.broken = false;
        Ok(())
    }

    async fn commit(self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        commit.check()?;
        if self.broken {
            return Err(broken());
        }
        if self.announced.is_some_and(|announced| self.size != announced) {
            return Err(not_as_announced());
        }
        let (keys, places) = commit.distinct_keys();
        let slots = keys.into_iter().map(Slot::of).collect();
        let outcomes = tasks::uninterrupted(self.publish(slots, commit)).await?;
        Ok(places.into_iter().map(|place| outcomes[place]).collect())
    }
}

//! Reading from copies, and fetching the segments that have none.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use async_trait::async_trait;
use bytes::Bytes;

use super::Tiers;
use super::copies::{SEGMENT_BYTES, Segment};
use super::single_flight::{Flight, LastFailure};
use crate::artifact::{ArtifactInfo, ArtifactReader};
use crate::{Error, Key, Result};

/// The one download of an artifact that all its readers in this process share.
#[derive(Default)]
pub(super) struct Source {
    download: Option<Download>,
    /// For those who waited for it, even if the local store could not keep it.
    last_fetched: Option<(Segment, Bytes)>,
    failure: LastFailure,
}

struct Download {
    reader: Box<dyn ArtifactReader>,
    /// What is left of the last piece, and where in the data that starts.
    held: Bytes,
    offset: u64,
}

impl Download {
    fn new(reader: Box<dyn ArtifactReader>) -> Self {
        Self { reader, held: Bytes::new(), offset: 0 }
    }

    async fn take(&mut self, start: u64, length: usize) -> Result<Bytes> {
        if self.offset != start {
            self.reader.seek(start);
            self.held.clear();
        }
        let mut data = Vec::with_capacity(length);
        while data.len() < length {
            if self.held.is_empty() {
                let short = || Error::corrupt("the data ended before its stated length");
                self.held = self.reader.read().await?.ok_or_else(short)?;
            }
            data.extend_from_slice(&self.held.split_to(self.held.len().min(length - data.len())));
        }
        self.offset = start + length as u64;
        Ok(data.into())
    }
}

pub(super) struct Reader {
    tiers: Arc<Tiers>,
    key: Key,
    id: u128,
    size: u64,
    offset: u64,
    /// The copy of the segment that `offset` is in, placed there. A read takes it out, so that one
    /// that is dropped leaves none that has moved on.
    copy: Option<Box<dyn ArtifactReader>>,
    source: Flight<u128, Source>,
}

impl Reader {
    /// `None` for an artifact without an id, which cannot be copied.
    pub(super) fn new(tiers: &Arc<Tiers>, key: &Key, info: &ArtifactInfo) -> Option<Self> {
        let id = info.id?;
        let size = info.size;
        let source = tiers.sources.join(id);
        let tiers = tiers.clone();
        let key = key.clone();
        Some(Self { tiers, key, id, size, offset: 0, copy: None, source })
    }

    /// Gives it an unread reader of the shared store, which saves opening another.
    pub(super) fn offer(&self, reader: Box<dyn ArtifactReader>) {
        if let Ok(mut source) = self.source.state.try_lock() {
            source.download.get_or_insert_with(|| Download::new(reader));
        }
    }

    /// Whether the data is local, or is being fetched. Eviction takes the start of a copy first, and
    /// a download that was given up lacks the end, so those two are looked for.
    pub(super) async fn has_its_data(&mut self) -> bool {
        let is_fetching = self.source.state.try_lock().map_or(true, |it| it.download.is_some());
        if self.size == 0 || is_fetching {
            return true;
        }
        self.copy = self.open_copy().await;
        let last = Segment { id: self.id, index: (self.size - 1) / SEGMENT_BYTES };
        self.copy.is_some() && (last.index == 0 || self.tiers.copies.has(last).await)
    }

    fn segment(&self) -> Segment {
        Segment { id: self.id, index: self.offset / SEGMENT_BYTES }
    }

    async fn open_copy(&mut self) -> Option<Box<dyn ArtifactReader>> {
        let mut copy = self.tiers.copies.open(self.segment(), self.size).await?;
        if !self.offset.is_multiple_of(SEGMENT_BYTES) {
            copy.seek(self.offset % SEGMENT_BYTES);
        }
        Some(copy)
    }

    async fn read_copy(&mut self) -> Option<Bytes> {
        let mut copy = match self.copy.take() {
            Some(copy) => copy,
            None => self.open_copy().await?,
        };
        let piece = self.tiers.copies.read(&mut *copy).await?;
        let ends_segment = (self.offset + piece.len() as u64).is_multiple_of(SEGMENT_BYTES);
        self.copy = (!ends_segment).then_some(copy);
        Some(piece)
    }

    /// The rest of the current segment, or a part of it.
    async fn fetch(&mut self) -> Result<Bytes> {
        let tiers = self.tiers.clone();
        let segment = self.segment();
        let within = (self.offset % SEGMENT_BYTES) as usize;
        let arrived = tiers.lookup_cache.moment();
        let mut source = self.source.state.clone().lock_owned().await;
        if let Some((_, data)) = source.last_fetched.as_ref().filter(|(it, _)| *it == segment) {
            return Ok(data.slice(within..));
        }
        if let Some(piece) = self.read_copy().await {
            return Ok(piece);
        }
        source.failure.check(arrived)?;
        let data = self.download(&mut source.download, segment).await.inspect_err(|error| {
            // Those who wait may have come by another key, which still has the artifact.
            if !matches!(error, Error::Corrupt(_)) {
                source.failure.set(tiers.lookup_cache.moment(), error);
            }
            tiers.lookup_cache.forget(&self.key);
        })?;
        tiers.shared_bytes.fetch_add(data.len() as u64, Ordering::Relaxed);
        source.last_fetched = Some((segment, data.clone()));
        tiers.copies.keep(segment, data.clone()).await;
        Ok(data.slice(within..))
    }

    /// The download is out of its place meanwhile, so a failed or dropped call discards it.
    async fn download(&mut self, place: &mut Option<Download>, segment: Segment) -> Result<Bytes> {
        let mut download = match place.take() {
            Some(download) => download,
            None => match self.tiers.open_shared(&self.key).await? {
                Some(artifact) if artifact.info.id == Some(self.id) => {
                    Download::new(artifact.reader)
                }
                _ => return Err(Error::corrupt("the artifact was replaced or removed")),
            },
        };
        let data = download.take(segment.start(), segment.bytes_of(self.size) as usize).await?;
        *place = Some(download);
        Ok(data)
    }
}

#[async_trait]
impl ArtifactReader for Reader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        if self.offset >= self.size {
            return Ok(None);
        }
        let piece = match self.read_copy().await {
            Some(piece) => piece,
            None => self.fetch().await?,
        };
        self.offset += piece.len() as u64;
        Ok(Some(piece))
    }

    fn seek(&mut self, offset: u64) {
        if offset != self.offset {
            self.offset = offset;
            self.copy = None;
        }
    }
}

//! Sends a data object: in one request if it is small, else as a multipart upload.

use std::collections::VecDeque;
use std::sync::Arc;

use object_store::multipart::PartId;
use object_store::path::Path;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use writeonce_core::{Error, Result};

use crate::buffers::Share;
use crate::multipart::Multipart;
use crate::store::Inner;

/// S3's least, for all parts but the last. Some services also want all of them of one size.
const MIN_PART_BYTES: u64 = 5 << 20;
const MAX_PARTS: u64 = 10_000;
/// What is left of those for metadata that follows the data.
const SPARE_PARTS: u64 = 14;
/// Parts then have about 105 MiB.
pub(crate) const MAX_OBJECT_BYTES: u64 = 1 << 40;
/// An upload holds this much without a share of the buffers, which covers all that fits in a head.
const UNCOUNTED_BYTES: usize = 128 << 10;
/// Up to this much, it does not compete with large uploads.
const START_BYTES: usize = 1 << 20;
const PARTS_IN_FLIGHT: usize = 2;

/// Dropping it aborts the upload. After a failed or dropped call it must be dropped.
pub(crate) struct Parts {
    inner: Arc<Inner>,
    path: Path,
    part_bytes: usize,
    /// The object's length, if that is known. Metadata may come on top.
    expected: Option<u64>,
    /// How much has been pushed.
    pub(crate) length: u64,
    filling: Vec<u8>,
    share: Share,
    /// How much of `filling` the share covers.
    room: usize,
    upload: Option<Multipart>,
    sending: VecDeque<JoinHandle<Result<PartId>>>,
    sent: Vec<PartId>,
}

impl Parts {
    pub(crate) fn new(inner: Arc<Inner>, path: Path, expected: Option<u64>) -> Self {
        let needed = expected.unwrap_or(0).div_ceil(MAX_PARTS - SPARE_PARTS);
        Self {
            inner,
            path,
            part_bytes: needed.max(MIN_PART_BYTES) as usize,
            expected,
            length: 0,
            filling: Vec::new(),
            share: Share::default(),
            room: 0,
            upload: None,
            sending: VecDeque::new(),
            sent: Vec::new(),
        }
    }

    /// All that was pushed, if that is little enough for a head.
    pub(crate) fn unsent(&self) -> &[u8] {
        &self.filling
    }

    pub(crate) async fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        let size = self.length + bytes.len() as u64;
        let limit = MAX_PARTS * self.part_bytes as u64;
        if size > limit {
            return Err(Error::TooLarge { size, limit: Some(limit) });
        }
        while !bytes.is_empty() {
            let (now, later) =
                bytes.split_at(bytes.len().min(self.part_bytes - self.filling.len()));
            self.make_room(self.filling.len() + now.len()).await?;
            self.filling.extend_from_slice(now);
            self.inner.buffers.note_progress(&self.share);
            self.length += now.len() as u64;
            bytes = later;
            if self.filling.len() == self.part_bytes {
                self.send().await?;
            }
        }
        Ok(())
    }

    async fn make_room(&mut self, needed: usize) -> Result<()> {
        let before = self.length - self.filling.len() as u64;
        let left = self.expected.map_or(u64::MAX, |expected| expected.saturating_sub(before));
        let whole = left.min(self.part_bytes as u64) as usize;
        // Past `whole` comes metadata. To wait for more then, with a share in hand, could deadlock.
        let needed = needed.min(whole);
        if needed <= self.room.max(UNCOUNTED_BYTES) {
            return Ok(());
        }
        let buffers = &self.inner.buffers;
        let start = whole.min(START_BYTES);
        if needed <= start && buffers.try_start(&mut self.share, start) {
            self.room = start;
        } else {
            // A size is only a claim, so a large first part gets its memory as its bytes arrive.
            let step = if before == 0 { MIN_PART_BYTES as usize } else { whole };
            self.room = needed.next_multiple_of(step).min(whole);
            buffers.grow(&mut self.share, self.room).await?;
        }
        self.filling.reserve_exact(self.room - self.filling.len());
        Ok(())
    }

    fn take_part(&mut self) -> (Vec<u8>, Share) {
        self.room = 0;
        (std::mem::take(&mut self.filling), self.inner.buffers.seal(&mut self.share))
    }

    async fn send(&mut self) -> Result<()> {
        let (part, share) = self.take_part();
        self.wait_for_all_but(PARTS_IN_FLIGHT - 1).await?;
        let upload = match &mut self.upload {
            Some(upload) => upload,
            none => none.insert(self.inner.bucket.begin_parts(&self.path).await?),
        };
        let upload = upload.clone();
        let index = self.sent.len() + self.sending.len();
        self.sending.push_back(tokio::spawn(async move {
            let _share = share;
            upload.put(index, part.into()).await
        }));
        Ok(())
    }

    async fn wait_for_all_but(&mut self, parts: usize) -> Result<()> {
        while self.sending.len() > parts {
            let sent = (&mut self.sending[0]).await;
            self.sending.pop_front();
            self.sent.push(sent.map_err(Error::backend)??);
        }
        Ok(())
    }

    pub(crate) async fn finish(mut self) -> Result<()> {
        if self.upload.is_none() {
            let (whole, _share) = self.take_part();
            return self.inner.bucket.put(&self.path, whole.into()).await;
        }
        if !self.filling.is_empty() {
            self.send().await?;
        }
        self.wait_for_all_but(0).await?;
        if let Some(upload) = &self.upload {
            upload.complete(&self.sent, self.length, self.inner.config.timeout).await?;
        }
        self.upload = None;
        Ok(())
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        let (Some(upload), Ok(runtime)) = (self.upload.take(), Handle::try_current()) else {
            return;
        };
        let sending = std::mem::take(&mut self.sending);
        runtime.spawn(async move {
            // A part that arrived after the abort would be kept, and billed.
            futures_util::future::join_all(sending).await;
            if let Err(why) = upload.abort().await {
                tracing::debug!("cannot abort a multipart upload: {why}");
            }
        });
    }
}

//! Data on its way out of the store.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use writeonce_core::artifact::{Artifact, ArtifactInfo, ArtifactReader};
use writeonce_core::{Bytes, Key};

use crate::lookup::Need;
use crate::memory::Reservation;
use crate::receive::Hasher;
use crate::{Checksum, Request, Result};

/// Up to this size data is read before the reply starts, so damage to it is a clean miss, and a
/// batch of such artifacts holds no file open. Of larger data, the first piece is.
const PRELOADED_BYTES: u64 = 512 << 10;
/// How often a key is opened whose data is gone at the first read.
const ATTEMPTS: usize = 4;

/// An open artifact, and the memory for reading it.
pub struct Download {
    /// Its size, metadata and times.
    pub info: ArtifactInfo,
    /// The start of the data that is left.
    loaded: VecDeque<Bytes>,
    /// `None` once it has given all that is wanted.
    reader: Option<Box<dyn ArtifactReader>>,
    /// What the reader is still to give.
    unread: Range<u64>,
    reservation: Reservation,
}

impl Download {
    pub(crate) fn new(artifact: Artifact, reservation: Reservation) -> Self {
        let Artifact { info, reader, .. } = artifact;
        let unread = 0..info.size;
        Self { info, loaded: VecDeque::new(), reader: Some(reader), unread, reservation }
    }

    /// How many bytes are left to send.
    pub fn len(&self) -> u64 {
        let loaded: usize = self.loaded.iter().map(Bytes::len).sum();
        loaded as u64 + (self.unread.end - self.unread.start)
    }

    /// Whether none are.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether all of them are in memory.
    pub fn is_loaded(&self) -> bool {
        self.unread.is_empty()
    }

    /// Restricts it to a part of the data. Call it before anything is read.
    pub fn select(&mut self, part: Range<u64>) {
        let end = part.end.min(self.info.size);
        self.unread = part.start.min(end)..end;
        if let Some(reader) = &mut self.reader {
            reader.seek(self.unread.start);
        }
    }

    /// Reads the start of the data, while a failure can still be told as one.
    ///
    /// # Errors
    /// If the store fails, or the data is damaged.
    pub async fn preload(&mut self) -> Result<()> {
        let is_small = self.len() <= PRELOADED_BYTES;
        while let Some(piece) = self.read().await? {
            self.loaded.push_back(piece);
            if !is_small {
                break;
            }
        }
        Ok(())
    }

    /// Feeds the data to `checksum` without using it up. A store verifies each piece before it
    /// gives it, so this cannot vouch for damaged bytes.
    ///
    /// # Errors
    /// Those of [`preload`](Self::preload).
    pub async fn hash(&mut self, checksum: &mut impl Checksum) -> Result<()> {
        let mut hasher = Hasher::default();
        for piece in &self.loaded {
            hasher.update(checksum, piece).await;
        }
        if let Some(reader) = &mut self.reader {
            while let Some(piece) = reader.read().await? {
                hasher.update(checksum, &piece).await;
            }
            reader.seek(self.unread.start);
        }
        Ok(())
    }

    /// Reads all the data, which stays to be sent. Open it with [`Request::open_whole`], and look
    /// at its size first. What is returned keeps the memory until it is dropped.
    ///
    /// # Errors
    /// Those of [`preload`](Self::preload).
    pub async fn load(&mut self) -> Result<Bytes> {
        let length = self.len();
        let mut data = self.next().await?.unwrap_or_default();
        if (data.len() as u64) < length {
            let mut joined = Vec::with_capacity(length as usize);
            joined.extend_from_slice(&data);
            while let Some(piece) = self.next().await? {
                joined.extend_from_slice(&piece);
            }
            data = joined.into();
        }
        let mut reservation = std::mem::take(&mut self.reservation);
        reservation.shrink_to(length);
        let data = reservation.attach(data);
        self.loaded.extend(Some(data.clone()).filter(|data| !data.is_empty()));
        Ok(data)
    }

    /// The next piece of the data, or `None` at the end.
    ///
    /// # Errors
    /// Those of [`preload`](Self::preload).
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        match self.loaded.pop_front() {
            Some(piece) => Ok(Some(piece)),
            None => self.read().await,
        }
    }

    async fn read(&mut self) -> Result<Option<Bytes>> {
        let Some(reader) = self.reader.as_mut().filter(|_| !self.unread.is_empty()) else {
            return Ok(None);
        };
        let short = || writeonce_core::Error::corrupt("the data ended before its stated length");
        let mut piece = reader.read().await?.ok_or_else(short)?;
        piece.truncate((self.unread.end - self.unread.start).try_into().unwrap_or(usize::MAX));
        self.unread.start += piece.len() as u64;
        if self.unread.is_empty() {
            self.reader = None;
        }
        Ok(Some(piece))
    }

    /// The last piece carries the reservation, which so lasts until the transport has written it.
    pub(crate) async fn next_to_send(&mut self) -> Result<Option<Bytes>> {
        let piece = self.next().await?;
        let is_last = self.loaded.is_empty() && self.is_loaded();
        Ok(piece.map(|piece| if is_last { self.attach_reservation(piece) } else { piece }))
    }

    fn attach_reservation(&mut self, piece: Bytes) -> Bytes {
        std::mem::take(&mut self.reservation).attach(piece)
    }
}

/// The bytes that answer a request.
pub enum Reply {
    /// All in one piece.
    Whole(Bytes),
    /// In pieces that add up to `len`, or else end with an error.
    Streamed {
        /// The bytes in all.
        len: u64,
        /// Its pieces.
        pieces: BoxStream<'static, writeonce_core::Result<Bytes>>,
    },
}

impl Reply {
    /// How many bytes it has.
    pub fn len(&self) -> u64 {
        match self {
            Self::Whole(bytes) => bytes.len() as u64,
            Self::Streamed { len, .. } => *len,
        }
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl Request {
    /// Opens an artifact and [preloads](Download::preload) it. Data is gone at its first read if it
    /// is damaged or was replaced just then, so the key is then opened again. `None` is a miss.
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn fetch(&self, key: &Key) -> Result<Option<Download>> {
        self.fetch_part(key, |_| None).await
    }

    /// [`fetch`](Self::fetch) of the part that `part_of` chooses from the artifact's size, if any.
    ///
    /// # Errors
    /// The same.
    pub async fn fetch_part(
        &self,
        key: &Key,
        part_of: impl Fn(u64) -> Option<Range<u64>>,
    ) -> Result<Option<Download>> {
        self.fetch_for(key, self.need_of_download(), part_of).await
    }

    /// [`fetch`](Self::fetch) for a key that a batch can leave out. It does not wait for memory.
    ///
    /// # Errors
    /// The same.
    pub async fn try_fetch(&self, key: &Key) -> Result<Option<Download>> {
        self.fetch_for(key, Need { waits: false, ..self.need_of_download() }, |_| None).await
    }

    /// [`fetch`](Self::fetch), which [loads](Download::load) all of an artifact of up to `max_bytes`.
    ///
    /// # Errors
    /// The same.
    pub async fn fetch_whole(&self, key: &Key, max_bytes: u64) -> Result<Option<Download>> {
        self.fetch_for(key, Need { whole: max_bytes, ..self.need_of_download() }, |_| None).await
    }

    async fn fetch_for(
        &self,
        key: &Key,
        need: Need,
        part_of: impl Fn(u64) -> Option<Range<u64>>,
    ) -> Result<Option<Download>> {
        retry_on_damage(|| async {
            let Some(mut download) = self.open_for(key, need).await? else { return Ok(None) };
            if let Some(part) = part_of(download.info.size) {
                download.select(part);
            }
            if download.len() <= need.whole {
                download.load().await?;
            } else {
                download.preload().await?;
            }
            Ok(Some(download))
        })
        .await
    }

    /// `head`, and then the data of each download. If a read fails, the reply breaks off and the
    /// request counts as failed. So it is recorded only once the last piece is read.
    pub fn send(&self, head: Bytes, downloads: Vec<Download>) -> Reply {
        let head = self.memory().track(head);
        let mut downloads = VecDeque::from(downloads);
        downloads.retain(|download| !download.is_empty());
        let len = head.len() as u64 + downloads.iter().map(Download::len).sum::<u64>();
        match downloads.make_contiguous() {
            [] => return Reply::Whole(head),
            [only] if head.is_empty() && only.is_loaded() && only.loaded.len() == 1 => {
                let piece = only.loaded.pop_front().unwrap_or_default();
                return Reply::Whole(only.attach_reservation(piece));
            }
            _ => {}
        }
        let request = (!downloads.iter().all(Download::is_loaded)).then(|| self.clone());
        let data = stream::try_unfold(Sender { request, downloads }, Sender::next);
        let head = stream::iter(Some(head).filter(|head| !head.is_empty()).map(Ok));
        Reply::Streamed { len, pieces: head.chain(data).boxed() }
    }
}

/// Repeats an attempt to open an artifact and read its start, if that proved damaged.
pub(crate) async fn retry_on_damage<T, F: Future<Output = Result<T>>>(
    attempt: impl Fn() -> F,
) -> Result<T> {
    let mut attempts = 1;
    loop {
        match attempt().await {
            Err(error) if error.is_damage() && attempts < ATTEMPTS => attempts += 1,
            outcome => return outcome,
        }
    }
}

struct Sender {
    /// Kept for as long as a read can fail.
    request: Option<Request>,
    /// None is empty.
    downloads: VecDeque<Download>,
}

impl Sender {
    async fn next(mut self) -> writeonce_core::Result<Option<(Bytes, Self)>> {
        let Some(download) = self.downloads.front_mut() else { return Ok(None) };
        let piece = download.next_to_send().await.map_err(|error| {
            self.request.as_ref().inspect(|request| request.fail(&error));
            match error {
                crate::Error::Store(error) => error,
                other => writeonce_core::Error::backend(other),
            }
        })?;
        if download.is_empty() {
            self.downloads.pop_front();
        }
        if self.downloads.is_empty() {
            self.request = None;
        }
        Ok(piece.map(|piece| (piece, self)))
    }
}

impl fmt::Debug for Download {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download").field("len", &self.len()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply").field("len", &self.len()).finish_non_exhaustive()
    }
}

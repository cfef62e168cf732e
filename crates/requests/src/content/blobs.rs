//! Blobs: verified on the way in, and repaired or renewed when they are sent again.

use std::time::Duration;

use writeonce_core::artifact::ArtifactInfo;
use writeonce_core::{Bytes, Key, PutOutcome, WriteMode};

use super::digest::Verifier;
use super::{Blob, Digest, Instance};
use crate::{Error, Outcome, Request, Result, Source, Verified};

/// Bazel sends each blob without asking. Writing it again renews its TTL, but costs other servers
/// their copies and their downloads. So a young one is left alone: one that is below this age and
/// this share of the TTL.
const RENEWED_AFTER: Duration = Duration::from_mins(10);
const RENEWAL_SHARE: u32 = 20;
/// A blob must have this share of its life left, or else as long as Bazel relies on one.
const SPARE_SHARE: u32 = 10;
const RELIED_ON_FOR: Duration = Duration::from_hours(3);
/// The blobs in one call on the store.
pub(super) const BATCH: usize = 256;

/// The upload of a blob, before its data is read.
#[derive(Debug)]
pub struct BlobUpload<'a> {
    request: &'a Request,
    digest: Digest,
    pub(super) key: Key,
    /// `None` if the stored blob is sound, and needs no new TTL.
    pub(super) mode: Option<WriteMode>,
}

impl<'a> Instance<'a> {
    /// The size of a blob that is there, which counts as a use of it.
    ///
    /// # Errors
    /// Those of [`Request::contains`].
    pub async fn find_blob(self, digest: Digest) -> Result<Option<u64>> {
        if digest.is_of_nothing() {
            self.request.end(Outcome::Checked, 0);
            return Ok(Some(0));
        }
        Ok(self.request.contains(&self.blob_key(digest)).await?.map(|blob| blob.size))
    }

    /// Tells for each blob whether a client can rely on it. Those that are there count as used.
    ///
    /// # Errors
    /// Those of [`Request::touch_many`].
    pub async fn find_blobs(self, blobs: &[Blob]) -> Result<Vec<bool>> {
        // A spliced blob costs a look-up for each chunk, so none is asked for twice.
        let mut distinct = blobs.to_vec();
        distinct.retain(|blob| !blob.is_empty());
        distinct.sort_unstable();
        distinct.dedup();
        let mut missing = Vec::new();
        for batch in distinct.chunks(BATCH) {
            let keys: Vec<_> = batch.iter().map(|blob| self.blob_key(blob.digest)).collect();
            for (blob, found) in batch.iter().zip(self.request.touch_many(&keys).await?) {
                if !found.is_some_and(|info| info.size == blob.size && self.lasts(&info)) {
                    missing.push(blob);
                }
            }
        }
        self.request.end(Outcome::Checked, 0);
        Ok(blobs.iter().map(|blob| missing.binary_search(&blob).is_err()).collect())
    }

    /// Stores a blob, or repairs or renews it.
    ///
    /// # Errors
    /// Those of [`begin_blob`](Self::begin_blob) and [`BlobUpload::finish`].
    pub async fn put_blob(self, digest: Digest, data: &mut impl Source) -> Result<PutOutcome> {
        self.begin_blob(digest, data.remaining()).await?.finish(data).await
    }

    /// Looks at what is stored under `digest`, which counts as a use of it.
    ///
    /// # Errors
    /// [`Error::TooLarge`], and those of [`Request::verify`].
    pub async fn begin_blob(self, digest: Digest, size: Option<u64>) -> Result<BlobUpload<'a>> {
        self.request.check_size(size)?;
        let key = self.blob_key(digest);
        let stored = self.request.inspect(&key).await?;
        // With another size it is not this blob, and its data will prove wrong.
        let mode = match stored.filter(|info| size.is_none_or(|size| size == info.size)) {
            Some(info) => {
                let sound = self.request.verify_inspected(&key, info).await?;
                sound.is_none_or(|it| self.needs_rewrite(&it)).then_some(WriteMode::Replace)
            }
            None => Some(WriteMode::Create),
        };
        Ok(BlobUpload { request: self.request, digest, key, mode })
    }

    fn needs_rewrite(self, Verified { info, is_complete }: &Verified) -> bool {
        let policy = self.request.policy();
        let age = policy.clock.now().saturating_sub(info.created);
        let ttl = policy.ttl.as_duration();
        let is_young = age < RENEWED_AFTER.min(ttl.unwrap_or(Duration::MAX) / RENEWAL_SHARE);
        let is_endless = ttl.is_none() && info.expires.is_none();
        !is_complete || !(is_young || is_endless)
    }

    /// Whether a client that is told of the blob now can still fetch it later.
    pub(super) fn lasts(self, blob: &ArtifactInfo) -> bool {
        blob.expires.is_none_or(|end| {
            let spare = (end.saturating_sub(blob.created) / SPARE_SHARE).min(RELIED_ON_FOR);
            self.request.policy().clock.now() + spare < end
        })
    }
}

impl BlobUpload<'_> {
    /// Ends the request if the data is not needed, and tells whether it did.
    pub fn skip_if_stored(&self) -> bool {
        if self.mode.is_none() {
            self.request.end(Outcome::Stored, 0);
        }
        self.mode.is_none()
    }

    /// Verifies the data, and stores it if it is needed.
    ///
    /// # Errors
    /// [`Error::WrongDigest`], and those of [`Request::put`].
    pub async fn finish(self, data: &mut impl Source) -> Result<PutOutcome> {
        let Self { request, digest, key, mode } = self;
        let receiver = request.receive_all(data, mode, Verifier::of(digest)).await?;
        if !receiver.checksum().matches() {
            return Err(Error::WrongDigest);
        }
        request.commit(receiver, &key, mode, Bytes::new()).await
    }
}

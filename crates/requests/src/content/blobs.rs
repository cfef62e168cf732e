//! Blobs: verified on the way in, and repaired or renewed when they are sent again.

use std::time::Duration;

use sha2::Sha256;
use writeonce_core::{Bytes, Key, PutOutcome, WriteMode};

use super::{Digest, Instance};
use crate::{Error, Outcome, Result, Source, Verified};

/// Bazel sends each blob without asking. Writing it again renews its TTL, but costs other servers
/// their copies and their downloads. So a young one is left alone: one that is below this age and
/// this share of the TTL.
const RENEWED_AFTER: Duration = Duration::from_mins(10);
const RENEWAL_SHARE: u32 = 20;

impl Instance<'_> {
    /// The size of a blob that is there, which counts as a use of it.
    ///
    /// # Errors
    /// Those of [`Request::contains`](crate::Request::contains).
    pub async fn find_blob(self, digest: Digest) -> Result<Option<u64>> {
        if digest == Digest::EMPTY {
            self.request.end(Outcome::Checked, 0);
            return Ok(Some(0));
        }
        Ok(self.request.contains(&self.blob_key(digest)).await?.map(|blob| blob.size))
    }

    /// Stores a blob, or repairs or renews it.
    ///
    /// # Errors
    /// [`Error::WrongDigest`], and those of [`Request::put`](crate::Request::put).
    pub async fn put_blob(self, digest: Digest, data: &mut impl Source) -> Result<PutOutcome> {
        self.request.check_size(data.remaining())?;
        let key = self.blob_key(digest);
        let mode = self.mode_for_blob(&key).await?;
        let receiver = self.request.receive_all(data, mode, Sha256::default()).await?;
        if Digest::of(receiver.checksum()) != digest {
            return Err(Error::WrongDigest);
        }
        self.request.commit(receiver, &key, mode, Bytes::new()).await
    }

    /// `None` if the stored blob is sound, and needs no new TTL.
    async fn mode_for_blob(self, key: &Key) -> Result<Option<WriteMode>> {
        let Some(Verified { info, is_complete }) = self.request.verify(key).await? else {
            return Ok(Some(WriteMode::Create));
        };
        let policy = self.request.policy();
        let age = policy.clock.now().saturating_sub(info.created);
        let ttl = policy.ttl.as_duration();
        let is_young = age < RENEWED_AFTER.min(ttl.unwrap_or(Duration::MAX) / RENEWAL_SHARE);
        let is_endless = ttl.is_none() && info.expires.is_none();
        Ok((!is_complete || !(is_young || is_endless)).then_some(WriteMode::Replace))
    }
}

//! The results of actions. Bazel takes one for a promise that its blobs can be fetched later, and by
//! default fails or repeats a build when one cannot.

use std::time::Duration;

use writeonce_core::artifact::ArtifactInfo;
use writeonce_core::{Key, PutOutcome, WriteMode};

use super::protobuf::{FILES_OF_ACTION, FILES_OF_TREE, TREES_OF_ACTION, digests};
use super::{Digest, Instance};
use crate::{Download, Outcome, Reply, Result, Source};

/// A larger result or tree is not looked into.
const MAX_MESSAGE_BYTES: u64 = 16 << 20;
/// A blob must have this share of its life left, or else as long as Bazel relies on one.
const SPARE_SHARE: u32 = 10;
const RELIED_ON_FOR: Duration = Duration::from_hours(3);
/// The blobs in one call on the store.
const BATCH: usize = 256;

impl Instance<'_> {
    /// The result of an action. It is a miss while a blob that it names is missing, or is about to
    /// expire.
    ///
    /// # Errors
    /// Those of [`Request::get`](crate::Request::get).
    pub async fn get_result(self, action: Digest) -> Result<Option<Reply>> {
        Ok(self.request.answer(self.usable_result(&self.result_key(action)).await?))
    }

    /// The size of the result that [`get_result`](Self::get_result) would give.
    ///
    /// # Errors
    /// The same.
    pub async fn find_result(self, action: Digest) -> Result<Option<u64>> {
        let found = self.usable_result(&self.result_key(action)).await?;
        self.request.end(Outcome::Checked, 0);
        Ok(found.map(|result| result.len()))
    }

    /// Stores a result. One that has lost a blob is replaced even where keys keep what they have,
    /// or it would stay a miss for ever.
    ///
    /// # Errors
    /// Those of [`Request::put`](crate::Request::put).
    pub async fn put_result(self, action: Digest, data: &mut impl Source) -> Result<PutOutcome> {
        self.request.check_size(data.remaining())?;
        let key = self.result_key(action);
        let mode = if self.request.policy().mode == WriteMode::Replace {
            Some(WriteMode::Replace)
        } else if self.request.inspect(&key).await?.is_none() {
            Some(WriteMode::Create)
        } else {
            self.usable_result(&key).await?.is_none().then_some(WriteMode::Replace)
        };
        let receiver = self.request.receive_all(data, mode, ()).await?;
        self.request.commit(receiver, &key, mode).await
    }

    async fn usable_result(self, key: &Key) -> Result<Option<Download>> {
        let Some(mut result) = self.request.fetch_whole(key, MAX_MESSAGE_BYTES).await? else {
            return Ok(None);
        };
        let is_usable = !result.is_loaded() || self.is_complete(&result.load().await?).await?;
        Ok(is_usable.then_some(result))
    }

    /// Each blob counts as used, so that none is evicted before the result that names it. What is
    /// not an `ActionResult` names nothing: ccache can keep its entries under `ac/` too.
    async fn is_complete(self, result: &[u8]) -> Result<bool> {
        let Some((files, trees)) =
            digests(result, FILES_OF_ACTION).zip(digests(result, TREES_OF_ACTION))
        else {
            return Ok(true);
        };
        if !self.has_all(files).await? {
            return Ok(false);
        }
        for tree in trees.into_iter().filter(|&tree| tree != Digest::EMPTY) {
            if !self.has_tree(tree).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn has_tree(self, digest: Digest) -> Result<bool> {
        let tree = self.request.open_whole(&self.blob_key(digest), MAX_MESSAGE_BYTES).await?;
        let Some(mut tree) = tree.filter(|tree| self.lasts(&tree.info)) else { return Ok(false) };
        if tree.len() > MAX_MESSAGE_BYTES {
            return Ok(true);
        }
        let files = match tree.load().await {
            Err(error) if error.is_damage() => return Ok(false),
            loaded => digests(&loaded?, FILES_OF_TREE).unwrap_or_default(),
        };
        drop(tree);
        self.has_all(files).await
    }

    async fn has_all(self, blobs: Vec<Digest>) -> Result<bool> {
        for batch in blobs.chunks(BATCH) {
            let stored = batch.iter().filter(|&&digest| digest != Digest::EMPTY);
            let keys: Vec<_> = stored.map(|&digest| self.blob_key(digest)).collect();
            let found = self.request.touch_many(&keys).await?;
            if !found.iter().all(|blob| blob.as_ref().is_some_and(|blob| self.lasts(blob))) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn lasts(self, blob: &ArtifactInfo) -> bool {
        blob.expires.is_none_or(|end| {
            let spare = (end.saturating_sub(blob.created) / SPARE_SHARE).min(RELIED_ON_FOR);
            self.request.policy().clock.now() + spare < end
        })
    }
}

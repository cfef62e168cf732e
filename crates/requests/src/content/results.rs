//! The results of actions. Bazel takes one for a promise that its blobs can be fetched later, and by
//! default fails or repeats a build when one cannot.

use writeonce_core::artifact::ArtifactInfo;
use writeonce_core::{Bytes, Key, PutOutcome, WriteMode};

use super::blobs::BATCH;
use super::outputs::{self, MAX_MESSAGE_BYTES, Outputs};
use super::protobuf::fields;
use super::{Blob, Digest, Directories, Directory, Function, Instance, json};
use crate::{Download, Outcome, Reply, Result, Source};

/// Who asks for a result, which decides what is of use to them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reader {
    /// It would fail on anything but an `ActionResult`, or run no action for an empty one.
    Bazel,
    /// As strict as Bazel over HTTP, but it needs no blob for what the result holds inline.
    Grpc,
    /// moon's results are JSON, bazel-remote reads blobs in a form of its own, and ccache keeps
    /// entries here that are no results at all.
    Other,
}

impl Reader {
    /// The blobs to look for in a message that was read thus. `None` if it is of no use.
    fn accept(self, outputs: Option<Outputs>) -> Option<Outputs> {
        let mut outputs = match self {
            Self::Bazel | Self::Grpc => outputs.filter(|outputs| !outputs.is_malformed)?,
            Self::Other => outputs.unwrap_or_default(),
        };
        if self != Self::Grpc {
            outputs.files.append(&mut outputs.inlined);
        }
        Some(outputs)
    }

    fn accepts_size(self, reference: Blob, size: u64) -> bool {
        self == Self::Other || reference.size == size
    }
}

impl Instance<'_> {
    /// The result of an action. It is a miss while a blob that it names is missing, or is about to
    /// expire.
    ///
    /// # Errors
    /// Those of [`Request::get`](crate::Request::get).
    pub async fn get_result(self, action: Digest, reader: Reader) -> Result<Option<Reply>> {
        Ok(self.request.answer(self.usable_result(action, reader).await?))
    }

    /// [`get_result`](Self::get_result) as one message.
    ///
    /// # Errors
    /// The same.
    pub async fn load_result(self, action: Digest, reader: Reader) -> Result<Option<Bytes>> {
        let Some(mut result) =
            self.usable_result(action, reader).await?.filter(Download::is_loaded)
        else {
            self.request.end(Outcome::Miss, 0);
            return Ok(None);
        };
        self.request.end(Outcome::Hit, result.len());
        result.load().await.map(Some)
    }

    /// The size of the result that [`get_result`](Self::get_result) would give.
    ///
    /// # Errors
    /// The same.
    pub async fn find_result(self, action: Digest, reader: Reader) -> Result<Option<u64>> {
        let found = self.usable_result(action, reader).await?;
        self.request.end(Outcome::Checked, 0);
        Ok(found.map(|result| result.len()))
    }

    /// Stores a result. One that is a miss for `reader` is replaced even where keys keep what they have,
    /// or it would stay a miss for ever.
    ///
    /// # Errors
    /// Those of [`Request::put`](crate::Request::put).
    pub async fn put_result(
        self,
        action: Digest,
        reader: Reader,
        data: &mut impl Source,
    ) -> Result<PutOutcome> {
        self.request.check_size(data.remaining())?;
        let key = self.result_key(action);
        let mode = if self.request.policy().mode == WriteMode::Replace {
            Some(WriteMode::Replace)
        } else if self.request.inspect(&key).await?.is_none() {
            Some(WriteMode::Create)
        } else {
            self.usable_result(action, reader).await?.is_none().then_some(WriteMode::Replace)
        };
        let receiver = self.request.receive_all(data, mode, ()).await?;
        self.request.commit(receiver, &key, mode, Bytes::new()).await
    }

    async fn usable_result(self, action: Digest, reader: Reader) -> Result<Option<Download>> {
        let Some(mut result) =
            self.request.fetch_whole(&self.result_key(action), MAX_MESSAGE_BYTES).await?
        else {
            return Ok(None);
        };
        let is_usable = !result.is_loaded()
            || self.is_complete(&result.load().await?, action.function, reader).await?;
        Ok(is_usable.then_some(result))
    }

    /// Each blob counts as used, so that none is evicted before the result that names it.
    async fn is_complete(self, result: &[u8], function: Function, reader: Reader) -> Result<bool> {
        let outputs =
            json::outputs_of_result(result).or_else(|| outputs::of_result(result, function));
        let Some(Outputs { files, trees, directories, .. }) = reader.accept(outputs) else {
            return Ok(false);
        };
        if !self.has_all(files, reader).await? {
            return Ok(false);
        }
        for tree in trees.into_iter().filter(|tree| !tree.digest.is_of_nothing()) {
            if !self.has_tree(tree, reader).await? {
                return Ok(false);
            }
        }
        // Boxed, since few results have any.
        Ok(directories.is_empty() || Box::pin(self.has_directories(&directories, reader)).await?)
    }

    async fn has_directories(self, roots: &[Blob], reader: Reader) -> Result<bool> {
        let mut walk = Directories::under(roots);
        while let Some(directory) = walk.next(self).await? {
            let Directory::Found { files, lasts: true, .. } = directory else { return Ok(false) };
            if !self.has_all(files, reader).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn has_tree(self, reference: Blob, reader: Reader) -> Result<bool> {
        let key = self.blob_key(reference.digest);
        let tree = self.request.open_whole(&key, MAX_MESSAGE_BYTES).await?;
        let Some(mut tree) = tree.filter(|tree| self.serves(&tree.info, reference, reader)) else {
            // bazel-remote asks about the files of a packed tree itself.
            return self.has_packed(&[reference], reader).await;
        };
        match self.has_files_of(&mut tree, reference.digest.function, reader).await {
            Err(error) if error.is_damage() => Ok(false),
            outcome => outcome,
        }
    }

    /// A tree can be of any size, so its directories are checked as they are read.
    async fn has_files_of(
        self,
        tree: &mut Download,
        function: Function,
        reader: Reader,
    ) -> Result<bool> {
        // A smaller one has its memory from the look-up.
        let _reservation = match tree.len() {
            ..=MAX_MESSAGE_BYTES => None,
            _ => Some(self.request.memory().reserve(MAX_MESSAGE_BYTES).await?),
        };
        let mut unchecked = Vec::new();
        while unchecked.len() as u64 <= MAX_MESSAGE_BYTES
            && let Some(piece) = tree.next().await?
        {
            unchecked.extend_from_slice(&piece);
            let whole = fields(&unchecked).flatten().map(|field| field.encoded.len()).sum();
            let outputs = reader.accept(outputs::of_tree(&unchecked[..whole], function));
            let Some(Outputs { files, .. }) = outputs else { return Ok(false) };
            if !self.has_all(files, reader).await? {
                return Ok(false);
            }
            unchecked.drain(..whole);
        }
        Ok(unchecked.is_empty() || reader == Reader::Other)
    }

    async fn has_all(self, mut blobs: Vec<Blob>, reader: Reader) -> Result<bool> {
        blobs.retain(|&blob| !(blob.digest.is_of_nothing() && reader.accepts_size(blob, 0)));
        for batch in blobs.chunks(BATCH) {
            let missing = self.missing(batch, Self::blob_key, reader).await?;
            if !missing.is_empty() && !self.has_packed(&missing, reader).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    async fn has_packed(self, blobs: &[Blob], reader: Reader) -> Result<bool> {
        Ok(reader == Reader::Other
            && self.missing(blobs, Self::packed_blob_key, reader).await?.is_empty())
    }

    /// Those that would not serve `reader`. The others count as used.
    async fn missing(
        self,
        blobs: &[Blob],
        key_of: fn(Self, Digest) -> Key,
        reader: Reader,
    ) -> Result<Vec<Blob>> {
        let keys: Vec<_> = blobs.iter().map(|blob| key_of(self, blob.digest)).collect();
        let mut found = self.request.touch_many(&keys).await?.into_iter();
        let mut missing = blobs.to_vec();
        missing.retain(|&blob| {
            !found.next().flatten().is_some_and(|it| self.serves(&it, blob, reader))
        });
        Ok(missing)
    }

    fn serves(self, blob: &ArtifactInfo, reference: Blob, reader: Reader) -> bool {
        reader.accepts_size(reference, blob.size) && self.lasts(blob)
    }
}

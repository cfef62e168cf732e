//! Blobs that a client has cut into chunks. Versions of a large file then share most of their space.

use writeonce_core::WriteMode;
use writeonce_core::artifact::ArtifactReader;

use super::digest::Verifier;
use super::encoding::{ChunkList, MAX_CHUNKS};
use super::{Blob, ContentCache, Digest, Instance};
use crate::{Error, Outcome, Result};

impl Instance<'_> {
    /// Stores `blob` as the list of its `chunks`, once their joined data has proved to be it. `cache`
    /// is the request's. It is false if a chunk is absent, or is about to expire.
    ///
    /// # Errors
    /// [`Error::WrongDigest`], [`Error::Invalid`] for wrong sizes or too many chunks, and those of
    /// [`begin_blob`](Self::begin_blob).
    pub async fn splice(self, cache: &ContentCache, blob: Blob, chunks: &[Blob]) -> Result<bool> {
        let encoded = &cache.encoded;
        self.request.check_size(Some(blob.size))?;
        if chunks.iter().try_fold(0, |sum: u64, it| sum.checked_add(it.size)) != Some(blob.size) {
            return Err(Error::invalid("the sizes of the chunks do not add up to the blob's"));
        }
        if self.find_blobs(chunks).await?.contains(&false) {
            return Ok(false);
        }
        let key = self.blob_key(blob.digest);
        let parts = chunks.iter().filter(|chunk| !chunk.is_empty());
        let parts = ChunkList::new(parts.map(|chunk| (chunk.digest.hash, chunk.size)));
        let reading =
            self.request.memory().reserve(self.request.policy().transfer_bytes.download).await?;
        let Some(list) = encoded.flatten(&key, &parts).await? else { return Ok(false) };
        if list.len() > MAX_CHUNKS {
            return Err(Error::invalid(format!("a blob has at most {MAX_CHUNKS} chunks")));
        }
        let mut joined = encoded.decode(encoded.join(&key, list.clone()));
        let mut receiver = self.request.discard(Some(blob.size), Verifier::of(blob.digest))?;
        loop {
            match joined.read().await.map_err(Error::from) {
                Ok(Some(piece)) => receiver.write(piece).await?,
                Ok(None) => break,
                Err(error) if error.is_damage() => return Ok(false),
                Err(error) => return Err(error),
            }
        }
        drop(reading);
        if !receiver.checksum().matches() {
            return Err(Error::WrongDigest);
        }
        let is_its_own_chunk = list.iter().any(|chunk| chunk.hash == blob.digest.hash);
        let mode = match self.begin_blob(blob.digest, Some(blob.size)).await?.mode {
            _ if is_its_own_chunk || blob.is_empty() => None,
            // A list lasts no longer than its chunks, so it would renew nothing.
            Some(WriteMode::Replace) if self.find_blobs(&[blob]).await? == [true] => None,
            mode => mode,
        };
        if let Some(mode) = mode {
            encoded.store_list(&key, list, self.request.policy().ttl, mode).await?;
        }
        self.request.end(Outcome::Stored, 0);
        Ok(true)
    }

    /// The chunks of a spliced blob, which count as used. `cache` is the request's. `None` if the
    /// blob is absent, or was stored whole.
    ///
    /// # Errors
    /// Those of [`find_blobs`](Self::find_blobs).
    pub async fn split(self, cache: &ContentCache, blob: Blob) -> Result<Option<Vec<Blob>>> {
        if self.find_blobs(&[blob]).await? != [true] {
            return Ok(None);
        }
        if blob.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let list = cache.encoded.chunks_of(&self.blob_key(blob.digest)).await?;
        let digest = |hash| Digest { hash, ..blob.digest };
        let blobs = |list: ChunkList| {
            list.iter().map(|chunk| Blob { digest: digest(chunk.hash), size: chunk.size }).collect()
        };
        Ok(list.map(blobs))
    }
}

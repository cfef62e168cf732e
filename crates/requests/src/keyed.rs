//! The requests of a plain cache, in which a key names any data. Each sets the request's outcome.

use writeonce_core::artifact::{ArtifactInfo, Commit};
use writeonce_core::{Bytes, Key, PutOutcome, WriteMode};

use crate::{Checksum, Download, Outcome, Receiver, Reply, Request, Result, Source};

impl Request {
    /// The data of `key`. `None` is a miss.
    ///
    /// # Errors
    /// Those of [`fetch`](Self::fetch).
    pub async fn get(&self, key: &Key) -> Result<Option<Reply>> {
        Ok(self.answer(self.fetch(key).await?))
    }

    /// Describes `key`, which counts as a use of it: a client that asks is about to rely on the
    /// artifact instead of storing it.
    ///
    /// # Errors
    /// Those of [`touch`](Self::touch).
    pub async fn contains(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.touch(key).await.inspect(|_| self.end(Outcome::Checked, 0))
    }

    /// Stores all of `data` under `key`, unless the policy lets the key keep what it has.
    ///
    /// # Errors
    /// Those of [`receive`](Self::receive) and of its [`Receiver`].
    pub async fn put(&self, key: &Key, data: &mut impl Source) -> Result<PutOutcome> {
        self.put_with(key, data, self.policy().mode, Bytes::new()).await
    }

    /// [`put`](Self::put) for a protocol that has a rule of its own for a taken key, or metadata.
    ///
    /// # Errors
    /// The same.
    pub async fn put_with(
        &self,
        key: &Key,
        data: &mut impl Source,
        mode: WriteMode,
        metadata: Bytes,
    ) -> Result<PutOutcome> {
        self.check_size(data.remaining())?;
        let mode = match mode {
            WriteMode::Replace => Some(WriteMode::Replace),
            WriteMode::Create => self.verify(key).await?.is_none().then_some(WriteMode::Create),
        };
        let receiver = self.receive_all(data, mode, ()).await?;
        self.commit(receiver, key, mode, metadata).await
    }

    /// Removes `key`, and tells whether it had an artifact.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn delete(&self, key: &Key) -> Result<bool> {
        self.note_key(key);
        let was_there = self.cache().store().remove(key).await?;
        self.end(if was_there { Outcome::Deleted } else { Outcome::Checked }, 0);
        Ok(was_there)
    }

    /// Ends a read as a hit or as a miss.
    pub fn answer(&self, found: Option<Download>) -> Option<Reply> {
        let Some(download) = found else {
            self.end(Outcome::Miss, 0);
            return None;
        };
        self.end(Outcome::Hit, download.len());
        Some(self.send(Bytes::new(), vec![download]))
    }

    /// Without a `mode`, the key keeps what it has and the data is only checked.
    pub(crate) async fn receive_all<C: Checksum>(
        &self,
        data: &mut impl Source,
        mode: Option<WriteMode>,
        checksum: C,
    ) -> Result<Receiver<C>> {
        let mut receiver = match mode {
            Some(_) => self.receive(data.remaining(), checksum).await?,
            None => self.discard(data.remaining(), checksum)?,
        };
        receiver.write_rest(data).await?;
        Ok(receiver)
    }

    pub(crate) async fn commit<C: Checksum>(
        &self,
        receiver: Receiver<C>,
        key: &Key,
        mode: Option<WriteMode>,
        metadata: Bytes,
    ) -> Result<PutOutcome> {
        self.note_key(key);
        let bytes = receiver.received();
        let commit = Commit::new([key.clone()]).with_ttl(self.policy().ttl).with_metadata(metadata);
        let outcome = receiver.commit(commit.with_mode(mode.unwrap_or(WriteMode::Create))).await?;
        self.end(Outcome::Stored, bytes);
        Ok(outcome)
    }
}

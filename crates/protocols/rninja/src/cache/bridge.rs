//! What a REST key names: its artifact, else the only output of its entry, else its blob.

use writeonce_core::artifact::ArtifactInfo;
use writeonce_requests::{Download, Result};

use super::records::{decode_entry, entry_key};
use super::{Call, Digest, Kind};
use crate::nng::message::Entry;

impl Call<'_> {
    /// Opens what `key` names, which counts as a use of each record on the way.
    pub(crate) async fn open(self, key: &Digest) -> Result<Option<Download>> {
        if let Some(artifact) = self.open_record(&Kind::Artifact.key(key)).await? {
            return Ok(Some(artifact));
        }
        if let Some(hash) = self.entry(key.as_str()).await?.and_then(only_output)
            && let Some(output) = self.open_record(&Kind::Blob.key(&hash)).await?
        {
            return Ok(Some(output));
        }
        self.open_record(&Kind::Blob.key(key)).await
    }

    pub(crate) async fn inspect(self, key: &Digest) -> Result<Option<ArtifactInfo>> {
        match self.inspect_record(&Kind::Artifact.key(key)).await? {
            None => self.inspect_pushed(key).await,
            artifact => Ok(artifact),
        }
    }

    /// Whether `key` names anything. A damaged artifact gives its key up.
    pub(crate) async fn is_taken(self, key: &Digest) -> Result<bool> {
        Ok(self.verify_record(&Kind::Artifact.key(key)).await?.is_some()
            || self.inspect_pushed(key).await?.is_some())
    }

    /// Describes what `key` names among the records that came over NNG.
    pub(crate) async fn inspect_pushed(self, key: &Digest) -> Result<Option<ArtifactInfo>> {
        let blob = Kind::Blob.key(key);
        let (output, blob) =
            tokio::try_join!(self.inspect_output(key), self.inspect_record(&blob))?;
        Ok(output.or(blob))
    }

    /// Removes the record that `key` matches. An entry's blob stays, as others may share it.
    pub(crate) async fn remove(self, key: &Digest) -> Result<bool> {
        Ok(self.request.delete(&Kind::Artifact.key(key)).await?
            || (self.inspect_output(key).await?.is_some()
                && self.request.delete(&entry_key(key.as_str())).await?)
            || self.request.delete(&Kind::Blob.key(key)).await?)
    }

    async fn inspect_output(self, key: &Digest) -> Result<Option<ArtifactInfo>> {
        let record = self.inspect_record(&entry_key(key.as_str())).await?;
        let entry = record.map(|record| decode_entry(&record.metadata)).transpose()?;
        match entry.and_then(only_output) {
            Some(hash) => self.inspect_record(&Kind::Blob.key(&hash)).await,
            None => Ok(None),
        }
    }
}

fn only_output(entry: Entry) -> Option<Digest> {
    match &entry.outputs[..] {
        [(_path, hash)] => Digest::parse(hash),
        _ => None,
    }
}

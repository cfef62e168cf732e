//! An artifact on its way into the store, by either protocol.

use md5::{Digest, Md5};
use writeonce_core::artifact::{Commit, MAX_KEYS};
use writeonce_core::{Ttl, WriteMode, hex};
use writeonce_requests::{Checksum, Outcome, Receiver};
use writeonce_server::http::Refusal;

use crate::call::{Call, Result, store_key};
use crate::codec::RuleKey;
use crate::codec::record::Record;

/// A store that is told the size of the data leaves room for this much beside it.
const USUAL_BLOB_BYTES: usize = 2 << 10;
/// About what a store keeps for a key besides its digits.
const KEY_OVERHEAD: usize = 32;

/// The checksums that are wanted of an artifact's data.
#[derive(Default)]
pub(crate) struct Checksums {
    pub(crate) crc: Option<crc32fast::Hasher>,
    pub(crate) md5: Option<Md5>,
}

impl Checksums {
    pub(crate) fn crc(&self) -> Option<u32> {
        self.crc.clone().map(crc32fast::Hasher::finalize)
    }

    pub(crate) fn md5(&self) -> Option<String> {
        self.md5.clone().map(|md5| hex::encode(&md5.finalize()))
    }
}

impl Checksum for Checksums {
    fn update(&mut self, bytes: &[u8]) {
        self.crc.iter_mut().for_each(|crc| crc.update(bytes));
        self.md5.iter_mut().for_each(|md5| md5.update(bytes));
    }

    fn is_slow(&self) -> bool {
        self.md5.is_some()
    }
}

pub(crate) fn check_key_count(count: usize) -> Result<()> {
    if (1..=MAX_KEYS).contains(&count) {
        return Ok(());
    }
    Err(Refusal::bad_request(format!("a store names 1 to {MAX_KEYS} keys")))
}

impl Call<'_> {
    /// Data takes room as it arrives, so what is bound to be refused or ignored is found out here.
    pub(crate) async fn receive(
        &self,
        keys: &[RuleKey],
        blob_bytes: usize,
        declared: Option<u64>,
        checksums: Checksums,
    ) -> Result<Receiver<Checksums>> {
        let request = self.request;
        request.check_size(declared)?;
        if request.policy().mode == WriteMode::Create && self.are_all_taken(keys).await? {
            return Ok(request.discard(declared, checksums)?);
        }
        if let Some(size) = declared.filter(|_| blob_bytes > USUAL_BLOB_BYTES) {
            let key_bytes = keys.iter().map(|key| key.as_str().len() + KEY_OVERHEAD);
            let beside = blob_bytes + key_bytes.sum::<usize>();
            // Beginning an upload is the only way to ask a store whether a size can fit.
            drop(request.cache().store().begin(Some(size.saturating_add(beside as u64))).await?);
        }
        Ok(request.receive(declared, checksums).await?)
    }

    /// A key that keeps an earlier artifact is no failure: Buck would only log a warning for it.
    pub(crate) async fn commit(
        &self,
        receiver: Receiver<Checksums>,
        keys: &[RuleKey],
        record: Record,
        ttl: Ttl,
    ) -> Result<()> {
        let keys = keys.iter().map(store_key).collect::<Result<Vec<_>, _>>()?;
        keys.iter().take(1).for_each(|key| self.request.note_key(key));
        let commit = Commit::new(keys).with_metadata(record.into_bytes()).with_ttl(ttl);
        let bytes = receiver.received();
        let _outcome = receiver.commit(commit.with_mode(self.request.policy().mode)).await?;
        self.request.end(Outcome::Stored, bytes);
        Ok(())
    }

    /// Each is read, so that a damaged one is found out and its key is free for this store.
    async fn are_all_taken(&self, keys: &[RuleKey]) -> Result<bool> {
        let mut all = true;
        for key in keys {
            let key = store_key(key)?;
            all &= self.request.verify(&key).await?.is_some()
                && Record::of(self.request.fetch(&key).await)?.is_some();
        }
        Ok(all)
    }
}

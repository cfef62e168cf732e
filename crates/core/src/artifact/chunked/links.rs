//! Reading, writing and deleting heads.
//!
//! Whoever displaces a head must know which one it was, to free its chunks, and a store has no
//! compare-and-swap. So a head that exists is changed under a lock, which is a create-only record.
//! No reader and no create needs it, and a lock that fails costs at worst some stray chunks or a
//! miss, so one that stays taken is overruled rather than waited for.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::time::{Instant, sleep};

use super::head::{Head, Layout};
use super::names::{Slot, Upload};
use super::records::Found;
use super::{CONCURRENCY, Inner};
use crate::{Entry, Error, PutOutcome, Result, Ttl, WriteMode};

/// How long a lock lives, and how long it is waited for.
const LOCK_LIFE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(32);

/// Which head a deletion is meant for.
#[derive(Clone, Copy)]
pub(super) enum Which {
    Any,
    Of(Upload),
    Damaged,
}

impl Which {
    fn matches(self, found: &Found<Head>) -> bool {
        match (self, found) {
            (Self::Of(upload), Found::Intact(head)) => head.layout.upload == upload,
            (Self::Any, Found::Intact(_)) | (Self::Any | Self::Damaged, Found::Damaged) => true,
            _ => false,
        }
    }
}

impl Inner {
    pub(super) async fn head(&self, slot: Slot) -> Result<Found<Head>> {
        Ok(match self.records.get(&slot.head()).await? {
            Found::Intact(payload) => Head::decode(payload).map_or(Found::Damaged, Found::Intact),
            Found::Damaged => Found::Damaged,
            Found::Missing => Found::Missing,
        })
    }

    /// Whether any of `slots` holds a head of `upload`.
    pub(super) async fn is_linked(&self, slots: &[Slot], upload: Upload) -> Result<bool> {
        for &slot in slots {
            if Which::Of(upload).matches(&self.head(slot).await?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Writes `head` into each slot, and frees the artifacts that this displaces.
    pub(super) async fn link(
        &self,
        slots: &[Slot],
        head: &Head,
        ttl: Ttl,
        mode: WriteMode,
    ) -> Result<Vec<PutOutcome>> {
        let entry = |slot: Slot| self.records.seal(slot.head(), head.encode(), ttl);
        // A replace starts as a create too: most keys are free, and then it needs no lock.
        let created = match *slots {
            [slot] => vec![self.records.store.put(entry(slot), WriteMode::Create).await?],
            _ => {
                let entries = slots.iter().copied().map(entry).collect();
                self.records.store.put_many(entries, WriteMode::Create).await?
            }
        };
        if created.len() != slots.len() {
            return Err(Error::backend("a batch did not give an outcome for each entry"));
        }
        if mode == WriteMode::Create {
            return Ok(created);
        }
        let taken = (0..slots.len()).filter(|&at| created[at] == PutOutcome::AlreadyExists);
        let swaps: Vec<_> = taken.map(|at| self.swap(slots[at], entry(slots[at]))).collect();
        let displaced = stream::iter(swaps).buffer_unordered(CONCURRENCY).collect().await;
        self.release_all(displaced).await?;
        Ok(vec![PutOutcome::Stored; slots.len()])
    }

    /// Writes a head over another, and tells which artifact lost the slot.
    async fn swap(&self, slot: Slot, entry: Entry) -> Result<Option<Layout>> {
        let store = &self.records.store;
        self.locked(slot, async {
            let mut found = self.head(slot).await?;
            if matches!(found, Found::Missing) {
                // Creates take no lock, so one may come in between.
                if store.put(entry.clone(), WriteMode::Create).await? == PutOutcome::Stored {
                    return Ok(None);
                }
                found = self.head(slot).await?;
            }
            store.put(entry, WriteMode::Replace).await.map(drop)?;
            Ok(found.intact().map(|head| head.layout))
        })
        .await
    }

    /// Deletes a head if it is the one meant, and tells which artifact lost the slot.
    pub(super) async fn unlink(&self, slot: Slot, which: Which) -> Result<Option<Layout>> {
        if !which.matches(&self.head(slot).await?) {
            return Ok(None);
        }
        self.locked(slot, async {
            let found = self.head(slot).await?;
            let deleted = which.matches(&found) && self.records.store.delete(&slot.head()).await?;
            Ok(found.intact().filter(|_| deleted).map(|head| head.layout))
        })
        .await
    }

    async fn locked<T>(&self, slot: Slot, work: impl Future<Output = Result<T>>) -> Result<T> {
        let time_limit = Instant::now() + LOCK_LIFE;
        let mut pause = Duration::from_millis(1);
        let ttl = Ttl::at_least(LOCK_LIFE);
        loop {
            match self.records.put(slot.lock(), Vec::new(), ttl, WriteMode::Create).await {
                Ok(PutOutcome::AlreadyExists) if Instant::now() < time_limit => sleep(pause).await,
                // A full store takes no lock, and removing is how it gets room again.
                Ok(_) | Err(Error::Full(_)) => break,
                Err(error) => return Err(error),
            }
            pause = LONGEST_PAUSE.min(2 * pause);
        }
        let result = work.await;
        // If this fails, the lock expires.
        let _ = self.records.store.delete(&slot.lock()).await;
        result
    }
}

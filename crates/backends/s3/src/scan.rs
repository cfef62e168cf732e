//! Counting and collecting. A listing does not tell what a head says, so each one is read.

use std::collections::HashSet;
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::ObjectMeta;
use writeonce_core::artifact::uses::Candidate;
use writeonce_core::artifact::{Count, GcPolicy, Tally};
use writeonce_core::{Error, Result, Usage};

use crate::head::{FIXED_BYTES, Head};
use crate::links::Seen;
use crate::names::{Folder, Slot, Upload};
use crate::store::Inner;
use crate::writer::UPLOAD_LIMIT;

const CONCURRENCY: usize = 32;
const MAX_FAILURES: usize = 100;
/// Data that no head names is abandoned at this age. Half of it is for clocks that differ.
const ABANDONED_AFTER: Duration = UPLOAD_LIMIT.saturating_mul(2);

/// A live key. They sort from the oldest, with the keys of one artifact together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Live {
    created: Duration,
    upload: Upload,
    slot: Slot,
    size: u64,
    kind: u8,
}

#[derive(Default)]
struct Scan {
    live: Vec<Live>,
    /// Heads that have expired, are damaged or mark a removal.
    dead: Vec<Slot>,
}

fn artifacts(keys: &[Live]) -> impl Iterator<Item = &[Live]> {
    keys.chunk_by(|one, other| one.upload == other.upload)
}

fn tally(keys: &[Live]) -> Tally {
    let mut tally = Tally::default();
    for keys in artifacts(keys) {
        tally.add(keys[0].kind, Count { keys: keys.len() as u64, bytes: keys[0].size });
    }
    tally
}

impl Inner {
    /// `None` for an object that is not one of ours. Its head is `None` if damaged or gone.
    async fn glance(&self, object: ObjectMeta) -> Result<Option<(Slot, Option<Head>)>> {
        let Some(slot) = object.location.filename().and_then(Slot::parse) else { return Ok(None) };
        let start = match self.bucket.stream(&object.location, 0..FIXED_BYTES as u64).await? {
            Some(pieces) => pieces.try_collect::<Vec<_>>().await?.concat(),
            None => Vec::new(),
        };
        Ok(Some((slot, Head::decode_fixed(slot, &start))))
    }

    async fn scan(&self) -> Result<Scan> {
        let heads = self.bucket.list(Folder::Heads).map_ok(|object| self.glance(object));
        let mut heads = heads.try_buffer_unordered(CONCURRENCY);
        let mut scan = Scan::default();
        while let Some(glanced) = heads.try_next().await? {
            match glanced {
                Some((slot, Some(head))) if head.is_live(self.now()) => {
                    let Head { created, upload, size, kind, .. } = head;
                    scan.live.push(Live { created, upload, slot, size, kind });
                }
                Some((slot, _)) => scan.dead.push(slot),
                None => {}
            }
        }
        scan.live.sort_unstable();
        scan.live.dedup();
        Ok(scan)
    }

    pub(crate) async fn tally(&self) -> Result<Tally> {
        let tally = tally(&self.scan().await?.live);
        self.note_usage(tally.total(), |_| {});
        Ok(tally)
    }

    fn note_usage(&self, held: Count, count_removals: impl FnOnce(&mut Usage)) {
        let mut usage = self.usage.lock();
        let usage = usage.get_or_insert_with(Usage::default);
        usage.entries = held.keys;
        usage.bytes = held.bytes;
        usage.max_bytes = self.config.max_bytes;
        count_removals(usage);
    }

    pub(crate) async fn collect(self: &Arc<Self>, policy: GcPolicy) -> Result<Tally> {
        self.check_writable()?;
        let began = self.now();
        let Scan { live, dead } = self.scan().await?;
        let mut failures = Vec::new();
        let dead = self
            .delete_all(dead.into_iter().map(|slot| (slot, None)).collect(), &mut failures)
            .await?;
        let expirations = dead.into_iter().filter(|&was_artifact| was_artifact).count() as u64;

        let now = self.now();
        let is_old =
            |key: &Live| policy.max_age.is_some_and(|age| now.saturating_sub(key.created) >= age);
        let (old, rest) = live.split_at(live.partition_point(is_old));
        let mut removed = self.remove_all(old.to_vec(), &mut failures).await?;
        let too_old = removed.len();

        let target = policy.target_bytes.into_iter().chain(self.config.max_bytes).min();
        let candidates = artifacts(rest).map(|keys| {
            let Live { upload, created, size, .. } = keys[0];
            Candidate { id: upload.0, created, size, item: keys }
        });
        let mut eviction = self.uses.evict(candidates.collect(), target).await?;
        while let victims = eviction.next_victims().await?
            && !victims.is_empty()
        {
            let keys: Vec<_> = victims.iter().flat_map(|victim| victim.item).copied().collect();
            removed.extend(self.remove_all(keys, &mut failures).await?);
        }
        let last_use = eviction.last_victims_use();
        let mut held = Count::default();
        for kept in eviction.finish().await {
            held += Count { keys: kept.item.len() as u64, bytes: kept.size };
        }
        self.note_usage(held, |usage| {
            usage.evictions += (removed.len() - too_old) as u64;
            usage.expirations += expirations;
            let age = last_use.map(|last_use| self.now().saturating_sub(last_use));
            usage.last_eviction_age = age.or(usage.last_eviction_age);
        });

        self.delete_abandoned(began, live.iter().map(|key| key.upload).collect()).await?;
        failures.pop().map_or_else(|| Ok(tally(&removed)), Err)
    }

    /// Gives the keys that still had their artifact, and have lost it.
    async fn remove_all(
        self: &Arc<Self>,
        keys: Vec<Live>,
        failures: &mut Vec<Error>,
    ) -> Result<Vec<Live>> {
        let heads = keys.iter().map(|key| (key.slot, Some(key.upload))).collect();
        let deleted = self.delete_all(heads, failures).await?;
        Ok(keys.into_iter().zip(deleted).filter(|(_, it)| *it).map(|(key, _)| key).collect())
    }

    /// Deletes a head if it is still that of `upload`, or else if it is still dead. Were that cut
    /// off halfway, the key could not be written for a while.
    fn delete(
        self: &Arc<Self>,
        slot: Slot,
        upload: Option<Upload>,
    ) -> impl Future<Output = Result<Option<Seen>>> + use<> {
        let inner = self.clone();
        self.uninterrupted(async move {
            let is_meant =
                |seen: &Seen| upload.map_or(!seen.is_live(inner.now()), |it| seen.is_of(it));
            inner.unlink(slot, inner.last_form, is_meant).await
        })
    }

    /// Tells of each head whether an artifact went with it. A few failures do not stop the rest.
    async fn delete_all(
        self: &Arc<Self>,
        heads: Vec<(Slot, Option<Upload>)>,
        failures: &mut Vec<Error>,
    ) -> Result<Vec<bool>> {
        let deletions = stream::iter(heads).map(|(slot, upload)| self.delete(slot, upload));
        let mut deletions = deletions.buffered(CONCURRENCY);
        let mut outcomes = Vec::new();
        while let Some(deletion) = deletions.next().await {
            let seen = match deletion {
                Ok(seen) => seen,
                Err(error) if failures.len() == MAX_FAILURES => return Err(error),
                Err(error) => {
                    failures.push(error);
                    None
                }
            };
            outcomes.push(seen.as_ref().and_then(Seen::head).is_some_and(Head::is_artifact));
        }
        Ok(outcomes)
    }

    /// No head can have come to data that was this old when the scan `began`.
    async fn delete_abandoned(&self, began: Duration, named: HashSet<Upload>) -> Result<()> {
        let is_abandoned = |object: &ObjectMeta| {
            let upload = object.location.filename().and_then(Upload::parse);
            ready(upload.is_some_and(|it| it.age(began) > ABANDONED_AFTER && !named.contains(&it)))
        };
        let objects = self.bucket.list(Folder::Data).chain(self.bucket.list(Folder::Rosters));
        let delete = |object: ObjectMeta| async move { self.bucket.delete(&object.location).await };
        objects.try_filter(is_abandoned).try_for_each_concurrent(CONCURRENCY, delete).await
    }
}

//! Counting and collecting, on a store that lists its keys.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::links::Which;
use super::names::{self, Slot, Upload};
use super::records::Found;
use super::{CONCURRENCY, Inner};
use crate::Result;
use crate::artifact::uses::Candidate;
use crate::artifact::{Count, GcPolicy, Tally};

/// A live artifact.
struct Listed {
    created: Duration,
    size: u64,
    kind: u8,
    slots: Vec<Slot>,
}

#[derive(Default)]
struct Scan {
    artifacts: HashMap<Upload, Listed>,
    damaged: Vec<Slot>,
}

impl Inner {
    async fn scan(&self) -> Result<Scan> {
        let mut slots = Vec::new();
        self.records.list(names::HEADS, |name| slots.extend(Slot::from_head(name))).await?;
        slots.sort_unstable();
        slots.dedup();
        let mut heads = stream::iter(slots)
            .map(|slot| async move { self.head(slot).await.map(|found| (slot, found)) })
            .buffer_unordered(CONCURRENCY);
        let mut scan = Scan::default();
        while let Some((slot, found)) = heads.try_next().await? {
            match found {
                Found::Intact(head) => {
                    let created = head.created;
                    let size = head.layout.size;
                    let kind = head.kind;
                    let listed = Listed { created, size, kind, slots: Vec::with_capacity(1) };
                    scan.artifacts.entry(head.layout.upload).or_insert(listed).slots.push(slot);
                }
                Found::Damaged => scan.damaged.push(slot),
                Found::Missing => {}
            }
        }
        Ok(scan)
    }

    pub(super) async fn tally(&self) -> Result<Tally> {
        let mut tally = Tally::default();
        for listed in self.scan().await?.artifacts.into_values() {
            tally.add(listed.kind, Count { keys: listed.slots.len() as u64, bytes: listed.size });
        }
        Ok(tally)
    }

    pub(super) async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        if self.records.capabilities.evicts_by_reads && policy == GcPolicy::default() {
            return Ok(Tally::default());
        }
        // An upload writes its lease, its chunks and its heads, and then deletes the lease. Listed
        // in this order, a chunk that is wanted shows either a lease or a head.
        let mut strays = HashMap::<Upload, Vec<u64>>::new();
        let note = |name: &_| {
            if let Some((upload, position)) = Upload::from_chunk(name) {
                strays.entry(upload).or_default().push(position);
            }
        };
        self.records.list(names::CHUNKS, note).await?;
        strays.retain(|&upload, _| !self.pins.is_in_use(upload));
        let spare = |name: &_| drop(Upload::from_lease(name).map(|upload| strays.remove(&upload)));
        self.records.list(names::LEASES, spare).await?;
        let scan = self.scan().await?;
        for (upload, positions) in strays {
            if !scan.artifacts.contains_key(&upload) {
                self.pins.free_strays(&self.records, upload, positions).await?;
            }
        }
        self.remove(scan.damaged, Which::Damaged).await?;

        let now = self.clock.now();
        let is_old = |candidate: &Candidate<Listed>| {
            policy.max_age.is_some_and(|age| now.saturating_sub(candidate.created) >= age)
        };
        let candidates = scan.artifacts.into_iter().map(|(upload, listed)| Candidate {
            id: upload.0,
            created: listed.created,
            size: listed.size,
            item: listed,
        });
        let (old, rest) = candidates.partition(is_old);
        let mut removed = Tally::default();
        self.remove_all(old, &mut removed).await?;
        self.evict(rest, policy.target_bytes, &mut removed).await?;
        Ok(removed)
    }

    async fn evict(
        &self,
        candidates: Vec<Candidate<Listed>>,
        target_bytes: Option<u64>,
        removed: &mut Tally,
    ) -> Result<()> {
        let keys_before = removed.total().keys;
        let mut eviction = self.uses.evict(candidates, target_bytes).await?;
        while let victims = eviction.next_victims().await?
            && !victims.is_empty()
        {
            self.remove_all(victims, removed).await?;
        }
        let last_use = eviction.last_victims_use();
        let kept = eviction.finish().await;
        let mut evicted = self.evicted.lock();
        if let Some(last_use) = last_use {
            let usage = evicted.get_or_insert_default();
            usage.evictions += removed.total().keys - keys_before;
            usage.last_eviction_age = Some(self.clock.now().saturating_sub(last_use));
        }
        if let Some(usage) = &mut *evicted {
            usage.entries = kept.iter().map(|kept| kept.item.slots.len() as u64).sum();
            usage.bytes = kept.iter().fold(0, |bytes, kept| bytes.saturating_add(kept.size));
        }
        Ok(())
    }

    async fn remove_all(&self, victims: Vec<Candidate<Listed>>, removed: &mut Tally) -> Result<()> {
        let mut removals = stream::iter(victims)
            .map(|Candidate { id, item: Listed { size, kind, slots, .. }, .. }| async move {
                let keys = self.remove(slots, Which::Of(Upload(id))).await;
                keys.map(|keys| (kind, Count { keys, bytes: if keys > 0 { size } else { 0 } }))
            })
            .buffer_unordered(CONCURRENCY);
        while let Some((kind, count)) = removals.try_next().await? {
            removed.add(kind, count);
        }
        Ok(())
    }
}

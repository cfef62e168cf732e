//! Counting and collecting, on a store that lists its keys.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::links::Which;
use super::names::{self, Slot, Upload};
use super::records::Found;
use super::{CONCURRENCY, Inner};
use crate::Result;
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

        let victims = victims(scan.artifacts, policy, self.clock.now());
        let mut removals = stream::iter(victims)
            .map(|(upload, Listed { size, kind, slots, .. })| async move {
                let keys = self.remove(slots, Which::Of(upload)).await;
                keys.map(|keys| (kind, Count { keys, bytes: if keys > 0 { size } else { 0 } }))
            })
            .buffer_unordered(CONCURRENCY);
        let mut removed = Tally::default();
        while let Some((kind, count)) = removals.try_next().await? {
            removed.add(kind, count);
        }
        Ok(removed)
    }
}

/// The artifacts that `policy` names, oldest first.
fn victims(
    live: HashMap<Upload, Listed>,
    policy: GcPolicy,
    now: Duration,
) -> Vec<(Upload, Listed)> {
    let mut bytes: u128 = live.values().map(|listed| u128::from(listed.size)).sum();
    let mut by_age: Vec<_> = live.into_iter().collect();
    by_age.sort_unstable_by_key(|(_, listed)| listed.created);
    let named = by_age.into_iter().take_while(|(_, listed)| {
        let old = policy.max_age.is_some_and(|age| now.saturating_sub(listed.created) >= age);
        let excess = policy.target_bytes.is_some_and(|target| bytes > target.into());
        bytes -= u128::from(listed.size);
        old || excess
    });
    named.collect()
}

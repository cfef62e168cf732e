//! What the store must hold after each kill, going by what the child acknowledged.

use std::collections::{BTreeMap, BTreeSet};

use writeonce_core::artifact::{ArtifactStore, Count, GcPolicy};
use writeonce_disk::DiskStore;

use super::load::{COLLECTED_AFTER, Step, Upload, WORKERS, step};
use crate::site::{KIB, Site, data, key, load, usage};

#[derive(Default)]
pub(super) struct Ledger {
    held: BTreeMap<String, Upload>,
    pub(super) acknowledged: u64,
    pub(super) values_read: u64,
}

impl Ledger {
    /// Enters the steps that a round's log tells of. Only the store can tell of those that were
    /// under way, which have happened for all of their keys or for none.
    pub(super) async fn enter(&mut self, round: u64, log: &str, store: &DiskStore) {
        let mut collected = false;
        let mut collecting = false;
        for worker in 0..WORKERS {
            let done = log.matches(&format!("done {worker};")).count() as u64;
            let is_refused = |number: &u64| log.contains(&format!("refused {worker} {number};"));
            for number in (0..=done).filter(|number| !is_refused(number)) {
                let (names, upload) = match step(round, worker, number) {
                    Step::Store(names, _, upload) => (names, Some(upload)),
                    Step::Remove(name) => (vec![name], None),
                    Step::Abandon => continue,
                    Step::Collect => {
                        collected = collected || number < done;
                        collecting = true;
                        continue;
                    }
                };
                let upload = upload.filter(|upload| upload.checks > 0);
                self.acknowledged += u64::from(number < done);
                if number < done || all_hold(store, &names, upload).await {
                    for name in names {
                        self.held.remove(&name);
                        self.held.extend(upload.map(|upload| (name, upload)));
                    }
                }
            }
        }
        for (name, upload) in std::mem::take(&mut self.held) {
            let age = round - upload.round;
            let is_collected = age >= COLLECTED_AFTER
                && (collected || collecting && store.inspect(&key(&name)).await.unwrap().is_none());
            if age < upload.checks && !is_collected {
                self.held.insert(name, upload);
            }
        }
    }

    /// Strikes out the keys that are gone, as a cap allows, and counts them.
    pub(super) async fn excuse_misses(&mut self, store: &DiskStore) -> usize {
        let before = self.held.len();
        for (name, upload) in std::mem::take(&mut self.held) {
            if store.inspect(&key(&name)).await.unwrap().is_some() {
                self.held.insert(name, upload);
            }
        }
        before - self.held.len()
    }

    /// Every key that must be there has its bytes, there is no other, and no room is lost.
    pub(super) async fn check(&mut self, site: &Site, store: &DiskStore, round: u64) {
        for (name, upload) in &self.held {
            let wanted = data(upload.seed, upload.len);
            assert!(load(store, name).await == Some(wanted), "round {round}, {name}: {upload:?}");
            self.values_read += 1;
        }
        let uploads: BTreeSet<_> = self.held.values().collect();
        let bytes = uploads.iter().map(|upload| upload.len).sum::<usize>();
        let count = Count { keys: self.held.len() as u64, bytes: bytes as u64 };
        assert_eq!(store.tally().await.unwrap().total(), count, "round {round}");

        store.collect(GcPolicy::default()).await.unwrap();
        let lens: Vec<_> = site.files().iter().map(|it| it.metadata().unwrap().len()).collect();
        assert_eq!(lens.len(), uploads.len(), "round {round} leaked a file");
        // The format adds under 160 bytes to each of these.
        assert!(lens.iter().sum::<u64>() as usize <= bytes + 160 * lens.len(), "round {round}");
        assert!(!site.next_index().exists(), "round {round}");
        // The count also has spare blocks, one more for a large file, and two copies of the index.
        let counted = usage(store).await.bytes as usize;
        let allocated = site.allocated();
        let index = site.index().metadata().map_or(0, |it| it.len() as usize);
        let large = lens.iter().filter(|&&len| len >= 1 << 20).count();
        let spare = (8 + large) * 4 * KIB + 2 * (71 * self.held.len() + index);
        assert!((allocated..allocated + spare).contains(&counted), "{counted} for {allocated}");
    }

    pub(super) async fn remove_some(&mut self, store: &DiskStore, rng: &mut fastrand::Rng) {
        for (name, _) in self
            .held
            .extract_if(.., |name, _| !name.contains('.') && rng.bool())
            .collect::<Vec<_>>()
        {
            assert!(store.remove(&key(name)).await.unwrap());
        }
    }
}

async fn all_hold(store: &DiskStore, names: &[String], upload: Option<Upload>) -> bool {
    let wanted = upload.map(|upload| data(upload.seed, upload.len));
    for name in names {
        if load(store, name).await != wanted {
            return false;
        }
    }
    true
}

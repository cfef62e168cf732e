//! Seeded histories against a map, with restarts on a current, stale, damaged or missing index.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use writeonce_core::artifact::{ArtifactStore, Count, GcPolicy};
use writeonce_core::{PutOutcome, Ttl, WriteMode};
use writeonce_disk::DiskStore;

use crate::site::{KIB, Site, data, key, load, over};

const KEYS: u64 = 12;

#[derive(Clone, Copy)]
struct Kept {
    seed: u64,
    len: usize,
    created: u64,
    expires: u64,
}

struct History {
    site: Site,
    rng: Rng,
    model: BTreeMap<u64, Kept>,
    now: u64,
    old_indexes: Vec<Vec<u8>>,
}

impl History {
    async fn upload(&mut self, store: &DiskStore, seed: u64) {
        let rng = &mut self.rng;
        let edges = [0, 64 * KIB, 64 * KIB + 1, 256 * KIB, 512 * KIB, 768 * KIB + 1];
        let len = if rng.u8(..8) == 0 { edges[rng.usize(..6)] } else { rng.usize(..3000) };
        let names: Vec<_> = (0..rng.usize(1..4)).map(|_| rng.u64(..KEYS)).collect();
        let mode = if rng.bool() { WriteMode::Replace } else { WriteMode::Create };
        let seconds = if rng.bool() { rng.u64(1..20) } else { u32::MAX.into() };

        let mut writer = store.begin(rng.bool().then_some(len as u64)).await.unwrap();
        let mut rest = data(seed, len);
        while !rest.is_empty() {
            let longest = 1 << rng.u8(4..20);
            writer.write(rest.split_to(rng.usize(..longest).min(rest.len()))).await.unwrap();
        }
        if rng.u8(..10) == 0 {
            return;
        }
        let gets = |name: &u64| mode == WriteMode::Replace || !self.model.contains_key(name);
        let wanted: Vec<_> = names.iter().map(gets).collect();
        let commit = over(&names).with_mode(mode).with_ttl(Ttl::from_secs(seconds).unwrap());
        let outcomes = writer.commit(commit).await.unwrap();
        assert!(outcomes.iter().map(|&it| it == PutOutcome::Stored).eq(wanted.iter().copied()));
        let kept = Kept { seed, len, created: self.now, expires: self.now + seconds };
        let stored = names.iter().zip(wanted).filter(|(_, wanted)| *wanted);
        self.model.extend(stored.map(|(&name, _)| (name, kept)));
    }

    async fn restart(&mut self, store: &DiskStore) -> DiskStore {
        store.close().await.unwrap();
        self.old_indexes.push(std::fs::read(self.site.index()).unwrap());
        let mut old = self.old_indexes[self.rng.usize(..self.old_indexes.len())].clone();
        let place = self.rng.usize(..old.len());
        match self.rng.u8(..5) {
            0 => Ok(()),
            1 => std::fs::remove_file(self.site.index()),
            2 => std::fs::write(self.site.index(), &old[..place]),
            // As a crash leaves it: without its seal.
            3 => std::fs::write(self.site.index(), &old[..old.len() - 8]),
            _ => {
                old[place] ^= 1 << self.rng.u8(..8);
                std::fs::write(self.site.index(), &old[..old.len() - 8])
            }
        }
        .unwrap();
        self.site.open().await
    }

    async fn check(&self, store: &DiskStore, name: u64) {
        let wanted = self.model.get(&name).map(|kept| data(kept.seed, kept.len));
        assert!(load(store, name).await == wanted, "key {name}");
    }

    async fn step(&mut self, store: &mut DiskStore, step: u64) {
        let name = self.rng.u64(..KEYS);
        match self.rng.u8(..40) {
            0..18 => self.upload(store, step).await,
            18..24 => {
                let removed = store.remove(&key(name)).await.unwrap();
                assert_eq!(removed, self.model.remove(&name).is_some());
            }
            24..28 => {
                self.site.clock.advance(Duration::from_secs(2));
                self.now += 2;
                self.model.retain(|_, kept| kept.expires > self.now);
            }
            28 => {
                let mut policy = GcPolicy::default();
                let before = self.model.len();
                policy.max_age = Some(Duration::from_secs(name));
                self.model.retain(|_, kept| self.now - kept.created < name);
                let removed = store.collect(policy).await.unwrap().total().keys;
                assert_eq!(removed as usize, before - self.model.len());
            }
            29..32 => {
                *store = self.restart(store).await;
                for name in 0..KEYS {
                    self.check(store, name).await;
                }
            }
            _ => self.check(store, name).await,
        }
        let artifacts: BTreeSet<_> = self.model.values().map(|it| (it.seed, it.len)).collect();
        let bytes = artifacts.iter().map(|&(_, len)| len as u64).sum();
        let count = Count { keys: self.model.len() as u64, bytes };
        assert_eq!(store.tally().await.unwrap().total(), count);
    }
}

#[tokio::test]
async fn histories_agree_with_the_model() {
    for seed in 0..6 {
        let site = Site::new();
        let rng = Rng::with_seed(seed);
        let mut store = site.open().await;
        let mut history =
            History { site, rng, model: BTreeMap::new(), now: 0, old_indexes: vec![] };
        println!("seed {seed}");
        for step in 0..500 {
            history.step(&mut store, step).await;
        }
        store.collect(GcPolicy::EVERYTHING).await.unwrap();
        store.close().await.unwrap();
        assert_eq!(history.site.files().len(), 0);
    }
}

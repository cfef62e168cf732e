//! A child process is killed in the middle of a mixed load. `WRITEONCE_KILL_ROUNDS` sets how often.

use std::collections::BTreeSet;
use std::time::Duration;

use fastrand::Rng;
use writeonce_core::Bytes;
use writeonce_core::artifact::ArtifactStore;
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_testkit::{Process, eventually};

use crate::site::{KIB, Site, child, child_argument, data, key, load, save};

/// Each worker has keys of its own, so its acknowledgements tell what they must hold.
const WORKERS: usize = 4;
const KEYS: usize = 6;
const MOST_STEPS: u64 = 20_000;

/// The keys that a step changes, and to what.
fn change(round: u64, worker: usize, step: u64) -> (Vec<usize>, Option<Bytes>) {
    let mut rng = Rng::with_seed(round << 40 | (worker as u64) << 32 | step);
    let mut names: Vec<_> = (0..3).map(|_| worker * KEYS + rng.usize(..KEYS)).collect();
    let len = if rng.u8(..40) == 0 { 600 * KIB } else { rng.usize(8..2000) };
    let value = (rng.u8(..3) > 0).then(|| data(rng.u64(..), len));
    names.truncate(if value.is_some() { rng.usize(1..4) } else { 1 });
    (names, value)
}

async fn work(dir: &str, round: u64) {
    let store = DiskStore::connect(DiskConfig::new(dir)).await.unwrap();
    let mut workers = tokio::task::JoinSet::new();
    for worker in 0..WORKERS {
        let store = store.clone();
        workers.spawn(async move {
            for step in 0..MOST_STEPS {
                match change(round, worker, step) {
                    (names, Some(value)) => save(&store, &names, &value).await,
                    (names, None) => drop(store.remove(&key(names[0])).await.unwrap()),
                }
                println!("done {worker};");
            }
        });
    }
    workers.join_all().await;
}

async fn contents(store: &DiskStore) -> Vec<Option<Bytes>> {
    let mut values = Vec::new();
    for name in 0..WORKERS * KEYS {
        values.push(load(store, name).await);
    }
    values
}

#[tokio::test]
async fn what_was_acknowledged_survives_kill_9() {
    if let Some(argument) = child_argument() {
        let (round, dir) = argument.split_once(' ').unwrap();
        return work(dir, round.parse().unwrap()).await;
    }
    let rounds = std::env::var("WRITEONCE_KILL_ROUNDS").map_or(20, |text| text.parse().unwrap());
    let (site, mut rng) = (Site::new(), Rng::with_seed(1));
    let mut wanted = vec![None; WORKERS * KEYS];
    for round in 0..rounds {
        let argument = format!("{round} {}", site.dir.path().display());
        let mut process = Process::spawn(child("exec", &argument));
        eventually("the child stores", || process.log().contains("done"));
        std::thread::sleep(Duration::from_micros(rng.u64(..30_000)));
        process.kill();
        let log = process.log();
        assert!(!log.contains("panicked"), "{log}");

        let store = site.open().await;
        let found = contents(&store).await;
        for worker in 0..WORKERS {
            let done = log.matches(&format!("done {worker};")).count() as u64;
            // The step that was under way has happened for all of its keys, or for none.
            for step in 0..=done {
                let (names, value) = change(round, worker, step);
                if step < done || names.iter().all(|&name| found[name] == value) {
                    names.into_iter().for_each(|name| wanted[name] = value.clone());
                }
            }
        }
        assert!(found == wanted, "round {round}");
        let artifacts: BTreeSet<_> = found.iter().flatten().collect();
        assert_eq!(site.files().len(), artifacts.len(), "round {round} leaked a file");

        // A key that an older file still claimed would come back now.
        if round % 2 == 1 {
            for name in (0..wanted.len()).filter(|_| rng.bool()) {
                assert_eq!(store.remove(&key(name)).await.unwrap(), wanted[name].take().is_some());
            }
            drop(store);
            std::fs::remove_file(site.index()).unwrap();
            assert!(contents(&site.open().await).await == wanted, "round {round}, rebuilt");
        }
    }
}

/// The moments that random kills seldom hit: the new file is whole, and the old one is as it was,
/// or is renamed but has no key struck.
#[tokio::test]
async fn a_replacement_that_was_cut_short_is_finished() {
    for (renamed, indexed) in [(false, false), (false, true), (true, false), (true, true)] {
        let site = Site::new();
        save(&site.open().await, &["a", "b"], &data(1, 100)).await;
        let old = site.files().remove(0);
        let (bytes, index) = (std::fs::read(&old).unwrap(), std::fs::read(site.index()).unwrap());
        save(&site.open().await, &["a"], &data(2, 100)).await;
        let amended = format!("{}-0001", old.display());
        std::fs::write(&amended, bytes).unwrap();
        if !renamed {
            std::fs::rename(amended, old).unwrap();
        }
        std::fs::write(site.index(), if indexed { &index[..index.len() - 8] } else { &[] })
            .unwrap();

        let store = site.open().await;
        assert_eq!(load(&store, "a").await, Some(data(2, 100)));
        assert!(store.remove(&key("a")).await.unwrap());
        drop(store);
        std::fs::remove_file(site.index()).unwrap();
        let store = site.open().await;
        assert_eq!((load(&store, "a").await, load(&store, "b").await), (None, Some(data(1, 100))));
    }
}

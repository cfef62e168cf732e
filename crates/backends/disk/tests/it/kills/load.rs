//! The child's mixed load. Its steps follow from the round, so it only has to say which are done.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use tokio::task::JoinSet;
use writeonce_core::artifact::{ArtifactStore, GcPolicy};
use writeonce_core::{Clock, Error, PutOutcome, Result, Ttl, WriteMode};
use writeonce_disk::{DiskConfig, DiskStore};

use crate::site::{KIB, MIB, data, key, over, usage};

/// Each worker has keys of its own, so its acknowledgements tell what they must hold.
pub(super) const WORKERS: u64 = 4;
const SHARED_KEYS: u64 = 6;
const MOST_STEPS: u64 = 5000;

/// The seconds between the starts of two rounds. A round's load stays within the first third, and
/// its check comes at the half, so no TTL or age ends at a time that is in doubt.
const ROUND: u64 = 1200;
/// A collection takes what was stored this many rounds ago.
pub(super) const COLLECTED_AFTER: u64 = 4;

#[derive(Debug)]
struct Hurried {
    from: u64,
    since: Instant,
    most: u64,
}

impl Clock for Hurried {
    /// So fast that the index is due for saving whenever the store first looks.
    fn now(&self) -> Duration {
        let passed = (self.since.elapsed() * 400).min(Duration::from_secs(self.most));
        Duration::from_secs(1_800_000_000 + self.from) + passed
    }
}

pub(super) fn clock_of_the_check(round: u64) -> Arc<dyn Clock> {
    Arc::new(Hurried { from: round * ROUND + ROUND / 2, since: Instant::now(), most: 0 })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Upload {
    pub(super) seed: u64,
    pub(super) len: usize,
    pub(super) round: u64,
    /// How many checks it lives to see.
    pub(super) checks: u64,
}

pub(super) enum Step {
    Store(Vec<String>, WriteMode, Upload),
    Remove(String),
    Abandon,
    Collect,
}

pub(super) fn step(round: u64, worker: u64, number: u64) -> Step {
    let seed = round << 40 | worker << 32 | number;
    let mut rng = Rng::with_seed(seed);
    let mut names = [(); 3].map(|()| format!("{worker}/{}", rng.u64(..SHARED_KEYS))).to_vec();
    names.truncate(rng.usize(1..4));
    let checks = [0, 1, 2, u64::MAX, u64::MAX][rng.usize(..5)];
    let upload = Upload { seed, len: rng.usize(8..2000), round, checks };
    match rng.u8(..100) {
        // Nothing replaces these, so each is checked in every round of its life.
        0..35 => Step::Store(vec![format!("{worker}/{round}.{number}")], WriteMode::Create, upload),
        35..72 => Step::Store(names, WriteMode::Replace, upload),
        72..74 => {
            let len = rng.usize(512 * KIB..2 * MIB);
            Step::Store(names, WriteMode::Replace, Upload { len, ..upload })
        }
        74 => Step::Abandon,
        75..78 => Step::Collect,
        _ => Step::Remove(names.remove(0)),
    }
}

async fn take(store: &DiskStore, step: Step) -> Result<()> {
    match step {
        Step::Store(names, mode, Upload { seed, len, checks, .. }) => {
            let seconds = checks.saturating_mul(ROUND).max(1);
            let commit = over(&names).with_mode(mode).with_ttl(Ttl::from_secs(seconds).unwrap());
            let mut writer = store.begin(None).await?;
            let value = data(seed, len);
            for piece in value.chunks(300 * KIB) {
                writer.write(value.slice_ref(piece)).await?;
            }
            let outcomes = writer.commit(commit).await?;
            assert!(outcomes.iter().all(|&outcome| outcome == PutOutcome::Stored));
        }
        Step::Remove(name) => drop(store.remove(&key(name)).await?),
        Step::Abandon => store.begin(None).await?.write(data(0, 512 * KIB)).await?,
        Step::Collect => {
            let mut policy = GcPolicy::default();
            policy.max_age = Some(Duration::from_secs(COLLECTED_AFTER * ROUND - ROUND / 2));
            store.collect(policy).await?;
        }
    }
    Ok(())
}

/// Works until it is killed. In some rounds it closes and opens the store again and again.
pub(super) async fn run(dir: &str, round: u64, cap: Option<u64>) {
    let mut config = DiskConfig::new(dir);
    config.max_bytes = cap;
    config.clock =
        Arc::new(Hurried { from: round * ROUND, since: Instant::now(), most: ROUND / 3 });
    config.fsync = round % 5 == 4;
    let steps_a_life = if round % 7 < 3 { 10 } else { MOST_STEPS };
    for first in (0..MOST_STEPS).step_by(steps_a_life as usize) {
        println!("starting;");
        let store = DiskStore::connect(config.clone()).await.unwrap();
        println!("started;");
        let work = |worker| {
            let store = store.clone();
            async move {
                for number in first..first + steps_a_life {
                    match take(&store, step(round, worker, number)).await {
                        Err(Error::TooLarge { .. } | Error::Full(_)) if cap.is_some() => {
                            println!("refused {worker} {number};");
                        }
                        outcome => outcome.unwrap(),
                    }
                    let has_evicted = usage(&store).await.evictions > 0;
                    println!("done {worker};{}", if has_evicted { " evicting;" } else { "" });
                }
            }
        };
        (0..WORKERS).map(work).collect::<JoinSet<_>>().join_all().await;
        store.close().await.unwrap();
    }
}

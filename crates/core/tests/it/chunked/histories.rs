//! Seeded random histories, after which the store must hold what is reachable and nothing else.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use fastrand::Rng;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit};
use writeonce_core::{Bytes, Capabilities, PutOutcome, Ttl, WriteMode};

use super::backing::{Backing, CHUNKS, HEADS};
use super::{CHUNK, HOUR, listing, noise, quiet, read};
use crate::key;

const KEYS: u64 = 6;

#[derive(Clone, Debug)]
struct Stored {
    data: Bytes,
    commit: Commit,
}

impl Stored {
    /// Its metadata starts with `id`.
    fn random(rng: &mut Rng, id: u8) -> Self {
        let keys: Vec<_> = (0..rng.usize(1..4)).map(|_| key(rng.u64(..KEYS))).collect();
        let size = [0, 9, 47, 48, CHUNK - 1, CHUNK, CHUNK + 1, rng.usize(..12 * CHUNK)];
        let metadata = vec![id; [1, 1, 48, 49, 3 * CHUNK][rng.usize(..5)]];
        let mode = if rng.bool() { WriteMode::Create } else { WriteMode::Replace };
        let commit = Commit::new(keys).with_metadata(metadata).with_mode(mode);
        Self { data: noise(rng.u64(..), size[rng.usize(..size.len())]), commit }
    }

    /// How many chunks the format gives it.
    fn chunks(&self) -> usize {
        let inline = CHUNK - 52;
        let metadata = self.commit.metadata.len();
        let keys = self.commit.keys.iter().collect::<BTreeSet<_>>().len();
        if self.data.len() + metadata <= inline {
            return 0;
        }
        let metadata = metadata * usize::from(metadata > inline);
        let roster = 32 * keys * usize::from(keys > 1);
        [self.data.len(), metadata, roster].iter().map(|bytes| bytes.div_ceil(CHUNK)).sum()
    }
}

fn processes(seed: u64) -> (Backing, [Chunked; 2]) {
    let plain = Capabilities::default();
    let capabilities = [listing(), plain, plain.text_only()][seed as usize % 3];
    let backing = Backing::new(capabilities, 64 << 20, seed);
    let processes = [(); 2].map(|()| backing.process().with_chunk_bytes(CHUNK));
    (backing, processes)
}

async fn assert_nothing_left_over(backing: &Backing, heads: usize, chunks: usize, when: &str) {
    quiet().await;
    let mut counts = Vec::new();
    for prefix in [HEADS, CHUNKS, ""] {
        counts.push(backing.names(prefix).await.len());
    }
    assert_eq!(counts, [heads, chunks, heads + chunks], "heads, chunks and all records, {when}");
}

#[tokio::test(start_paused = true)]
async fn random_histories_match_the_model() {
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        let (backing, processes) = processes(seed);
        // Each live key's step of origin, artifact and last hour.
        let mut model = BTreeMap::new();
        let mut hour = 0;
        for step in 0..120 {
            let store = &processes[rng.usize(..2)];
            let when = format!("seed {seed}, step {step}");
            let mut stored = Stored::random(&mut rng, step);
            match rng.u8(..10) {
                0 => {
                    // TTLs are odd and time is even, so that expired chunks are past their grace.
                    hour += 2;
                    backing.clock.advance(2 * HOUR);
                    model.retain(|_, (_, _, end)| *end > hour);
                }
                1 | 2 => {
                    let key = key(rng.u64(..KEYS));
                    assert_eq!(
                        store.remove(&key).await.unwrap(),
                        model.remove(&key).is_some(),
                        "{when}"
                    );
                }
                3 => store.begin(None).await.unwrap().write(stored.data).await.unwrap(),
                _ => {
                    let hours = [1, 3, u32::MAX][rng.usize(..3)];
                    stored.commit.ttl = Ttl::at_least(HOUR * hours);
                    let Stored { data, commit } = stored.clone();
                    let takes = |key| commit.mode == WriteMode::Replace || !model.contains_key(key);
                    let want: Vec<_> = commit.keys.iter().map(takes).collect();
                    let outcomes = store.store_bytes(data, commit.clone()).await.unwrap();
                    let got: Vec<_> = outcomes.iter().map(|&o| o == PutOutcome::Stored).collect();
                    assert_eq!(got, want, "{when}");
                    for (key, _) in commit.keys.into_iter().zip(want).filter(|&(_, taken)| taken) {
                        model.insert(key, (step, stored.clone(), hours.saturating_add(hour)));
                    }
                }
            }
            for key in (0..KEYS).map(key) {
                let want =
                    model.get(&key).map(|(_, s, _)| (s.commit.metadata.clone(), s.data.clone()));
                assert_eq!(read(store, &key).await, want, "{when}");
            }
            let live: BTreeMap<_, _> = model.values().map(|(id, s, _)| (id, s.chunks())).collect();
            assert_nothing_left_over(&backing, model.len(), live.values().sum(), &when).await;
        }
    }
}

/// Uploads, removals, downloads and collections of two processes, all at once on a few keys.
#[tokio::test(start_paused = true)]
async fn racing_histories_leave_whole_artifacts_and_no_strays() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let (backing, processes) = processes(seed);
        let uploads: Vec<_> = (0..40).map(|id| Stored::random(&mut rng, id)).collect();
        for (round, uploads_now) in uploads.chunks(8).enumerate() {
            let mut racers = tokio::task::JoinSet::new();
            for Stored { data, commit } in uploads_now.iter().cloned() {
                let store = processes[rng.usize(..2)].clone();
                let other = key(rng.u64(..KEYS));
                let choice = rng.u8(..4);
                let uploads = uploads.clone();
                racers.spawn(async move {
                    store.store_bytes(data, commit).await.unwrap();
                    if choice == 0 {
                        store.remove(&other).await.unwrap();
                    } else if choice == 1 && seed % 3 == 0 {
                        store.collect(Default::default()).await.unwrap();
                    } else if let Some(artifact) = store.open(&other).await.unwrap() {
                        let want = &uploads[usize::from(artifact.info.metadata[0])].data;
                        assert!(artifact.into_bytes().await.ok().is_none_or(|got| got == want));
                    }
                });
            }
            racers.join_all().await;

            // Counted before any read, which would hide a head whose chunks were freed.
            let heads = backing.names(HEADS).await.len();
            let mut live = BTreeMap::new();
            for key in (0..KEYS).map(key) {
                if let Some((metadata, data)) = read(&processes[0], &key).await {
                    let stored = &uploads[usize::from(metadata[0])];
                    assert!(data == stored.data);
                    assert!(stored.commit.keys.contains(&key));
                    live.insert(metadata[0], stored.chunks());
                }
            }
            let when = format!("seed {seed}, round {round}");
            assert_nothing_left_over(&backing, heads, live.values().sum(), &when).await;
            backing.clock.advance(Duration::from_secs(1));
        }
    }
}

//! Against Versity Gateway, whose files the tests look at and damage.

mod bounds;
mod conformance;
mod failure;
mod fault_proxy;
mod objects;
mod replies;
mod stress_faults;
mod uses;

use std::sync::Arc;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Bytes, Key, ManualClock, PutOutcome, Result};
use writeonce_s3::{S3Config, S3Store};

const MIB: usize = 1 << 20;

/// A busy machine gets time, unless `url` has a time-out of its own.
async fn try_connect(url: &str, clock: &ManualClock) -> Result<S3Store> {
    let mut config = S3Config::from_url(url.replacen('?', "?timeout=60s&", 1).parse()?)?;
    config.clock = Arc::new(clock.clone());
    S3Store::connect(config).await
}

async fn connect(url: &str, clock: &ManualClock) -> S3Store {
    try_connect(url, clock).await.unwrap()
}

fn key(name: &str) -> Key {
    Key::new(name).unwrap()
}

fn under(names: &[&str]) -> Commit {
    Commit::new(names.iter().map(|name| key(name)))
}

fn noise(length: usize) -> Bytes {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(length as u64).fill(&mut bytes);
    bytes.into()
}

async fn save(store: &S3Store, data: &Bytes, commit: Commit) {
    let outcomes = store.store_bytes(data.clone(), commit).await.unwrap();
    assert!(outcomes.iter().all(|&outcome| outcome == PutOutcome::Stored));
}

async fn read(store: &S3Store, name: &str) -> Result<Option<Bytes>> {
    let Some(artifact) = store.open(&key(name)).await? else { return Ok(None) };
    artifact.into_bytes().await.map(Some)
}

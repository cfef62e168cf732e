//! One caller of a history, which makes seeded calls and records their answers.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use fastrand::Rng;
use tokio::task::yield_now;
use writeonce_core::artifact::{ArtifactStore, ArtifactWriter, Commit, GcPolicy};
use writeonce_core::{Bytes, Entry, Error, Key, Ttl, WriteMode};

use super::model::{Call, Moment, NEVER, What};
use super::subject::{Node, Subject};
use super::timeline::{KEYS, Timeline};
use crate::site::{data, key};

pub(super) struct Worker {
    pub(super) subject: Arc<Subject>,
    pub(super) timeline: Arc<Timeline>,
    pub(super) history: u64,
    pub(super) number: usize,
    pub(super) rng: Rng,
}

/// Each history has keys of its own, out of reach of the dropped calls of earlier ones.
pub(super) fn name(history: u64, number: usize) -> Key {
    key(format!("{history}/{number}"))
}

/// A value starts with its id, which tells all of it: the low half is its length.
fn value_of(id: u64) -> Bytes {
    [&id.to_le_bytes()[..], &data(id, id as u32 as usize - 8)].concat().into()
}

fn id_in(bytes: &[u8]) -> Option<u64> {
    bytes.first_chunk().copied().map(u64::from_le_bytes)
}

fn verified(value: &[u8]) -> u64 {
    let id = id_in(value).expect("a value was cut short");
    assert_eq!(value.len(), id as u32 as usize, "wrong bytes");
    assert_eq!(value, value_of(id), "wrong bytes");
    id
}

/// Drops `call` if it has to wait more often than `waits`.
async fn within<T>(mut waits: u32, call: impl Future<Output = T>) -> Option<T> {
    let mut call = std::pin::pin!(call);
    poll_fn(|context| match call.as_mut().poll(context) {
        Poll::Ready(answer) => Poll::Ready(Some(answer)),
        Poll::Pending if waits == 0 => Poll::Ready(None),
        Poll::Pending => {
            waits -= 1;
            Poll::Pending
        }
    })
    .await
}

impl Worker {
    pub(super) async fn run(mut self, steps: usize) {
        for _ in 0..steps {
            let node = self.rng.usize(..self.subject.nodes.len());
            let key = self.rng.usize(..KEYS);
            let waits = if self.rng.u8(..8) == 0 { self.rng.u32(..3) } else { u32::MAX };
            self.timeline.hold(self.number, self.subject.longest_call);
            match self.rng.u8(..20) {
                0..8 => self.put(node, key, waits).await,
                8..13 => drop(within(waits, self.open(node, key)).await),
                13..15 => self.inspect(node, key).await,
                15..17 => self.remove(node, key, waits).await,
                17..19 => self.timeline.tick(),
                _ => self.collect(node).await,
            }
            self.timeline.hold(self.number, u64::MAX);
            yield_now().await;
        }
    }

    fn record(&self, node: usize, key: usize, start: Moment, what: What) {
        let end = match what {
            What::Put { outcome: None, .. } | What::Remove { outcome: None } => NEVER,
            _ => self.timeline.now(),
        };
        self.timeline.record(key, Call { node, start, end, what });
    }

    async fn put(&mut self, node: usize, key: usize, waits: u32) {
        let subject = self.subject.clone();
        let rng = &mut self.rng;
        let longest = if rng.u8(..24) == 0 { subject.large } else { subject.small };
        let id = u64::from(rng.u32(..)) << 32 | rng.usize(8..longest) as u64;
        let mode = if rng.bool() { WriteMode::Create } else { WriteMode::Replace };
        let ttl = if rng.bool() { rng.u64(1..4) } else { u64::MAX };
        let mut keys = vec![key];
        let lifetime = Ttl::from_secs(ttl).unwrap();
        let (start, outcomes) = match &subject.nodes[node] {
            Node::Values(store) => {
                let entry = Entry::new(name(self.history, key), value_of(id), lifetime);
                let start = self.timeline.now();
                (start, within(waits, store.put(entry, mode)).await.map(|it| vec![it.unwrap()]))
            }
            Node::Artifacts(store) => {
                keys.extend((0..rng.u8(..3)).map(|_| rng.usize(..KEYS)));
                let is_abandoned = rng.u8(..10) == 0;
                let time_limit = if is_abandoned { waits } else { u32::MAX };
                let writer = within(time_limit, upload(&**store, id, rng.fork())).await;
                let Some(writer) = writer.filter(|_| !is_abandoned) else { return };
                let commit = Commit::new(keys.iter().map(|&key| name(self.history, key)));
                let commit = commit.with_metadata(id.to_le_bytes().to_vec()).with_mode(mode);
                let start = self.timeline.now();
                let outcomes = within(waits, writer.commit(commit.with_ttl(lifetime))).await;
                (start, outcomes.map(Result::unwrap))
            }
        };
        for (place, &key) in keys.iter().enumerate() {
            let outcome = outcomes.as_ref().map(|all| all[place]);
            match keys[..place].iter().position(|&earlier| earlier == key) {
                Some(first) => assert_eq!(outcome, outcomes.as_ref().map(|all| all[first])),
                None => self.record(node, key, start, What::Put { id, mode, ttl, outcome }),
            }
        }
    }

    pub(super) async fn open(&self, node: usize, key: usize) {
        let name = name(self.history, key);
        let start = self.timeline.now();
        let found = match &self.subject.nodes[node] {
            Node::Values(store) => {
                let id = store.get(&name).await.unwrap().map(|value| verified(&value));
                return self.record(node, key, start, What::Open(id));
            }
            Node::Artifacts(store) => store.open(&name).await.unwrap(),
        };
        let Some(mut artifact) = found else {
            return self.record(node, key, start, What::Open(None));
        };
        // What was put as a value has no metadata.
        let Some(id) = id_in(&artifact.info.metadata) else {
            let id = verified(&artifact.into_bytes().await.unwrap());
            return self.record(node, key, start, What::Open(Some(id)));
        };
        self.record(node, key, start, What::Open(Some(id)));
        let opened = self.timeline.now();
        let mut rest = value_of(id);
        assert_eq!(artifact.info.size, rest.len() as u64);
        loop {
            yield_now().await;
            match artifact.reader.read().await {
                Ok(Some(piece)) => assert!(piece == rest.split_to(piece.len()), "wrong bytes"),
                Ok(None) => return assert!(rest.is_empty(), "a download was cut short"),
                Err(Error::Corrupt(_)) if self.subject.downloads_may_break => {
                    return self.record(node, key, opened, What::BrokeOff(id));
                }
                Err(error) => panic!("a download failed: {error:?}"),
            }
        }
    }

    async fn inspect(&self, node: usize, key: usize) {
        let Node::Artifacts(store) = &self.subject.nodes[node] else {
            return self.open(node, key).await;
        };
        let start = self.timeline.now();
        match store.inspect(&name(self.history, key)).await.unwrap().map(|it| id_in(&it.metadata)) {
            // Only its data tells which value this is.
            Some(None) => {}
            id => self.record(node, key, start, What::Inspect(id.flatten())),
        }
    }

    async fn remove(&self, node: usize, key: usize, waits: u32) {
        let name = name(self.history, key);
        let start = self.timeline.now();
        let outcome = within(waits, self.subject.nodes[node].remove(&name)).await;
        self.record(node, key, start, What::Remove { outcome });
    }

    async fn collect(&mut self, node: usize) {
        let Node::Artifacts(store) = &self.subject.nodes[node] else { return };
        let mut policy = GcPolicy::default();
        match self.rng.u8(..4) {
            0 => {}
            1 => policy.target_bytes = Some(self.rng.u64(..2 * self.subject.small as u64)),
            _ => policy.max_age = Some(Duration::from_secs(self.rng.u64(..4))),
        }
        self.timeline.hold(self.number, self.subject.longest_collection);
        let start = self.timeline.now();
        store.collect(policy).await.unwrap();
        (0..KEYS).for_each(|key| self.record(node, key, start, What::Collect(policy)));
    }
}

async fn upload(store: &dyn ArtifactStore, id: u64, mut rng: Rng) -> Box<dyn ArtifactWriter> {
    let mut rest = value_of(id);
    let len = rest.len();
    let mut writer = store.begin(rng.bool().then_some(len as u64)).await.unwrap();
    while !rest.is_empty() {
        writer.write(rest.split_to(rng.usize(..=len).min(rest.len()))).await.unwrap();
    }
    writer
}

//! The stores that histories run on, and what their documentation allows each.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, GcPolicy, Tiered};
use writeonce_core::{Clock, Key, ManualClock, Store};
use writeonce_disk::DiskStore;
use writeonce_memory::{MemoryConfig, MemoryStore};

use super::remote::{Flaw, Remote};
use crate::site::{KIB, MIB, Site, data, key, save, usage};

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Memory,
    Flawed(Flaw),
    DiskValues,
    DiskArtifacts,
    Chunked { instances: usize },
    Tiered { nodes: usize },
}

/// One way in to the subject's entries.
pub(super) enum Node {
    Values(Box<dyn Store>),
    Artifacts(Box<dyn ArtifactStore>),
}

impl Node {
    pub(super) async fn remove(&self, key: &Key) -> bool {
        match self {
            Self::Values(store) => store.delete(key).await.unwrap(),
            Self::Artifacts(store) => store.remove(key).await.unwrap(),
        }
    }
}

/// The memory store never waits. Its calls overlap only if a thread is stopped inside one, as this
/// does to every fifth that asks the time.
#[derive(Debug)]
struct SleepingClock(ManualClock, AtomicU64);

impl Clock for SleepingClock {
    fn now(&self) -> Duration {
        let now = self.0.now();
        if self.1.fetch_add(1, Ordering::Relaxed).is_multiple_of(5) {
            std::thread::sleep(Duration::from_micros(20));
        }
        now
    }
}

struct Disk {
    store: DiskStore,
    site: Site,
    empty_bytes: u64,
    /// Copies are meant to outlast their keys.
    holds_copies: bool,
}

pub(super) struct Subject {
    pub(super) nodes: Vec<Node>,
    pub(super) clock: ManualClock,
    /// Bounds on the length of most values, and of a few.
    pub(super) small: usize,
    pub(super) large: usize,
    pub(super) downloads_may_break: bool,
    /// These three are in seconds of the clock.
    pub(super) max_stale: u64,
    pub(super) longest_call: u64,
    pub(super) longest_collection: u64,
    memory: MemoryStore,
    disks: Vec<Disk>,
}

impl Subject {
    pub(super) async fn new(kind: Kind, seed: u64) -> Self {
        let mut config = MemoryConfig::default();
        let clock = ManualClock::default();
        config.max_bytes = 1 << 30;
        config.clock = match kind {
            Kind::Memory => Arc::new(SleepingClock(clock.clone(), AtomicU64::new(0))),
            _ => Arc::new(clock.clone()),
        };
        let mut this = Self {
            nodes: Vec::new(),
            clock,
            small: 2 * KIB,
            large: 8 * KIB,
            downloads_may_break: false,
            max_stale: 0,
            longest_call: u64::MAX,
            longest_collection: u64::MAX,
            memory: MemoryStore::new(config),
            disks: Vec::new(),
        };
        this.assemble(kind, seed).await;
        this
    }

    async fn assemble(&mut self, kind: Kind, seed: u64) {
        match kind {
            Kind::Memory => self.nodes.push(Node::Values(Box::new(self.memory.clone()))),
            Kind::Flawed(flaw) => {
                let store = Remote::new(self.memory.clone(), Some(flaw), seed);
                self.nodes.push(Node::Values(Box::new(store)));
            }
            Kind::DiskValues | Kind::DiskArtifacts => {
                let store = self.disk(64 * MIB, false).await;
                self.large = 1200 * KIB;
                self.nodes.push(Node::Artifacts(Box::new(store.clone())));
                // The node above stays, since only it can collect.
                if matches!(kind, Kind::DiskValues) {
                    self.nodes.extend([(); 3].map(|()| Node::Values(Box::new(store.clone()))));
                }
            }
            Kind::Chunked { instances } => {
                self.downloads_may_break = instances > 1;
                for instance in 0..instances {
                    let store = self.chunked(500, seed + instance as u64);
                    self.nodes.push(Node::Artifacts(Box::new(store)));
                }
            }
            Kind::Tiered { nodes } => {
                let max_stale = Duration::from_secs(2);
                self.max_stale = if nodes > 1 { max_stale.as_secs() } else { 0 };
                self.downloads_may_break = true;
                // In one run of four, some artifacts have two segments, and crowd others out.
                let cap;
                (self.large, cap) = match seed % 4 {
                    1 => (2600 * KIB, 5 * MIB),
                    _ => (40 * KIB, 256 * KIB),
                };
                for node in 0..nodes {
                    let shared = self.chunked(self.large / 32, seed + node as u64);
                    let local = self.disk(cap, true).await;
                    let store = Tiered::new_on_clock(local, shared, max_stale, self.clock.clone());
                    self.nodes.push(Node::Artifacts(Box::new(store)));
                }
            }
        }
    }

    /// Its documentation excepts a call that outlasts its lock, and a head that expires while a
    /// collection deletes it.
    fn chunked(&mut self, chunk_bytes: usize, seed: u64) -> Chunked {
        self.longest_call = 4;
        self.longest_collection = 0;
        let store = Chunked::new(Remote::new(self.memory.clone(), None, seed));
        store.with_clock(self.clock.clone()).with_chunk_bytes(chunk_bytes)
    }

    /// A cap this low leaves it one directory, which the first write makes.
    async fn disk(&mut self, cap: usize, holds_copies: bool) -> DiskStore {
        let site = Site { clock: self.clock.clone(), ..Site::new() };
        let store = site.open_capped(cap).await;
        save(&store, &["first"], &data(1, 1)).await;
        store.remove(&key("first")).await.unwrap();
        let empty_bytes = usage(&store).await.bytes;
        self.disks.push(Disk { store: store.clone(), site, empty_bytes, holds_copies });
        store
    }

    /// What still takes room when these keys are removed and the garbage is collected.
    pub(super) async fn leak(&self, keys: impl Iterator<Item = Key>) -> Option<String> {
        for key in keys {
            self.nodes[0].remove(&key).await;
        }
        if let Node::Artifacts(store) = &self.nodes[0] {
            store.collect(GcPolicy::default()).await.unwrap();
        }
        for Disk { store, site, empty_bytes, holds_copies } in &self.disks {
            if *holds_copies {
                store.clear().await.unwrap();
            }
            let usage = usage(store).await;
            let files = site.files();
            if (usage.entries, usage.bytes, files.len()) != (0, *empty_bytes, 0) {
                return Some(format!("{usage:?} in {files:?}, against {empty_bytes} bytes"));
            }
        }
        let usage = self.memory.usage().await.unwrap().unwrap();
        ((usage.entries, usage.bytes) != (0, 0)).then(|| format!("{usage:?} in memory"))
    }
}

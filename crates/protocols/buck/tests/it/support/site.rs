//! The service on a loopback port, and a look behind it at what it stored.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};
use writeonce_buck::{Buck, BuckConfig};
use writeonce_core::artifact::{ArtifactInfo, ArtifactStore, ArtifactStoreExt, Chunked, Commit};
use writeonce_core::config::Address;
use writeonce_core::{Bytes, Key, ManualClock, Store, StoreExt, Ttl};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_memory::{MemoryConfig, MemoryStore};
use writeonce_redis::{RedisConfig, RedisStore, Topology};
use writeonce_server::listen::{Listener, Server};
use writeonce_testkit::redis::Redis;

use super::probe::{Probe, Watch};
use super::{Artifact, Client, Wire};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backend {
    Memory,
    Disk,
    /// The disk with this cap.
    SmallDisk(usize),
    Redis,
}

/// What outlives a restart.
enum Medium {
    Values { values: Arc<dyn Store>, _redis: Option<Box<Redis>> },
    Directory { dir: TempDir, cap: Option<u64> },
}

pub(crate) struct Site {
    pub(crate) port: u16,
    pub(crate) watch: Arc<Watch>,
    /// It does not drive Redis.
    pub(crate) clock: ManualClock,
    config: BuckConfig,
    store: Arc<dyn ArtifactStore>,
    server: Server,
    runtime: Runtime,
    medium: Medium,
}

impl Medium {
    async fn new(backend: Backend, clock: &ManualClock) -> Self {
        let directory = |cap| Self::Directory { dir: tempfile::tempdir().unwrap(), cap };
        match backend {
            Backend::Disk => directory(None),
            Backend::SmallDisk(cap) => directory(Some(cap as u64)),
            Backend::Memory => {
                let mut config = MemoryConfig::default();
                config.max_bytes = 1 << 30;
                config.clock = Arc::new(clock.clone());
                Self::Values { values: Arc::new(MemoryStore::new(config)), _redis: None }
            }
            Backend::Redis => {
                let redis = Redis::start();
                let address = Address::new("127.0.0.1", redis.port());
                let mut config = RedisConfig::new(Topology::Single(address));
                config.connect_timeout = config.reply_timeout;
                let values = Arc::new(RedisStore::connect(config).await.unwrap());
                Self::Values { values, _redis: Some(redis.into()) }
            }
        }
    }

    async fn open(&self, clock: &ManualClock) -> Arc<dyn ArtifactStore> {
        match self {
            Self::Values { values, .. } => {
                Arc::new(Chunked::new(values.clone()).with_clock(clock.clone()))
            }
            Self::Directory { dir, cap } => {
                let mut config = DiskConfig::new(dir.path());
                config.max_bytes = *cap;
                config.clock = Arc::new(clock.clone());
                Arc::new(DiskStore::connect(config).await.unwrap())
            }
        }
    }
}

impl Site {
    pub(crate) fn start(backend: Backend) -> Self {
        Self::start_with(backend, |_| {})
    }

    pub(crate) fn start_with(backend: Backend, set: impl FnOnce(&mut BuckConfig)) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let clock = ManualClock::default();
        let mut config = BuckConfig::default();
        set(&mut config);
        let medium = runtime.block_on(Medium::new(backend, &clock));
        let store = runtime.block_on(medium.open(&clock));
        let watch = Default::default();
        let server = Server::new(Default::default());
        let mut site = Self { port: 0, watch, clock, config, store, server, runtime, medium };
        site.port = site.serve(site.store.clone());
        site
    }

    fn serve(&self, store: Arc<dyn ArtifactStore>) -> u16 {
        let _inside = self.runtime.enter();
        let listener = Listener::bind(Some("127.0.0.1"), 0).unwrap();
        let port = listener.address().port();
        let buck = Buck::new(Probe(store, self.watch.clone()), self.config.clone());
        self.server.serve_http(listener, buck);
        port
    }

    /// Closes the store, opens it again, and serves it on a new port.
    pub(crate) fn restart(&mut self, set: impl FnOnce(&mut BuckConfig)) {
        set(&mut self.config);
        self.runtime.block_on(self.store.close()).unwrap();
        self.store = self.runtime.block_on(self.medium.open(&self.clock));
        self.port = self.serve(self.store.clone());
    }

    pub(crate) fn client(&self, wire: Wire) -> Client {
        Client::open(self.port, wire)
    }

    /// A client of one more service, which shares as little with the first as the backend allows.
    pub(crate) fn neighbours_client(&self, wire: Wire) -> Client {
        let store = match self.medium {
            Medium::Values { .. } => self.runtime.block_on(self.medium.open(&self.clock)),
            Medium::Directory { .. } => self.store.clone(),
        };
        Client::open(self.serve(store), wire)
    }

    /// Asserts that each of the artifact's keys gives it, by both protocols.
    #[track_caller]
    pub(crate) fn assert_holds(&self, artifact: &Artifact) {
        artifact.keys.iter().for_each(|key| self.assert_gives(key, Some(artifact)));
    }

    #[track_caller]
    pub(crate) fn assert_gives(&self, key: &str, expected: Option<&Artifact>) {
        for wire in Wire::BUCKS {
            assert_eq!(self.client(wire).fetch(key).as_ref(), expected, "{wire:?}");
        }
    }

    pub(crate) fn key_count(&self) -> u64 {
        self.runtime.block_on(self.store.tally()).unwrap().total().keys
    }

    /// What the store itself has under `key`.
    pub(crate) fn stored(&self, key: &str) -> Option<(ArtifactInfo, Bytes)> {
        self.runtime.block_on(async {
            let artifact = self.store.open(&Key::new(key).unwrap()).await.unwrap()?;
            Some((artifact.info.clone(), artifact.into_bytes().await.unwrap()))
        })
    }

    /// Writes to the store itself.
    pub(crate) fn plant(&self, key: &str, metadata: &[u8], data: &[u8], ttl: Ttl) {
        let commit = Commit::new([Key::new(key).unwrap()]).with_metadata(metadata.to_vec());
        let stored = self.store.store_bytes(data.to_vec().into(), commit.with_ttl(ttl));
        self.runtime.block_on(stored).unwrap();
    }

    /// The bytes in every file or value, those of unfinished uploads too.
    pub(crate) fn footprint(&self) -> usize {
        match &self.medium {
            Medium::Values { values, .. } => self.all(values).iter().map(|it| it.1.len()).sum(),
            Medium::Directory { dir, .. } => {
                let sizes = files(dir.path()).into_iter().filter_map(|it| it.metadata().ok());
                sizes.map(|metadata| metadata.len() as usize).sum()
            }
        }
    }

    /// Flips a bit in the one place where the medium holds `mark`.
    pub(crate) fn damage(&self, mark: &[u8]) {
        let find = |bytes: &[u8]| bytes.windows(mark.len()).position(|window| window == mark);
        match &self.medium {
            Medium::Values { values, .. } => {
                let mut all = self.all(values).into_iter();
                let (at, key, value) = all.find_map(|it| Some((find(&it.1)?, it.0, it.1))).unwrap();
                let mut value = value.to_vec();
                value[at] ^= 1;
                self.runtime.block_on(values.replace(&key, value, Ttl::FOREVER)).unwrap();
            }
            Medium::Directory { dir, .. } => {
                let mut all = files(dir.path()).into_iter();
                let (at, path) =
                    all.find_map(|it| Some((find(&fs::read(&it).ok()?)?, it))).unwrap();
                let file = fs::File::options().write(true).open(path).unwrap();
                file.write_all_at(&[mark[0] ^ 1], at as u64).unwrap();
            }
        }
    }

    fn all(&self, values: &Arc<dyn Store>) -> Vec<(Key, Bytes)> {
        self.runtime.block_on(async {
            let mut all = Vec::new();
            for key in writeonce_testkit::keys_in(values, "").await {
                all.extend(values.get(&key).await.unwrap().map(|value| (key, value)));
            }
            all
        })
    }
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(children) => children.flatten().flat_map(|child| files(&child.path())).collect(),
        Err(_) => vec![path.into()],
    }
}

use std::time::Duration;

use tokio::runtime::Runtime;
use writeonce_core::{Bytes, Entry, Key, PutOutcome, Result, Store, Ttl, WriteMode, describe};
use writeonce_memcached::{MemcachedConfig, MemcachedStore};

const HOUR: Ttl = Ttl::at_least(Duration::from_secs(3600));

/// The settings for `url`, with time to connect on a busy machine.
pub(crate) fn config(url: &str) -> MemcachedConfig {
    let mut config = MemcachedConfig::from_url(url.parse().unwrap()).unwrap();
    config.connect_timeout = Duration::from_secs(30);
    config.timeout = Duration::from_secs(60);
    config
}

pub(crate) fn url(port: u16, options: &str) -> String {
    format!("memcached://127.0.0.1:{port}?{options}")
}

pub(crate) fn key(name: &str) -> Key {
    Key::new(name).unwrap()
}

pub(crate) fn entry(name: &str, value: impl Into<Bytes>) -> Entry {
    Entry::new(key(name), value, HOUR)
}

pub(crate) fn names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{prefix}{number}")).collect()
}

/// A store for tests that block, as the testkit's servers do.
pub(crate) struct Client {
    pub(crate) store: MemcachedStore,
    pub(crate) runtime: Runtime,
}

impl Client {
    pub(crate) fn connect(config: MemcachedConfig) -> Result<Self> {
        let runtime = Runtime::new().unwrap();
        Ok(Self { store: runtime.block_on(MemcachedStore::connect(config))?, runtime })
    }

    pub(crate) fn open(url: &str) -> Self {
        Self::connect(config(url)).unwrap()
    }

    /// The whole message of a connection that must fail.
    pub(crate) fn refusal(config: MemcachedConfig) -> String {
        let error = Self::connect(config).err().expect("it connected");
        assert!(!format!("{error:?}").contains("hunter2"), "{error:?}");
        describe(&error)
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Bytes>> {
        self.runtime.block_on(self.store.get(&key(name)))
    }

    pub(crate) fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.runtime.block_on(self.store.put(entry, mode))
    }

    pub(crate) fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        self.runtime.block_on(self.store.put_many(entries, mode))
    }

    pub(crate) fn create(&self, name: &str, value: impl Into<Bytes>) -> Result<PutOutcome> {
        self.put(entry(name, value), WriteMode::Create)
    }

    /// Creates entries whose values are their names.
    pub(crate) fn create_all(&self, names: &[String]) -> Result<Vec<PutOutcome>> {
        let entries = names.iter().map(|name| entry(name, name.clone())).collect();
        self.put_many(entries, WriteMode::Create)
    }

    pub(crate) fn delete(&self, name: &str) -> Result<bool> {
        self.runtime.block_on(self.store.delete(&key(name)))
    }

    pub(crate) fn ping(&self) -> Result<()> {
        self.runtime.block_on(self.store.ping())
    }

    #[track_caller]
    pub(crate) fn assert_works(&self, name: &str) {
        assert_eq!(self.create(name, "value").unwrap(), PutOutcome::Stored);
        assert_eq!(self.get(name).unwrap().unwrap(), "value");
    }
}

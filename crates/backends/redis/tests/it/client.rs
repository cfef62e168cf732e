//! A store for tests, and shorthands for what they do with it.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::runtime::Runtime;
use writeonce_conformance::Suite;
use writeonce_core::{Bytes, Entry, Key, PutOutcome, Result, Store, Ttl, WriteMode, describe};
use writeonce_redis::{RedisConfig, RedisStore};
use writeonce_testkit::Proxy;

use crate::warnings;

pub(crate) const HOUR: Ttl = Ttl::at_least(Duration::from_secs(3600));

/// The settings for `url`, with time to connect on a busy machine.
pub(crate) fn config(url: &str) -> RedisConfig {
    let mut config = RedisConfig::from_url(url.parse().unwrap()).unwrap();
    config.connect_timeout = Duration::from_secs(10);
    config
}

pub(crate) fn key(name: &str) -> Key {
    Key::new(name).unwrap()
}

pub(crate) fn entry(name: &str, value: impl Into<Bytes>) -> Entry {
    Entry::new(key(name), value, HOUR)
}

/// A store for tests that block, as the testkit's servers do.
pub(crate) struct Client {
    pub(crate) store: RedisStore,
    pub(crate) runtime: Runtime,
}

impl Client {
    pub(crate) fn connect(config: RedisConfig) -> Result<Self> {
        warnings::listen();
        let runtime = Runtime::new().unwrap();
        Ok(Self { store: runtime.block_on(RedisStore::connect(config))?, runtime })
    }

    pub(crate) fn open(url: &str) -> Self {
        Self::connect(config(url)).unwrap()
    }

    /// A store with one connection, which goes through `proxy`.
    pub(crate) fn through(proxy: &Proxy) -> Self {
        Self::open(&format!("redis://127.0.0.1:{}?connections=1", proxy.port()))
    }

    /// The whole message of a connection that must fail.
    pub(crate) fn refusal(config: RedisConfig) -> String {
        let error = Self::connect(config).err().expect("it connected");
        assert!(!format!("{error:?}").contains("hunter2"), "{error:?}");
        describe(&error)
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Bytes>> {
        self.runtime.block_on(self.store.get(&key(name)))
    }

    pub(crate) fn create(&self, name: &str, value: impl Into<Bytes>) -> Result<PutOutcome> {
        self.runtime.block_on(self.store.put(entry(name, value), WriteMode::Create))
    }

    pub(crate) fn ping(&self) -> Result<()> {
        self.runtime.block_on(self.store.ping())
    }

    /// Creates entries whose values are their names.
    pub(crate) fn create_all(&self, names: &[String]) -> Result<Vec<PutOutcome>> {
        let entries = names.iter().map(|name| entry(name, name.clone())).collect();
        self.runtime.block_on(self.store.put_many(entries, WriteMode::Create))
    }

    pub(crate) fn list(&self, prefix: &str) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::new();
        let mut cursor = None;
        loop {
            let page = self.runtime.block_on(self.store.list(prefix, cursor))?;
            names.extend(page.keys.iter().map(|key| key.as_str().to_owned()));
            cursor = page.next;
            if cursor.is_none() {
                return Ok(names);
            }
        }
    }

    #[track_caller]
    pub(crate) fn assert_works(&self, name: &str) {
        assert_eq!(self.create(name, "value").unwrap(), PutOutcome::Stored);
        assert_eq!(self.get(name).unwrap().unwrap(), "value");
    }

    /// Whether a write under a fresh key succeeds before its caller gives up.
    pub(crate) fn writes_promptly(&self) -> bool {
        let entry = entry(&format!("{:?}", std::time::Instant::now()), "value");
        let write = self.store.put(entry, WriteMode::Create);
        let limited = async { tokio::time::timeout(Duration::from_millis(500), write).await };
        let outcome = self.runtime.block_on(limited).ok().and_then(Result::ok);
        assert_ne!(outcome, Some(PutOutcome::AlreadyExists));
        outcome.is_some()
    }
}

pub(crate) fn names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{prefix}{number}")).collect()
}

/// Runs the conformance suite on `url`, and ends it by dropping `servers`.
pub(crate) fn assert_conforms(url: &str, servers: impl Send + 'static) {
    let mut several_connections = config(url);
    several_connections.connections = 3;
    let own = Client::open(url);
    let peer = Client::connect(several_connections).unwrap();
    let suite = Suite::new(own.store.clone())
        .with_peer(peer.store.clone())
        .with_outage(async move { drop(servers) });
    own.runtime.block_on(suite.run()).assert_kept();
}

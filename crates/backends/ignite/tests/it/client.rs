//! A store for tests that block, as the testkit's servers do.

use std::time::Duration;

use tokio::runtime::Runtime;
use writeonce_core::{Bytes, Entry, Key, PutOutcome, Result, Store, Ttl, WriteMode, describe};
use writeonce_ignite::{IgniteConfig, IgniteStore};
use writeonce_testkit::ignite::Ignite;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wire {
    Rest,
    Thin,
}

impl Wire {
    pub(crate) const ALL: [Self; 2] = [Self::Rest, Self::Thin];

    pub(crate) fn port(self, node: &Ignite) -> u16 {
        match self {
            Self::Rest => node.rest_port(),
            Self::Thin => node.thin_port(),
        }
    }

    /// The URL of a loopback port. `tail` is the cache and any options.
    pub(crate) fn url(self, port: u16, tail: &str) -> String {
        let scheme = match self {
            Self::Rest => "ignite",
            Self::Thin => "ignite+thin",
        };
        format!("{scheme}://127.0.0.1:{port}/{tail}")
    }
}

/// The settings for `url`, with time to answer on a busy machine.
pub(crate) fn config(url: &str) -> IgniteConfig {
    let mut config = IgniteConfig::from_url(url.parse().unwrap()).unwrap();
    config.connect_timeout = Duration::from_secs(30);
    config.timeout = Duration::from_secs(60);
    config
}

pub(crate) fn key(name: &str) -> Key {
    Key::new(name).unwrap()
}

pub(crate) fn entry(name: &str, value: &str) -> Entry {
    Entry::new(key(name), value.to_owned(), Ttl::from_secs(3600).unwrap())
}

pub(crate) struct Client {
    pub(crate) store: IgniteStore,
    pub(crate) runtime: Runtime,
}

impl Client {
    pub(crate) fn connect(config: IgniteConfig) -> Result<Self> {
        let runtime = Runtime::new().unwrap();
        Ok(Self { store: runtime.block_on(IgniteStore::connect(config))?, runtime })
    }

    #[track_caller]
    pub(crate) fn open(url: &str) -> Self {
        Self::connect(config(url)).unwrap()
    }

    /// Expects the connection to fail with `cause` in its message, and with no password there.
    #[track_caller]
    pub(crate) fn assert_refused(config: IgniteConfig, cause: &str) {
        let error = Self::connect(config).err().expect("it connected");
        assert!(!format!("{error:?}").contains("hunter"), "{error:?}");
        let message = describe(&error);
        assert!(message.contains("Ignite at 127.0.0.1:"), "{message}");
        assert!(message.contains(cause), "{message}");
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Bytes>> {
        self.runtime.block_on(self.store.get(&key(name)))
    }

    pub(crate) fn create(&self, name: &str, value: &str) -> Result<PutOutcome> {
        self.runtime.block_on(self.store.put(entry(name, value), WriteMode::Create))
    }

    #[track_caller]
    pub(crate) fn assert_keeps(&self, name: &str, value: &str) {
        assert_eq!(self.create(name, value).unwrap(), PutOutcome::Stored);
        assert!(self.get(name).unwrap().unwrap() == value, "the value changed");
    }
}

use std::fmt;
use std::sync::Arc;

use deadpool_redis::redis::Value;
use tokio::task::JoinSet;
use writeonce_core::touch::TouchSupport;
use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Store, WriteMode,
    async_trait, describe,
};

use crate::command::Command;
use crate::dial::Dialer;
use crate::servers::Servers;
use crate::{RedisConfig, eviction, listing, readiness};

/// The longest key or value that Redis takes by default. It hangs up on a longer one.
const MAX_STRING_BYTES: usize = 512 << 20;
/// twemproxy hangs up on a key that does not fit one of its buffers, which have 16 KiB by default.
const MAX_PROXIED_KEY_BYTES: usize = 16_000;

/// A [`Store`] in Redis. Clones share their connections.
#[derive(Clone)]
pub struct RedisStore {
    servers: Arc<Servers>,
    capabilities: Capabilities,
    touch_support: Arc<TouchSupport>,
    /// Stops the task that follows changes of master when the last clone is dropped.
    _watcher: Arc<JoinSet<()>>,
}

impl RedisStore {
    /// Connects, logs in and proves that reads are served. A server that takes no writes is only
    /// warned of. It needs a tokio runtime with the I/O and time drivers.
    ///
    /// # Errors
    /// [`Error::Config`] for a wrong setting or an unusable certificate file. Otherwise the
    /// error's source names the address and the cause.
    pub async fn connect(config: RedisConfig) -> Result<Self> {
        config.validate()?;
        let dialer = Arc::new(Dialer::new(&config)?);
        let attempt = || async {
            let servers = Servers::connect(config.topology.clone(), dialer.clone()).await?;
            readiness::check_all(&servers).await.map(|()| servers)
        };
        let servers = Arc::new(match attempt().await {
            // `connect_timeout` is short for quick recovery, and a machine that is starting is busy.
            Err(Error::Timeout(_)) => attempt().await?,
            result => result?,
        });
        let mut capabilities =
            Capabilities::default().with_cheap_touch().with_max_value_bytes(MAX_STRING_BYTES);
        capabilities.sharded = servers.proxy().is_some() || matches!(*servers, Servers::Cluster(_));
        capabilities.listing = listing::is_possible(&servers).await;
        // As with `volatile-lru`, which is the default of hosted services.
        capabilities.eviction_needs_ttl = true;
        let mut watcher = JoinSet::new();
        let watched = servers.clone();
        watcher.spawn(async move { watched.watch().await });
        Ok(Self {
            servers,
            capabilities,
            touch_support: Arc::default(),
            _watcher: Arc::new(watcher),
        })
    }

    pub(crate) async fn with_its_eviction_policy(mut self) -> Self {
        self.capabilities.evicts_by_reads = eviction::is_by_reads(&self.servers).await;
        self
    }

    fn check_key(&self, key: &Key) -> Result<()> {
        match key.as_bytes().len() {
            bytes if bytes > MAX_STRING_BYTES => {
                Err(Error::invalid_key("a key in Redis is at most 512 MiB"))
            }
            bytes if bytes > MAX_PROXIED_KEY_BYTES && self.servers.proxy().is_some() => {
                Err(Error::invalid_key("a key behind a Redis proxy is at most 16,000 bytes"))
            }
            _ => Ok(()),
        }
    }

    async fn run(&self, command: Command) -> Result<Value> {
        let mut replies = self.servers.run([command].into()).await?;
        replies.pop().ok_or_else(|| Error::backend("Redis sent no reply"))
    }
}

fn outcome(reply: Value) -> PutOutcome {
    if matches!(reply, Value::Okay) { PutOutcome::Stored } else { PutOutcome::AlreadyExists }
}

#[async_trait]
impl Store for RedisStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.check_key(key)?;
        match self.run(Command::Get(key.clone())).await? {
            Value::BulkString(value) => Ok(Some(value.into())),
            _ => Ok(None),
        }
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        self.run(Command::Set(entry, mode)).await.map(outcome)
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.check_key(key)?;
        Ok(matches!(self.run(Command::Delete(key.clone())).await?, Value::Int(1)))
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        entries.iter().try_for_each(|entry| self.check(entry))?;
        if entries.is_empty() {
            return Ok(Vec::new());
        }
        let commands = entries.into_iter().map(|entry| Command::Set(entry, mode)).collect();
        Ok(self.servers.run(commands).await?.into_iter().map(outcome).collect())
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        keys.iter().try_for_each(|key| self.check_key(key))?;
        let command = || async {
            // One for each key, since `TOUCH` tells only how many of its keys it found.
            let replies = self.servers.run(keys.iter().cloned().map(Command::Touch).collect());
            Ok(replies.await?.iter().map(|reply| matches!(reply, Value::Int(1))).collect())
        };
        let warn = |why: &Error| {
            tracing::warn!(
                "each use of an artifact reads all its chunks, since the command TOUCH is not \
                 taken: {}",
                describe(why)
            );
        };
        self.touch_support.touch(self, keys, command, warn).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        self.check_key(&entry.key)?;
        self.capabilities().check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    async fn ping(&self) -> Result<()> {
        readiness::ping(&self.servers).await
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        if !self.capabilities.listing {
            return Err(Error::Unsupported("list its keys"));
        }
        listing::page(&self.servers, prefix, cursor).await
    }
}

impl fmt::Debug for RedisStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let masters: Vec<_> =
            self.servers.masters().iter().map(|m| m.address.to_string()).collect();
        f.debug_struct("RedisStore").field("masters", &masters).finish_non_exhaustive()
    }
}

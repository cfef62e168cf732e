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
use crate::{RedisConfig, listing, readiness};

/// The longest key or value that Redis takes by default. It hangs up on a longer one.
const MAX_STRING_BYTES: usize = 512 << 20;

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
        // As with `volatile-lru`, which is the default of hosted services. They do not let a client ask.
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

    async fn run(&self, command: Command) -> Result<Value> {
        let mut replies = self.servers.run([command].into()).await?;
        replies.pop().ok_or_else(|| Error::backend("Redis sent no reply"))
    }
}

fn check_key(key: &Key) -> Result<()> {
    if key.as_bytes().len() > MAX_STRING_BYTES {
        return Err(Error::invalid_key("a key in Redis is at most 512 MiB"));
    }
    Ok(())
}

fn outcome(reply: Value) -> PutOutcome {
    if matches!(reply, Value::Okay) { PutOutcome::Stored } else { PutOutcome::AlreadyExists }
}

#[async_trait]
impl Store for RedisStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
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
        check_key(key)?;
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
        keys.iter().try_for_each(check_key)?;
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
        check_key(&entry.key)?;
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

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use writeonce_core::touch;
use writeonce_core::{
    Bytes, Capabilities, Entry, Error, Key, PutOutcome, Result, Store, WriteMode, async_trait,
};

use crate::command::{Answer, Command, Driver, MAX_KEY_BYTES};
use crate::failure::{Failure, Kind};
use crate::rest::Rest;
use crate::thin::Thin;
use crate::{IgniteConfig, Transport};

/// A [`Store`] on one cache of an Ignite cluster. Clones share its connections.
#[derive(Clone)]
pub struct IgniteStore {
    driver: Arc<dyn Driver>,
    nodes: Arc<str>,
    creates_cache: bool,
    timeout: Duration,
}

impl IgniteStore {
    /// Connects, creates the cache if `config` says so, and reads from it once.
    ///
    /// # Errors
    /// [`Error::Config`] for a wrong setting, or a cache that acknowledges writes before it makes
    /// them. Any other error's source names the address and the cause, such as a missing cache.
    pub async fn connect(config: IgniteConfig) -> Result<Self> {
        config.validate()?;
        let driver: Arc<dyn Driver> = match &config.transport {
            Transport::Rest(address) => Arc::new(Rest::new(address, &config)?),
            Transport::Thin(addresses) => Arc::new(Thin::new(addresses, &config)?),
        };
        let nodes: Vec<_> = config.transport.addresses().iter().map(ToString::to_string).collect();
        let store = Self {
            driver,
            nodes: nodes.join(",").into(),
            creates_cache: config.create_on_start,
            timeout: config.timeout,
        };
        if store.creates_cache {
            store.run(Command::CreateCache).await?;
        }
        store.ping().await?;
        store.check_write_mode().await?;
        Ok(store)
    }

    /// A `FULL_ASYNC` cache reports every write as done before it has tried it, even the removal
    /// of a key that nobody wrote. A user or a cluster that may not write now passes.
    async fn check_write_mode(&self) -> Result<()> {
        let unused = format!("writeonce:unused:{:016x}", RandomState::new().hash_one(()));
        match self.delete(&Key::new(unused)?).await {
            Ok(true) => Err(Error::Config(format!(
                "Ignite at {}: the cache's writeSynchronizationMode is FULL_ASYNC, which cannot \
                 tell that a key is taken; use FULL_SYNC",
                self.nodes
            ))),
            Ok(false) | Err(_) => Ok(()),
        }
    }

    async fn run(&self, command: Command<'_>) -> Result<Answer> {
        match tokio::time::timeout(self.timeout, self.run_or_repeat(command)).await {
            Ok(answer) => Ok(answer?),
            Err(_) => Err(Error::timeout(format!(
                "Ignite at {}: no answer within {:?}",
                self.nodes, self.timeout
            ))),
        }
    }

    /// Repeats only a read, or a command that is known not to have run.
    async fn run_or_repeat(&self, command: Command<'_>) -> Result<Answer, Failure> {
        match self.driver.run(command).await {
            Err(Failure { kind: Kind::Broken, .. })
                if matches!(command, Command::Get(_) | Command::Contains(_)) => {}
            Err(Failure { kind: Kind::NoCache, .. }) if self.creates_cache => {
                self.driver.run(Command::CreateCache).await?;
            }
            settled => return settled,
        }
        self.driver.run(command).await
    }

    fn misfit(&self) -> Error {
        Failure::misfit().at(&self.nodes).into()
    }
}

fn check_key(key: &Key) -> Result<()> {
    if key.as_bytes().len() > MAX_KEY_BYTES {
        return Err(Error::invalid_key(format!("a key has at most {MAX_KEY_BYTES} bytes")));
    }
    Ok(())
}

#[async_trait]
impl Store for IgniteStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        check_key(key)?;
        match self.run(Command::Get(key)).await? {
            Answer::Value(value) => Ok(value),
            Answer::Done(_) => Err(self.misfit()),
        }
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        match (self.run(Command::Put(&entry, mode)).await?, mode) {
            (Answer::Done(true), _) => Ok(PutOutcome::Stored),
            (Answer::Done(false), WriteMode::Create) => Ok(PutOutcome::AlreadyExists),
            _ => Err(self.misfit()),
        }
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        check_key(key)?;
        match self.run(Command::Delete(key)).await? {
            Answer::Done(found) => Ok(found),
            Answer::Value(_) => Err(self.misfit()),
        }
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        keys.iter().try_for_each(check_key)?;
        let contains = async |key| match self.run(Command::Contains(key)).await? {
            Answer::Done(found) => Ok(found),
            Answer::Value(_) => Err(self.misfit()),
        };
        touch::each(keys.iter().map(contains).collect()).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        check_key(&entry.key)?;
        self.driver.check_size(entry)?;
        Capabilities::default().text_only().check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default().text_only().with_cheap_touch();
        capabilities.sharded = true;
        capabilities.with_max_value_bytes(self.driver.max_value_bytes())
    }
}

impl fmt::Debug for IgniteStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IgniteStore").field("nodes", &self.nodes).finish_non_exhaustive()
    }
}

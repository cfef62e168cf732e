use std::fmt;
use std::sync::Arc;

use futures_util::future::try_join_all;
use parking_lot::RwLock;
use tokio::task::JoinSet;
use writeonce_core::touch::TouchSupport;
use writeonce_core::{
    Bytes, Capabilities, Entry, Error, Key, PutOutcome, Result, Store, WriteMode, async_trait,
    describe,
};

use crate::dial::Dialer;
use crate::error::at;
use crate::item::{DEFAULT_ITEM_SIZE, ITEM_OVERHEAD, ITEM_SIZES, Item, ItemKey, MAX_TTL};
use crate::readiness::{LastResponder, check_all};
use crate::reply::Written;
use crate::server::Server;
use crate::shards::Shards;
use crate::{MemcachedConfig, Topology, command, discovery};

/// A [`Store`] in Memcached. Clones share their connections.
#[derive(Clone)]
pub struct MemcachedStore {
    shards: Arc<RwLock<Arc<Shards>>>,
    /// What fits on every server that answered at the start.
    max_write_bytes: usize,
    /// The most that a server which answered at the start can hold, since other programs write too.
    max_read_bytes: u64,
    /// Whether there are several servers, or may come to be.
    is_sharded: bool,
    last_responder: Arc<LastResponder>,
    touch_support: Arc<TouchSupport>,
    /// Stops discovery when the last clone is dropped.
    _poller: Arc<JoinSet<()>>,
}

impl MemcachedStore {
    /// Finds the servers, proves that at least one serves and learns their item size. It needs a
    /// tokio runtime with the I/O and time drivers.
    ///
    /// # Errors
    /// [`Error::Config`] for a wrong setting or an unusable certificate file. Otherwise the
    /// error's source names the address and the cause.
    pub async fn connect(config: MemcachedConfig) -> Result<Self> {
        config.validate()?;
        let dialer = Arc::new(Dialer::new(&config)?);
        let (endpoints, followed) = match config.topology {
            Topology::Fixed(endpoints) => (endpoints, None),
            Topology::Discovered(discovery) => {
                let cluster = discovery::ask(&discovery, &dialer).await?;
                (cluster.nodes, Some((discovery, cluster.version)))
            }
        };
        let shards = Shards::new(&endpoints, &dialer, &[])?;
        let present = check_all(shards.servers()).await?;
        let sizes = match config.max_item_size {
            Some(size) => vec![size],
            None => try_join_all(present.into_iter().map(item_size)).await?,
        };
        let smallest = sizes.iter().copied().min().unwrap_or(DEFAULT_ITEM_SIZE);

        let is_sharded = followed.is_some() || shards.servers().len() > 1;
        let shards = Arc::new(RwLock::new(Arc::new(shards)));
        let mut poller = JoinSet::new();
        if let Some((discovery, version)) = followed {
            poller.spawn(discovery::follow(discovery, dialer, shards.clone(), version));
        }
        Ok(Self {
            shards,
            max_write_bytes: (smallest - ITEM_OVERHEAD) as usize,
            max_read_bytes: sizes.into_iter().fold(smallest, u64::max),
            is_sharded,
            last_responder: Arc::default(),
            touch_support: Arc::default(),
            _poller: Arc::new(poller),
        })
    }

    fn shards(&self) -> Arc<Shards> {
        self.shards.read().clone()
    }
}

/// A proxy refuses the question, or hangs up on it. Memcached's default is then assumed.
async fn item_size(server: &Server) -> Result<u64> {
    let cause = match server.call(command::item_size).await {
        Ok(Some(size)) if ITEM_SIZES.contains(&size) => return Ok(size),
        Ok(_) => at(server.endpoint(), "its settings have no valid item_size_max"),
        Err(error @ Error::Timeout(_)) => return Err(error),
        Err(error) => describe(&error),
    };
    tracing::warn!("items are limited to 1 MiB unless max_item_size is set: {cause}");
    Ok(DEFAULT_ITEM_SIZE)
}

async fn write(server: &Server, items: &[Item<'_>], mode: WriteMode) -> Result<Vec<PutOutcome>> {
    let results = server.call(async |wire| command::write(wire, items, mode).await).await?;
    let outcome = |(written, item): (Written, &Item<'_>)| match written {
        Written::Stored => Ok(PutOutcome::Stored),
        Written::NotStored => Ok(PutOutcome::AlreadyExists),
        Written::TooLarge => Err(Error::TooLarge { size: item.value.len() as u64, limit: None }),
        Written::NoRoom => Err(Error::Full(at(server.endpoint(), "it is out of memory").into())),
    };
    results.into_iter().zip(items).map(outcome).collect()
}

async fn touch(server: &Server, keys: Vec<ItemKey<'_>>) -> Result<Vec<bool>> {
    server.call(async |wire| command::touch(wire, &keys).await).await
}

#[async_trait]
impl Store for MemcachedStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        let key = ItemKey::new(key)?;
        let shards = self.shards();
        let limit = self.max_read_bytes;
        let value = shards.server_of(key).call(async |wire| command::get(wire, key, limit).await);
        Ok(value.await?.map(Bytes::from))
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        let item = Item::new(&entry)?;
        let shards = self.shards();
        self.capabilities().check(&entry)?;
        Ok(write(shards.server_of(item.key), &[item], mode).await?[0])
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        let key = ItemKey::new(key)?;
        let shards = self.shards();
        shards.server_of(key).call(async |wire| command::delete(wire, key).await).await
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        let item = |entry| {
            let item = Item::new(entry)?;
            self.capabilities().check(entry).map(|()| (item.key, item))
        };
        let items = entries.iter().map(item).collect::<Result<_>>()?;
        let shards = self.shards();
        shards.spread(items, |server, items| async move { write(server, &items, mode).await }).await
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        let command = || async {
            let pairs = keys.iter().map(|key| ItemKey::new(key).map(|key| (key, key)));
            let pairs = pairs.collect::<Result<_>>()?;
            self.shards().spread(pairs, touch).await
        };
        let warn = |why: &Error| {
            tracing::warn!(
                "each use of an artifact reads all its chunks, since the command mg of Memcached \
                 1.6 is not taken: {}",
                describe(why)
            );
        };
        self.touch_support.touch(self, keys, command, warn).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        ItemKey::new(&entry.key)?;
        self.capabilities().check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::default().with_cheap_touch().with_max_ttl(MAX_TTL);
        capabilities.sharded = self.is_sharded;
        capabilities.with_max_value_bytes(self.max_write_bytes)
    }

    /// Succeeds if any server answers.
    async fn ping(&self) -> Result<()> {
        self.last_responder.ping(self.shards().servers()).await
    }
}

impl fmt::Debug for MemcachedStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemcachedStore").field("servers", &self.shards()).finish_non_exhaustive()
    }
}

use std::fmt;
use std::sync::Arc;

use futures_util::future::{join_all, try_join_all};
use parking_lot::RwLock;
use tokio::task::JoinSet;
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
    last_responder: Arc<LastResponder>,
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

        let shards = Arc::new(RwLock::new(Arc::new(shards)));
        let mut poller = JoinSet::new();
        if let Some((discovery, version)) = followed {
            poller.spawn(discovery::follow(discovery, dialer, shards.clone(), version));
        }
        Ok(Self {
            shards,
            max_write_bytes: (smallest - ITEM_OVERHEAD) as usize,
            max_read_bytes: sizes.into_iter().fold(smallest, u64::max),
            last_responder: Arc::default(),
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

    /// Each server gets its share on one connection, and all at the same time.
    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        let shards = self.shards();
        let mut shares = vec![(Vec::new(), Vec::new()); shards.servers().len()];
        for (position, entry) in entries.iter().enumerate() {
            let item = Item::new(entry)?;
            self.capabilities().check(entry)?;
            let (positions, items) = &mut shares[shards.index_of(item.key)];
            positions.push(position);
            items.push(item);
        }
        let mut writes = Vec::new();
        for (server, (positions, items)) in shards.servers().iter().zip(&shares) {
            if !items.is_empty() {
                writes.push(async move { (positions, write(server, items, mode).await) });
            }
        }
        let mut outcomes = Vec::with_capacity(entries.len());
        for (positions, result) in join_all(writes).await {
            outcomes.extend(positions.iter().zip(result?));
        }
        outcomes.sort_unstable_by_key(|&(position, _)| position);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        ItemKey::new(&entry.key)?;
        self.capabilities().check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_max_value_bytes(self.max_write_bytes).with_max_ttl(MAX_TTL)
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

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use scylla::serialize::row::SerializeRow;
use scylla::statement::prepared::PreparedStatement;
use scylla::value::Unset;
use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Store, StoreExt,
    Ttl, WriteMode, async_trait,
};

use crate::cells::{self, Cell};
use crate::dial::Dialer;
use crate::session::{Resend, SharedSession};
use crate::table::Table;
use crate::{CassandraConfig, lifetime, listing};

const MAX_KEY_BYTES: usize = 65_535;
/// By default a server takes writes of 16 MiB, which must also hold the key and Paxos's own data.
const MAX_VALUE_BYTES: usize = 8 << 20;
const PROBE_TTL: Ttl = Ttl::at_least(Duration::from_secs(1));

/// A store in a table of Cassandra or ScyllaDB. Clones share their connections.
#[derive(Clone)]
pub struct CassandraStore(Arc<Inner>);

struct Inner {
    session: SharedSession,
    table: Table,
    capabilities: Capabilities,
    /// Random text that is no caller's key and no entry's value.
    unused: Key,
}

impl CassandraStore {
    /// Connects, looks at the table, and proves that it can be used: with a read, and with an
    /// empty entry under a random key that lives for a second.
    ///
    /// # Errors
    /// [`Error::Config`] for a wrong setting, or a keyspace or table that is missing or does not
    /// fit; its message says how to create them. Any other error's source names the contact points
    /// and the cause.
    pub async fn connect(config: CassandraConfig) -> Result<Self> {
        config.validate()?;
        let dialer = Dialer::new(&config)?;
        let session = dialer.open().await?;
        let table = Box::pin(Table::prepare(&session, &config, &dialer.place));
        let table = dialer.within_timeout(table).await??;
        let mut limits = Capabilities::default()
            .with_listing()
            .with_max_value_bytes(MAX_VALUE_BYTES)
            .with_max_ttl(lifetime::longest(SystemTime::now()));
        limits.sharded = true;
        let store = Self(Arc::new(Inner {
            session: SharedSession::new(dialer, session),
            capabilities: if table.takes_binary { limits } else { limits.text_only() },
            table,
            unused: Key::new(format!("writeonce:unused:{:032x}", fastrand::u128(..)))?,
        }));
        store.ping().await?;
        // Only a transaction that is applied gets as far as the consistency level of writes.
        let _ = store.create(&store.0.unused, Bytes::new(), PROBE_TTL).await?;
        Ok(store)
    }

    /// Runs a lightweight transaction, and tells whether its condition held.
    async fn transact(
        &self,
        statement: &PreparedStatement,
        values: impl SerializeRow + Copy,
    ) -> Result<bool> {
        let session = &self.0.session;
        let answer = session.send(Resend::UnlessSilent, |session| async move {
            session.execute_unpaged(statement, values).await
        });
        let answer = answer.await?;
        match cells::applied(answer.reply)? {
            // The first try may be the very reason why the condition fails.
            false if answer.resent => Err(Error::unavailable(format!(
                "{}: the connection broke, and whether the write was made is unknown",
                session.place()
            ))),
            applied => Ok(applied),
        }
    }
}

fn carried(key: &Key) -> Result<&str> {
    if key.as_bytes().len() > MAX_KEY_BYTES {
        return Err(Error::invalid_key("Cassandra takes keys of up to 65,535 bytes"));
    }
    Ok(key.as_str())
}

#[async_trait]
impl Store for CassandraStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        let key = carried(key)?;
        let Inner { session, table, .. } = &*self.0;
        let answer = session.send(Resend::Always, |session| async move {
            session.execute_unpaged(&table.read, (key,)).await
        });
        cells::value(answer.await?.reply)
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        let Inner { table, unused, .. } = &*self.0;
        let key = entry.key.as_str();
        let value = Cell(&entry.value);
        let ttl = lifetime::seconds(entry.ttl, SystemTime::now());
        match mode {
            WriteMode::Create => {
                let created = self.transact(&table.create, (key, value, ttl)).await?;
                Ok(if created { PutOutcome::Stored } else { PutOutcome::AlreadyExists })
            }
            WriteMode::Replace => {
                let values = (key, value, ttl, Unset, key, Cell(unused.as_bytes()));
                let replaced = self.transact(&table.replace, values).await?;
                replaced
                    .then_some(PutOutcome::Stored)
                    .ok_or_else(|| Error::backend("Cassandra did not apply a replace"))
            }
        }
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.transact(&self.0.table.delete, (carried(key)?,)).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        carried(&entry.key)?;
        self.0.capabilities.check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        self.0.capabilities
    }

    /// Rows are in the order of their keys' hashes, so this reads the whole table's keys.
    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        listing::page(&self.0.session, &self.0.table, prefix, cursor).await
    }
}

impl fmt::Debug for CassandraStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CassandraStore")
            .field("servers", &self.0.session.place())
            .field("table", &self.0.table.name)
            .finish_non_exhaustive()
    }
}

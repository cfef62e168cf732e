//! A writeonce backend on SQLite, whose URL is `sqlite:///path/to/file`.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OptionalExtension, params};
use writeonce_core::config::{Connect, StoreUrl};
use writeonce_core::{
    Bytes, Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Store, WriteMode,
    async_trait,
};

// Keys are blobs, so that they compare byte for byte. Times are Unix seconds by SQLite's clock.
const SCHEMA: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS entries_v1 (key BLOB PRIMARY KEY, value BLOB, expires REAL);
    CREATE INDEX IF NOT EXISTS entries_v1_expires ON entries_v1 (expires);";
const LIVE: &str = "(expires IS NULL OR expires > unixepoch('subsec'))";
/// One statement, so that of racing creates one wins. An expired row is as good as none.
const PUT: &str = "
    INSERT INTO entries_v1 VALUES (?1, ?2, unixepoch('subsec') + ?3)
    ON CONFLICT DO UPDATE SET value = excluded.value, expires = excluded.expires
    WHERE ?4 OR expires <= unixepoch('subsec')";
/// Each write frees more expired rows than it adds, so they never pile up.
const SWEEP: &str = "
    DELETE FROM entries_v1 WHERE key IN
    (SELECT key FROM entries_v1 WHERE expires <= unixepoch('subsec') LIMIT 2)";

/// The settings of a [`SqliteStore`].
#[derive(Clone, Debug)]
pub struct SqliteConfig {
    /// The database, which is made if it is missing.
    pub path: PathBuf,
}

impl SqliteConfig {
    /// Reads `sqlite:///path/to/file`, and refuses anything more.
    pub fn from_url(mut url: StoreUrl) -> Result<Self> {
        let path = url.take_path();
        if path.len() < 2 {
            return Err(url.error("name a file, as in sqlite:///var/cache/ads.db"));
        }
        url.finish().map(|()| Self { path: path.into() })
    }
}

#[async_trait]
impl Connect for SqliteConfig {
    async fn connect(&self) -> Result<Arc<dyn Store>> {
        let path = self.path.clone();
        let database = blocking(move || {
            let database = Connection::open(path)?;
            database.busy_timeout(Duration::from_secs(10))?;
            database.execute_batch(SCHEMA).map(|()| database)
        });
        Ok(Arc::new(SqliteStore(Arc::new(Mutex::new(database.await?)))))
    }
}

/// A store in one file, which several processes may share.
#[derive(Clone, Debug)]
pub struct SqliteStore(Arc<Mutex<Connection>>);

/// SQLite blocks, so it runs off the runtime's threads. A job that has begun runs to its end even
/// if its caller leaves, so a write happens wholly or not at all.
async fn blocking<T: Send + 'static>(
    job: impl FnOnce() -> rusqlite::Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(job).await.map_err(Error::backend)?;
    outcome.map_err(|error| match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy) => Error::timeout(error),
        Some(ErrorCode::DiskFull) => Error::Full(error.into()),
        _ => Error::backend(error),
    })
}

impl SqliteStore {
    async fn with<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let database = self.0.clone();
        blocking(move || job(&database.lock().unwrap_or_else(PoisonError::into_inner))).await
    }
}

#[async_trait]
impl Store for SqliteStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        let key = key.clone();
        let sql = format!("SELECT value FROM entries_v1 WHERE key = ? AND {LIVE}");
        let value = |row: &rusqlite::Row<'_>| row.get::<_, Vec<u8>>(0).map(Bytes::from);
        self.with(move |database| database.query_row(&sql, [key.as_bytes()], value).optional())
            .await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.check(&entry)?;
        let changed = self.with(move |database| {
            let Entry { key, value, ttl, .. } = entry;
            let replaces = mode == WriteMode::Replace;
            database.execute(SWEEP, [])?;
            database.execute(PUT, params![key.as_bytes(), &value[..], ttl.as_secs(), replaces])
        });
        Ok(if changed.await? == 1 { PutOutcome::Stored } else { PutOutcome::AlreadyExists })
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        let key = key.clone();
        let sql = format!("DELETE FROM entries_v1 WHERE key = ? AND {LIVE}");
        Ok(self.with(move |database| database.execute(&sql, [key.as_bytes()])).await? == 1)
    }

    // The rest is optional. With a listing, the build caches can count, collect and evict.

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().with_listing().with_max_value_bytes(64 << 20)
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        let first = cursor.map_or(prefix.into(), |cursor| cursor.as_bytes().to_vec());
        // No byte of UTF-8 is 0xff.
        let end = [prefix.as_bytes(), &[0xff]].concat();
        let sql = format!(
            "SELECT key FROM entries_v1 WHERE key >= ? AND key < ? AND {LIVE} ORDER BY key LIMIT 500"
        );
        let page = self.with(move |database| {
            database.prepare(&sql)?.query_map([first, end], |row| row.get(0))?.collect()
        });
        let page: Vec<Vec<u8>> = page.await?;
        let next = page.last().map(|last| Cursor::new([last, &[0][..]].concat()));
        let key = |bytes| Key::new(String::from_utf8(bytes).map_err(Error::corrupt)?);
        Ok(KeyPage::new(page.into_iter().map(key).collect::<Result<_>>()?, next))
    }
}

/// Makes the code in the manual's page on backends a test.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/writing-a-backend.md")]
struct Manual;

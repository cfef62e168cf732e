use std::fmt::Debug;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};

use crate::forward::forward;
use crate::{
    Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Ttl, Usage, WriteMode,
};

/// How many writes of one batch the default [`Store::put_many`] has in flight.
const BATCH_CONCURRENCY: usize = 16;

/// A place that keeps small values by key. Implement [`get`](Self::get), [`put`](Self::put) and
/// [`delete`](Self::delete); the other methods have defaults.
///
/// # Promises
///
/// `writeonce-conformance` tests each of these, and what each method promises below.
///
/// | Promise | Meaning |
/// |---|---|
/// | Exact bytes | A value comes back as it was given, an empty one too. What cannot be kept so is refused |
/// | Read your write | Once a write returns [`PutOutcome::Stored`], every caller reads that value |
/// | One winner | Among racing [`WriteMode::Create`] writes of one key, from any number of processes, exactly one is `Stored`. Use the store's own atomic operation, never a read and then a write |
/// | No overwrite | A create that finds its key taken changes neither the value nor the TTL |
/// | Whole replace | [`WriteMode::Replace`] sets value and TTL together. A reader sees the old value or the new one, never a mix or a miss |
/// | Reads change nothing | A read or a touch neither removes an entry nor extends its TTL |
/// | Expiry | An entry lives for its TTL, give or take the one second that servers round by. After that it is absent to every method, and its key is free again |
/// | Long TTLs | A TTL past [`Capabilities::max_ttl`] is lowered to it, never misread. [`Ttl::FOREVER`] never expires |
/// | Keys are data | Keys that differ in any byte are different entries. A key that the store cannot carry is [`Error::InvalidKey`] and is never sent, cut or escaped into another key's place. Every store carries keys of up to 200 bytes from `A-Z a-z 0-9 - _ . : /` |
/// | Dropped calls | A caller may drop any call at any `await`. The write has then happened wholly or not at all, and no later call gets its reply |
/// | Honest failure | A failure is an [`Error`], never a miss, a duplicate or a success. So a create must not be retried blindly: the retry would find its own write and report a duplicate |
/// | No silent loss | A store may evict to stay within its size, but never acknowledges a write that it did not keep |
///
/// A store frees expired entries by itself, since most keys are never used again. The suite cannot
/// see whether it does.
///
/// A store recovers by itself once its server is back. It need not limit how long a call takes:
/// [`Timeout`](crate::wrap::Timeout) does that for any store.
#[async_trait]
pub trait Store: Send + Sync + Debug + 'static {
    /// Reads a value. `None` is a miss.
    async fn get(&self, key: &Key) -> Result<Option<Bytes>>;

    /// Writes one entry. What [`check`](Self::check) refuses, this refuses too.
    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome>;

    /// Removes an entry, and tells whether there was one. Of racing deletes, one gets `true`.
    async fn delete(&self, key: &Key) -> Result<bool>;

    /// Writes several entries, and gives their outcomes in the same order.
    ///
    /// If [`check`](Self::check) refuses one entry, none is written. After any other error, any of
    /// them may have been: a batch is not a transaction. Where a key repeats, one of its creates
    /// is `Stored`, not always the first. Override this to save round trips.
    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        entries.iter().try_for_each(|entry| self.check(entry))?;
        // Every write runs to its end: dropping the rest on a failure would cost connections.
        let writes = stream::iter(entries).map(|entry| self.put(entry, mode));
        let results: Vec<_> = writes.buffered(BATCH_CONCURRENCY).collect().await;
        results.into_iter().collect()
    }

    /// Tells of each key, in order, whether it has an entry, and counts as a use of that entry where
    /// the store evicts by use. It changes no value and no TTL.
    ///
    /// The default reads the values. A store that can answer without them overrides it, and
    /// declares [`Capabilities::cheap_touch`].
    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        crate::touch::by_reading(self, keys).await
    }

    /// Tells, without I/O, whether this store can keep an entry. The default tests the value
    /// against [`capabilities`](Self::capabilities); a store with rules for keys adds them here.
    ///
    /// # Errors
    /// [`Error::InvalidKey`], [`Error::InvalidValue`] or [`Error::TooLarge`].
    fn check(&self, entry: &Entry) -> Result<()> {
        self.capabilities().check(entry)
    }

    /// What this store can do, and its limits.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// Succeeds if the store can serve now. The default reads a key that nobody writes.
    async fn ping(&self) -> Result<()> {
        self.get(&Key::new("writeonce:ping")?).await.map(drop)
    }

    /// Lists the keys that start with `prefix`, which is plain text and not a pattern. Start with
    /// no cursor, and pass each page's `next` until it is `None`.
    ///
    /// A key that is live throughout the listing appears at least once. One that was expired or
    /// deleted before the listing began never does.
    ///
    /// # Errors
    /// [`Error::Unsupported`] unless [`Capabilities::listing`] is set.
    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        let _ = (prefix, cursor);
        Err(Error::Unsupported("list its keys"))
    }

    /// How full the store is, or `None` if it keeps no such count.
    async fn usage(&self) -> Result<Option<Usage>> {
        Ok(None)
    }

    /// Prepares for the process to exit, so that the next start is quick. Later calls may fail.
    /// No acknowledged write depends on it. The default does nothing.
    async fn close(&self) -> Result<()> {
        Ok(())
    }
}

/// Shortcuts that every [`Store`] has.
#[async_trait]
pub trait StoreExt: Store {
    /// Stores a value unless its key is taken. `ttl` is a [`Ttl`] or a `Duration`.
    async fn create(
        &self,
        key: &Key,
        value: impl Into<Bytes> + Send,
        ttl: impl Into<Ttl> + Send,
    ) -> Result<PutOutcome> {
        self.put(Entry::new(key.clone(), value, ttl.into()), WriteMode::Create).await
    }

    /// Stores a value, whether or not its key is taken.
    async fn replace(
        &self,
        key: &Key,
        value: impl Into<Bytes> + Send,
        ttl: impl Into<Ttl> + Send,
    ) -> Result<()> {
        self.put(Entry::new(key.clone(), value, ttl.into()), WriteMode::Replace).await.map(drop)
    }
}

impl<S: Store + ?Sized> StoreExt for S {}

#[deny(clippy::missing_trait_methods)]
impl<S: Store + ?Sized> Store for Arc<S> {
    forward! {
        get(&self, &'key key: Key) -> Option<Bytes>;
        put(&self, entry: Entry, mode: WriteMode) -> PutOutcome;
        delete(&self, &'key key: Key) -> bool;
        put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Vec<PutOutcome>;
        touch_entries(&self, &'key keys: [Key]) -> Vec<bool>;
        ping(&self) -> ();
        list(&self, &'key prefix: str, cursor: Option<Cursor>) -> KeyPage;
        usage(&self) -> Option<Usage>;
        close(&self) -> ();
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        (**self).check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        (**self).capabilities()
    }
}

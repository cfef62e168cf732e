use std::fmt::Debug;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;

use crate::{
    Capabilities, Cursor, Entry, Error, Key, KeyPage, PutOutcome, Result, Store, Usage, WriteMode,
};

/// A finished store call.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Call<'a> {
    /// A read, and whether it was a hit.
    Get(Result<bool, &'a Error>),
    /// A write of one entry or of a batch.
    #[non_exhaustive]
    Put {
        /// How many entries were offered.
        entries: usize,
        /// Their outcomes.
        result: Result<&'a [PutOutcome], &'a Error>,
    },
    /// A delete, and whether there was an entry.
    Delete(Result<bool, &'a Error>),
}

/// Receives the measurements of an [`Observed`] store, to feed a metrics library.
pub trait Observer: Send + Sync + Debug + 'static {
    /// Called on the caller's task after each read, write and delete, so it must not block. A
    /// dropped call is not reported.
    fn observe(&self, call: Call<'_>, took: Duration);
}

/// Times each read, write and delete, and tells an [`Observer`].
#[derive(Clone, Debug)]
pub struct Observed<S, O> {
    inner: S,
    observer: O,
}

impl<S, O> Observed<S, O> {
    /// Reports the calls on `inner` to `observer`.
    pub fn new(inner: S, observer: O) -> Self {
        Self { inner, observer }
    }
}

#[async_trait]
#[deny(clippy::missing_trait_methods)]
impl<S: Store, O: Observer> Store for Observed<S, O> {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        let started = Instant::now();
        let result = self.inner.get(key).await;
        self.observer.observe(Call::Get(result.as_ref().map(Option::is_some)), started.elapsed());
        result
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        let started = Instant::now();
        let result = self.inner.put(entry, mode).await;
        let call = Call::Put { entries: 1, result: result.as_ref().map(std::slice::from_ref) };
        self.observer.observe(call, started.elapsed());
        result
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        let started = Instant::now();
        let result = self.inner.delete(key).await;
        self.observer.observe(Call::Delete(result.as_ref().copied()), started.elapsed());
        result
    }

    async fn put_many(&self, entries: Vec<Entry>, mode: WriteMode) -> Result<Vec<PutOutcome>> {
        let started = Instant::now();
        let count = entries.len();
        let result = self.inner.put_many(entries, mode).await;
        let call = Call::Put { entries: count, result: result.as_deref() };
        self.observer.observe(call, started.elapsed());
        result
    }

    async fn touch_entries(&self, keys: &[Key]) -> Result<Vec<bool>> {
        self.inner.touch_entries(keys).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        self.inner.check(entry)
    }

    fn capabilities(&self) -> Capabilities {
        self.inner.capabilities()
    }

    async fn ping(&self) -> Result<()> {
        self.inner.ping().await
    }

    async fn list(&self, prefix: &str, cursor: Option<Cursor>) -> Result<KeyPage> {
        self.inner.list(prefix, cursor).await
    }

    async fn usage(&self) -> Result<Option<Usage>> {
        self.inner.usage().await
    }

    async fn close(&self) -> Result<()> {
        self.inner.close().await
    }
}

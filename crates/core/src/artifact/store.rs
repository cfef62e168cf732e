use std::fmt::Debug;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Artifact, ArtifactInfo, Commit, GcPolicy, Tally};
use crate::forward::forward;
use crate::{Error, Key, PutOutcome, Result, Usage};

/// How many keys the default [`ArtifactStore::touch_many`] asks about at once.
const BATCH_CONCURRENCY: usize = 32;

/// A place that keeps artifacts. Any [`Store`](crate::Store) becomes one through
/// [`Chunked`](super::Chunked), so only a backend that streams by nature implements this itself.
///
/// # Promises
///
/// Those of [`Store`](crate::Store) hold for each key, and so do these. The `ArtifactSuite` of
/// `writeonce-conformance` tests them.
///
/// | Promise | Meaning |
/// |---|---|
/// | Whole or absent | Nothing of an upload is visible before its commit, and all of it after. An upload reserves no key and blocks nobody. One that fails or is dropped changes no key, and its data is freed |
/// | Never wrong bytes | Data is verified before a reader gets it. A damaged or lost artifact is a miss or a read that fails; after one failed read it is a miss, and its key is free |
/// | Key by key | Replacing, removing or refusing one key leaves the artifact's other keys as they are. The data is stored once, and freed with its last key |
/// | Steady reads | A reader gets the artifact that it opened, or an error: never a part of a later one |
/// | Any key | Every key of up to [`MAX_KEY_BYTES`](super::MAX_KEY_BYTES) is carried. A longer one is a miss, and cannot be committed |
/// | Bounded memory | A writer or a reader holds a few MiB of data at most, whatever the artifact's size |
#[async_trait]
pub trait ArtifactStore: Send + Sync + Debug + 'static {
    /// Starts an upload. `size` is the length of the data, where the caller knows it.
    ///
    /// # Errors
    /// [`Error::TooLarge`](crate::Error::TooLarge) if `size` can never fit. Nothing is evicted
    /// for it. A size is only a claim, so nothing is allocated or evicted on the strength of it.
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>>;

    /// Opens an artifact for reading, which counts as a use of it. `None` is a miss.
    async fn open(&self, key: &Key) -> Result<Option<Artifact>>;

    /// Describes an artifact, which does not count as a use. `None` is a miss.
    ///
    /// A store that keeps copies may answer [`open`](Self::open) from one for a stated time. This
    /// call is always current, and a later `open` gives nothing older than it saw.
    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>>;

    /// [`inspect`](Self::inspect) that counts as a use, for a caller that relies on an artifact
    /// without reading it. The default opens it.
    async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        Ok(self.open(key).await?.map(|artifact| artifact.info))
    }

    /// [`touch`](Self::touch) for several keys, whose answers it gives in the same order. The default
    /// touches each.
    ///
    /// A store that keeps copies may answer from them, for the same time as for [`open`](Self::open).
    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let touches: Vec<_> = keys.iter().map(|key| self.touch(key)).collect();
        stream::iter(touches).buffered(BATCH_CONCURRENCY).try_collect().await
    }

    /// Counts a use of artifacts that this store has described before, for a cache in front of it that
    /// has answered in its place. It should cost no request for each. The default touches them.
    async fn record_uses(&self, used: &[(Key, ArtifactInfo)]) -> Result<()> {
        let keys: Vec<_> = used.iter().map(|(key, _)| key.clone()).collect();
        self.touch_many(&keys).await.map(drop)
    }

    /// Reads an artifact through where it is kept, never from a copy, and tells whether it is there
    /// and undamaged. That counts as a use. A damaged one is a miss afterwards, and its key is free.
    async fn verify(&self, key: &Key) -> Result<bool> {
        let Some(mut artifact) = self.open(key).await? else { return Ok(false) };
        loop {
            match artifact.reader.read().await {
                Ok(Some(_)) => {}
                Ok(None) => return Ok(true),
                Err(Error::Corrupt(_)) => return Ok(false),
                Err(error) => return Err(error),
            }
        }
    }

    /// Removes one key, and tells whether it had an artifact. Of racing calls, one gets `true`.
    async fn remove(&self, key: &Key) -> Result<bool>;

    /// Counts the live artifacts.
    ///
    /// # Errors
    /// [`Error::Unsupported`](crate::Error::Unsupported) on a backend that cannot list its keys.
    async fn tally(&self) -> Result<Tally>;

    /// Frees what has expired or was abandoned, removes what `policy` names, and counts the live
    /// artifacts that it removed. Other calls go on meanwhile.
    ///
    /// # Errors
    /// [`Error::Unsupported`](crate::Error::Unsupported) on a backend that cannot list its keys.
    async fn collect(&self, policy: GcPolicy) -> Result<Tally>;

    /// Succeeds if the store can serve now.
    async fn ready(&self) -> Result<()>;

    /// How much of its budget the store takes, overhead included, or `None` if it keeps no such
    /// count. It is cheap enough to ask at every scrape of the metrics.
    async fn occupancy(&self) -> Result<Option<Usage>>;

    /// Prepares for the process to exit, so that the next start is quick. Later calls may fail.
    /// No acknowledged write depends on it. The default does nothing.
    async fn close(&self) -> Result<()> {
        Ok(())
    }
}

/// An upload. Dropping it abandons the upload. After a failed or dropped `write`, `commit` fails.
#[async_trait]
pub trait ArtifactWriter: Send + 'static {
    /// Appends a piece of any length to the data.
    async fn write(&mut self, piece: Bytes) -> Result<()>;

    /// Makes the artifact visible, and gives an outcome for each of the commit's keys, in order.
    /// A repeated key has the outcome of its first mention.
    ///
    /// # Errors
    /// Those of [`Commit::check`], and [`Error::InvalidValue`](crate::Error::InvalidValue) if the
    /// data is not of the size given to [`begin`](ArtifactStore::begin). No key has then changed.
    /// After a failure of the store itself, each key has its old artifact or the new one, whole.
    async fn commit(self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>>;

    /// The [`id`](ArtifactInfo::id) that the artifact will have. The default is none.
    fn id(&self) -> Option<u128> {
        None
    }
}

/// The data of an open artifact.
#[async_trait]
pub trait ArtifactReader: Send + 'static {
    /// The next piece, never an empty one, or `None` at the end. After a failed or dropped call
    /// the reader may go on failing, but it never skips or repeats data.
    async fn read(&mut self) -> Result<Option<Bytes>>;

    /// Makes the next read start at `offset`, without reading what lies before it. At or past the
    /// end, nothing is left to read.
    fn seek(&mut self, offset: u64);
}

/// Shortcuts that every [`ArtifactStore`] has.
#[async_trait]
pub trait ArtifactStoreExt: ArtifactStore {
    /// Stores an artifact whose data is already in memory.
    async fn store_bytes(&self, data: Bytes, commit: Commit) -> Result<Vec<PutOutcome>> {
        let mut writer = self.begin(Some(data.len() as u64)).await?;
        writer.write(data).await?;
        writer.commit(commit).await
    }

    /// Removes every artifact, and counts them.
    async fn clear(&self) -> Result<Tally> {
        self.collect(GcPolicy::EVERYTHING).await
    }
}

impl<S: ArtifactStore + ?Sized> ArtifactStoreExt for S {}

#[deny(clippy::missing_trait_methods)]
impl<S: ArtifactStore + ?Sized> ArtifactStore for Arc<S> {
    forward! {
        begin(&self, size: Option<u64>) -> Box<dyn ArtifactWriter>;
        open(&self, &'key key: Key) -> Option<Artifact>;
        inspect(&self, &'key key: Key) -> Option<ArtifactInfo>;
        touch(&self, &'key key: Key) -> Option<ArtifactInfo>;
        touch_many(&self, &'key keys: [Key]) -> Vec<Option<ArtifactInfo>>;
        record_uses(&self, &'key used: [(Key, ArtifactInfo)]) -> ();
        verify(&self, &'key key: Key) -> bool;
        remove(&self, &'key key: Key) -> bool;
        tally(&self) -> Tally;
        collect(&self, policy: GcPolicy) -> Tally;
        ready(&self) -> ();
        occupancy(&self) -> Option<Usage>;
        close(&self) -> ();
    }
}

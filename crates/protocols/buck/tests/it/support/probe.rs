//! A store that watches the calls to another, and fails those that a test picks.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};

use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactReader, ArtifactStore, ArtifactWriter, Commit, GcPolicy, Tally,
};
use writeonce_core::{Bytes, Error, Key, PutOutcome, Result, Usage, async_trait};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Begin,
    Write,
    Commit,
    /// `open` or `inspect`.
    LookUp,
    Read,
    Remove,
}

#[derive(Debug)]
struct Fault {
    call: Call,
    /// The end of the keys that it applies to. A writer has no key.
    key: String,
    times: usize,
    error: fn() -> Error,
}

#[derive(Debug, Default)]
pub(crate) struct Watch {
    fault: Mutex<Option<Fault>>,
    counts: [AtomicUsize; 6],
    readers: AtomicUsize,
    most_readers: AtomicUsize,
}

impl Watch {
    /// Fails every such call until [`mend`](Self::mend).
    pub(crate) fn fail(&self, call: Call, error: fn() -> Error) {
        self.fail_some(call, "", usize::MAX, error);
    }

    pub(crate) fn fail_some(&self, call: Call, key: &str, times: usize, error: fn() -> Error) {
        *self.fault.lock().unwrap() = Some(Fault { call, key: key.into(), times, error });
    }

    pub(crate) fn mend(&self) {
        *self.fault.lock().unwrap() = None;
    }

    pub(crate) fn count(&self, call: Call) -> usize {
        self.counts[call as usize].load(SeqCst)
    }

    /// The most readers that were open at once.
    pub(crate) fn most_readers(&self) -> usize {
        self.most_readers.load(SeqCst)
    }

    fn admit(&self, call: Call, key: &str) -> Result<()> {
        self.counts[call as usize].fetch_add(1, SeqCst);
        match &mut *self.fault.lock().unwrap() {
            Some(fault) if fault.call == call && key.ends_with(&fault.key) && fault.times > 0 => {
                fault.times -= 1;
                Err((fault.error)())
            }
            _ => Ok(()),
        }
    }
}

#[derive(Debug)]
pub(super) struct Probe(pub(super) Arc<dyn ArtifactStore>, pub(super) Arc<Watch>);

#[async_trait]
impl ArtifactStore for Probe {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        self.1.admit(Call::Begin, "")?;
        Ok(Box::new(Writer(self.0.begin(size).await?, self.1.clone())))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        self.1.admit(Call::LookUp, key.as_str())?;
        Ok(self.0.open(key).await?.map(|Artifact { info, reader, .. }| {
            self.1.most_readers.fetch_max(self.1.readers.fetch_add(1, SeqCst) + 1, SeqCst);
            Artifact::new(info, Reader(reader, self.1.clone(), key.clone()))
        }))
    }

    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.1.admit(Call::LookUp, key.as_str())?;
        self.0.inspect(key).await
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        self.1.admit(Call::Remove, key.as_str())?;
        self.0.remove(key).await
    }

    async fn tally(&self) -> Result<Tally> {
        self.0.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.0.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.0.ready().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        self.0.occupancy().await
    }
}

struct Writer(Box<dyn ArtifactWriter>, Arc<Watch>);

#[async_trait]
impl ArtifactWriter for Writer {
    async fn write(&mut self, piece: Bytes) -> Result<()> {
        self.1.admit(Call::Write, "")?;
        self.0.write(piece).await
    }

    async fn commit(self: Box<Self>, commit: Commit) -> Result<Vec<PutOutcome>> {
        self.1.admit(Call::Commit, "")?;
        self.0.commit(commit).await
    }
}

struct Reader(Box<dyn ArtifactReader>, Arc<Watch>, Key);

#[async_trait]
impl ArtifactReader for Reader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        self.1.admit(Call::Read, self.2.as_str())?;
        self.0.read().await
    }

    fn seek(&mut self, offset: u64) {
        self.0.seek(offset);
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.1.readers.fetch_sub(1, SeqCst);
    }
}

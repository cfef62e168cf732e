//! What the artifact cases work with.

use writeonce_core::artifact::{ArtifactReader, ArtifactStore, ArtifactStoreExt, Commit};
use writeonce_core::{Bytes, Key, PutOutcome, Result, Ttl, WriteMode};

use crate::probe::{LONG, Verdict, brief, ensure, show};

pub(super) type Probe = crate::probe::Probe<dyn ArtifactStore>;

/// A size that stores tend to keep in one record.
pub(super) const SMALL: usize = 300;
/// A size that they tend to keep apart from its description.
pub(super) const MEDIUM: usize = 140_001;
/// A size that they tend to move in several pieces.
pub(super) const LARGE: usize = (2 << 20) + 4099;

/// Bytes of every value, which differ throughout from those of another seed. A random block of a
/// prime length is repeated, which is quick in a debug build and still shows misplaced pieces.
pub(super) fn data(seed: usize, length: usize) -> Bytes {
    let mut block = vec![0; length.clamp(1, 10_007)];
    fastrand::Rng::with_seed(seed as u64).fill(&mut block);
    Bytes::from(block.repeat(length.div_ceil(block.len()))).slice(..length)
}

/// A create-only commit that outlives any case.
pub(super) fn under<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Commit {
    Commit::new(keys.into_iter().cloned()).with_ttl(LONG)
}

/// A replacing commit that outlives any case.
pub(super) fn over(key: &Key) -> Commit {
    under([key]).with_mode(WriteMode::Replace)
}

/// Reads to the end or to a failure, and gives what came before it.
pub(super) async fn drain(reader: &mut dyn ArtifactReader) -> Verdict<(Vec<u8>, Result<()>)> {
    let mut read = Vec::new();
    loop {
        match reader.read().await {
            Ok(Some(piece)) => {
                ensure!(!piece.is_empty(), "a reader gave an empty piece");
                read.extend_from_slice(&piece);
                ensure!(read.len() <= 2 * LARGE, "a reader gave more than was ever stored");
            }
            end => return Ok((read, end.map(drop))),
        }
    }
}

/// Whether a read gave all of `want`, or its beginning and then an error.
pub(super) fn is_true_to(want: &[u8], (read, end): &(Vec<u8>, Result<()>)) -> bool {
    if end.is_ok() { read == want } else { want.starts_with(read) }
}

impl Probe {
    /// Stores an artifact, which every key of the commit must take.
    pub(super) async fn save(&self, data: &Bytes, commit: Commit) -> Verdict {
        let keys = commit.keys.len();
        let mode = commit.mode;
        let outcomes = self.store.store_bytes(data.clone(), commit).await?;
        let stored = outcomes.iter().filter(|&&outcome| outcome == PutOutcome::Stored).count();
        ensure!(
            (stored, outcomes.len()) == (keys, keys),
            "{stored} of {keys} keys were stored by a {mode:?} that had to succeed"
        );
        Ok(())
    }

    /// Creates an artifact under a key that must be taken.
    pub(super) async fn save_in_vain(&self, key: &Key, size: usize, ttl: Ttl) -> Verdict {
        let outcomes = self.store.store_bytes(data(99, size), under([key]).with_ttl(ttl)).await?;
        ensure!(outcomes == [PutOutcome::AlreadyExists], "a taken key gave {outcomes:?}");
        Ok(())
    }

    pub(super) async fn reader(&self, key: &Key) -> Verdict<Box<dyn ArtifactReader>> {
        let artifact = self.store.open(key).await?;
        Ok(artifact.ok_or_else(|| format!("{} is a miss after its commit", brief(key)))?.reader)
    }

    pub(super) async fn expect_data(&self, key: &Key, want: &[u8], when: &str) -> Verdict {
        let Some(mut artifact) = self.peer.open(key).await? else {
            return Err(format!("{when}, {} was a miss", brief(key)).into());
        };
        let (read, end) = drain(&mut *artifact.reader).await?;
        end?;
        ensure!(
            read == want && artifact.info.size == want.len() as u64,
            "{when}, {} of size {} read as {}, which differs from {}",
            brief(key),
            artifact.info.size,
            show(Some(&read)),
            show(Some(want))
        );
        Ok(())
    }

    pub(super) async fn expect_miss(&self, key: &Key, when: &str) -> Verdict {
        ensure!(self.peer.inspect(key).await?.is_none(), "{when}, {} was described", brief(key));
        ensure!(self.peer.open(key).await?.is_none(), "{when}, {} was opened", brief(key));
        Ok(())
    }
}

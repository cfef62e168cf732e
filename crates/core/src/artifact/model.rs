use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use bytes::{Bytes, BytesMut};

use super::ArtifactReader;
use crate::{Error, Key, Result, Ttl, WriteMode};

/// The most keys that one artifact can have.
pub const MAX_KEYS: usize = 1024;
/// The longest key of an artifact, in bytes. Every store carries any key up to this length.
pub const MAX_KEY_BYTES: usize = 1024;
/// The most metadata that one artifact can have: Buck's 64 MiB, and room for what describes it.
pub const MAX_METADATA_BYTES: usize = 65 << 20;

/// All that is said about an artifact apart from its data. It comes last, at
/// [`commit`](super::ArtifactWriter::commit), because checksums of the data are known last.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Its names, at least one. A repeated key counts once.
    pub keys: Vec<Key>,
    /// Opaque bytes that a reader gets before the data. Default: none.
    pub metadata: Bytes,
    /// How long it lives, counted from the commit. Default: for ever.
    pub ttl: Ttl,
    /// What happens to each key that is taken. Default: it keeps its artifact.
    pub mode: WriteMode,
    /// A label of the caller's choosing, by which a [`Tally`](super::Tally) is broken down.
    /// Default 0.
    pub kind: u8,
}

impl Commit {
    /// A commit under `keys`, with every default.
    pub fn new(keys: impl IntoIterator<Item = Key>) -> Self {
        let keys = keys.into_iter().collect();
        Self { keys, metadata: Bytes::new(), ttl: Ttl::FOREVER, mode: WriteMode::Create, kind: 0 }
    }

    /// Sets the metadata.
    #[must_use]
    pub fn with_metadata(self, metadata: impl Into<Bytes>) -> Self {
        Self { metadata: metadata.into(), ..self }
    }

    /// Sets the TTL.
    #[must_use]
    pub fn with_ttl(self, ttl: Ttl) -> Self {
        Self { ttl, ..self }
    }

    /// Sets the write mode.
    #[must_use]
    pub fn with_mode(self, mode: WriteMode) -> Self {
        Self { mode, ..self }
    }

    /// Sets the kind.
    #[must_use]
    pub fn with_kind(self, kind: u8) -> Self {
        Self { kind, ..self }
    }

    /// Tests the limits that every store shares. A writer calls this first when it commits.
    ///
    /// # Errors
    /// [`Error::InvalidKey`] for no key, too many or too long a one; [`Error::TooLarge`] for too
    /// much metadata.
    pub fn check(&self) -> Result<()> {
        if !(1..=MAX_KEYS).contains(&self.keys.len()) {
            return Err(Error::invalid_key(format!("an artifact has 1 to {MAX_KEYS} keys")));
        }
        self.keys.iter().try_for_each(check_key)?;
        if self.metadata.len() > MAX_METADATA_BYTES {
            let limit = Some(MAX_METADATA_BYTES as u64);
            return Err(Error::TooLarge { size: self.metadata.len() as u64, limit });
        }
        Ok(())
    }

    /// Its keys without repeats, and for each key that it names the place among those.
    pub fn distinct_keys(&self) -> (Vec<&Key>, Vec<usize>) {
        let mut distinct = Vec::new();
        let mut seen = HashMap::new();
        let place = |key| {
            *seen.entry(key).or_insert_with(|| {
                distinct.push(key);
                distinct.len() - 1
            })
        };
        let places = self.keys.iter().map(place).collect();
        (distinct, places)
    }
}

/// Tests a key against [`MAX_KEY_BYTES`].
///
/// # Errors
/// [`Error::InvalidKey`] if it is longer.
pub fn check_key(key: &Key) -> Result<()> {
    if key.as_bytes().len() > MAX_KEY_BYTES {
        return Err(Error::invalid_key(format!("a key has at most {MAX_KEY_BYTES} bytes")));
    }
    Ok(())
}

/// What a reader learns before the data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArtifactInfo {
    /// The length of the data.
    pub size: u64,
    /// The metadata of its [`Commit`].
    pub metadata: Bytes,
    /// When it was committed, since the Unix epoch, to the millisecond or better.
    pub created: Duration,
    /// When it expires, since the Unix epoch, if it does.
    pub expires: Option<Duration>,
    /// The kind of its [`Commit`].
    pub kind: u8,
    /// A number that no other upload to any store has, such as a random one, if the store gives
    /// one. [`Tiered`](super::Tiered) names its copies by it, and makes none without it.
    pub id: Option<u128>,
}

impl ArtifactInfo {
    /// Describes an artifact of kind 0 that never expires. Set the fields to say otherwise.
    pub fn new(size: u64, metadata: Bytes, created: Duration) -> Self {
        Self { size, metadata, created, expires: None, kind: 0, id: None }
    }
}

/// An artifact that is open for reading.
#[non_exhaustive]
pub struct Artifact {
    /// Its size, metadata and times.
    pub info: ArtifactInfo,
    /// Its data.
    pub reader: Box<dyn ArtifactReader>,
}

impl Artifact {
    /// Pairs a description with its data.
    pub fn new(info: ArtifactInfo, reader: impl ArtifactReader) -> Self {
        Self { info, reader: Box::new(reader) }
    }

    /// Reads the rest of the data into memory. Look at `info.size` first.
    ///
    /// # Errors
    /// Those of [`ArtifactReader::read`].
    pub async fn into_bytes(mut self) -> Result<Bytes> {
        let Some(first) = self.reader.read().await? else { return Ok(Bytes::new()) };
        let Some(second) = self.reader.read().await? else { return Ok(first) };
        let mut data = BytesMut::from(first);
        data.extend_from_slice(&second);
        while let Some(piece) = self.reader.read().await? {
            data.extend_from_slice(&piece);
        }
        Ok(data.freeze())
    }
}

impl fmt::Debug for Artifact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Artifact").field("size", &self.info.size).finish_non_exhaustive()
    }
}

//! The envelope of every record: its payload, the format's version and a checksum.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;

use super::head::MAX_INLINE_BYTES;
use crate::{
    Capabilities, Entry, Error, Key, PutOutcome, ReadLimit, Result, Store, Ttl, WriteMode,
};

const VERSION: u8 = 1;
/// The version and the CRC-32. They follow the payload, which then need not be moved.
pub(super) const TRAILER_BYTES: usize = 5;
/// The TTL of a record that should have none, on a store that could not evict it then.
const TEN_YEARS: Ttl = Ttl::from_secs(10 * 365 * 86_400).unwrap();

/// What a read of a record found.
pub(super) enum Found<T> {
    Intact(T),
    Damaged,
    Missing,
}

impl<T> Found<T> {
    pub(super) fn intact(self) -> Option<T> {
        match self {
            Self::Intact(record) => Some(record),
            Self::Damaged | Self::Missing => None,
        }
    }
}

/// A store whose values are sealed on the way in and verified on the way out.
#[derive(Clone)]
pub(super) struct Records {
    pub(super) store: Arc<dyn Store>,
    pub(super) capabilities: Capabilities,
    /// Apart, so that no small artifact waits behind the chunks of large ones.
    head_reads: Arc<ReadLimit>,
    chunk_reads: Arc<ReadLimit>,
}

/// It covers the name, so that a record is valid for its own key, or upload and position, alone.
fn checksum(name: &Key, body: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(name.as_bytes());
    hasher.update(body);
    hasher.finalize().to_be_bytes()
}

impl Records {
    pub(super) fn new(store: Arc<dyn Store>) -> Self {
        Self {
            capabilities: store.capabilities(),
            store,
            head_reads: Arc::default(),
            chunk_reads: Arc::default(),
        }
    }

    pub(super) fn largest_payload(&self) -> usize {
        let value = self.capabilities.max_value_bytes.unwrap_or(usize::MAX);
        let sealed = if self.capabilities.binary_values { value } else { value / 4 * 3 };
        sealed.saturating_sub(TRAILER_BYTES)
    }

    /// The length of the value that holds a payload.
    pub(super) fn value_bytes(&self, payload: usize) -> usize {
        let sealed = payload + TRAILER_BYTES;
        if self.capabilities.binary_values { sealed } else { sealed.div_ceil(3) * 4 }
    }

    pub(super) fn seal(&self, name: Key, mut payload: Vec<u8>, ttl: Ttl) -> Entry {
        payload.reserve_exact(TRAILER_BYTES);
        payload.push(VERSION);
        let checksum = checksum(&name, &payload);
        payload.extend_from_slice(&checksum);
        if !self.capabilities.binary_values {
            payload = STANDARD.encode(payload).into_bytes();
        }
        let is_endless = ttl == Ttl::FOREVER && self.capabilities.eviction_needs_ttl;
        Entry::new(name, payload, if is_endless { TEN_YEARS } else { ttl })
    }

    fn unseal(&self, name: &Key, mut value: Bytes) -> Option<Bytes> {
        if !self.capabilities.binary_values {
            value = STANDARD.decode(value).ok()?.into();
        }
        let (body, stored) = value.split_last_chunk()?;
        let (&version, payload) = body.split_last()?;
        (version == VERSION && *stored == checksum(name, body))
            .then(|| value.slice(..payload.len()))
    }

    /// Reads a record that is no larger than a head.
    pub(super) async fn get(&self, name: &Key) -> Result<Found<Bytes>> {
        self.head_reads.run(MAX_INLINE_BYTES as u64, self.read(name)).await
    }

    /// Reads a record that should have `bytes`.
    pub(super) async fn get_chunk(&self, name: &Key, bytes: u64) -> Result<Found<Bytes>> {
        self.chunk_reads.run(bytes, self.read(name)).await
    }

    async fn read(&self, name: &Key) -> Result<Found<Bytes>> {
        Ok(match self.store.get(name).await {
            Ok(Some(value)) => self.unseal(name, value).map_or(Found::Damaged, Found::Intact),
            Ok(None) => Found::Missing,
            Err(Error::Corrupt(_)) => Found::Damaged,
            Err(error) => return Err(error),
        })
    }

    pub(super) async fn put(
        &self,
        name: Key,
        payload: Vec<u8>,
        ttl: Ttl,
        mode: WriteMode,
    ) -> Result<PutOutcome> {
        self.store.put(self.seal(name, payload, ttl), mode).await
    }

    /// Shows `visit` every name that starts with `prefix`, some perhaps twice.
    pub(super) async fn list(&self, prefix: &str, mut visit: impl FnMut(&Key)) -> Result<()> {
        if !self.capabilities.listing {
            return Err(Error::Unsupported("list its keys"));
        }
        let mut cursor = None;
        loop {
            let page = self.store.list(prefix, cursor).await?;
            page.keys.iter().for_each(&mut visit);
            cursor = page.next;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }
}

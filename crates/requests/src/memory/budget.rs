use std::sync::Arc;

use tokio::sync::Mutex;
use writeonce_core::config::usable_memory;

use super::{Pool, RequestMemory, SMALL_BYTES};
use crate::{Error, Result};

/// The memory for all requests and replies under way. Clones share it.
///
/// It is cut in three, so that no use can starve another:
///
/// | Share | For |
/// |---|---|
/// | 5/8 | Transfers, metadata, and whatever else is larger than [`SMALL_BYTES`] |
/// | 1/4 | The buffers of sockets |
/// | 1/8 | Look-ups that are waiting for the store |
///
/// One request at a time may go past the first share. So one that is larger than the share is still
/// served, and requests that each hold a part and wait for more cannot deadlock.
#[derive(Clone, Debug)]
pub struct Budget(pub(super) Arc<Shares>);

#[derive(Debug)]
pub(super) struct Shares {
    max_bytes: u64,
    pub(super) transfers: Pool,
    sockets: Pool,
    lookups: Pool,
    /// Held by the request that may go past `transfers`.
    pub(super) overdraft: Arc<Mutex<()>>,
}

impl Default for Budget {
    /// A quarter of the memory that the process may have.
    fn default() -> Self {
        Self::new(usable_memory() / 4)
    }
}

impl Budget {
    /// A budget of `max_bytes`.
    pub fn new(max_bytes: u64) -> Self {
        Self(Arc::new(Shares {
            max_bytes,
            transfers: Pool::new(max_bytes / 8 * 5),
            sockets: Pool::new(max_bytes / 4),
            lookups: Pool::new((max_bytes / 8).max(SMALL_BYTES)),
            overdraft: Arc::default(),
        }))
    }

    /// Its size.
    pub fn max_bytes(&self) -> u64 {
        self.0.max_bytes
    }

    /// The share for transfers.
    pub fn transfers(&self) -> &Pool {
        &self.0.transfers
    }

    /// The share that listeners draw on.
    pub fn sockets(&self) -> &Pool {
        &self.0.sockets
    }

    /// Whether idle and slow clients should give up what they hold.
    pub fn is_short(&self) -> bool {
        let is_overdrawn = Arc::strong_count(&self.0.overdraft) > 1;
        is_overdrawn || self.0.transfers.is_short() || self.0.sockets.is_short()
    }

    /// The account of a new request.
    pub fn for_request(&self) -> RequestMemory {
        RequestMemory::new(self.clone())
    }

    pub(super) async fn permit_lookup(&self) -> Result<LookupPermit> {
        let lookups = &self.0.lookups;
        if lookups.take(SMALL_BYTES, lookups.max_bytes()).await {
            Ok(LookupPermit(self.clone()))
        } else {
            Err(Error::OutOfMemory)
        }
    }
}

/// Room for the store's answer about one key, if that is small.
#[derive(Debug)]
pub struct LookupPermit(Budget);

impl Drop for LookupPermit {
    fn drop(&mut self) {
        self.0.0.lookups.give_back(SMALL_BYTES);
    }
}

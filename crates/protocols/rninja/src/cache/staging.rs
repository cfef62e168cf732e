//! The table of blobs whose chunks are still arriving.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore};
use writeonce_core::{Bytes, Clock};
use writeonce_requests::memory::RequestMemory;
use writeonce_requests::{Checksum, Receiver};

use super::{ChunkError, Digest};

const MAX_UPLOADS: usize = 256;
/// An upload that has been silent for this long is dropped.
const EXPIRY: Duration = Duration::from_secs(600);
/// An upload that has been silent for this long gives up its place or its memory, if there is no
/// other.
const STALLED: Duration = Duration::from_secs(5);
/// The memory for all chunks that came before their turn, and what each costs beyond its data.
const EARLY_BYTES: usize = 64 << 20;
const EARLY_OVERHEAD: usize = 256;

/// A hash and a total, so that a client with a wrong total spoils nobody else's upload.
pub(super) type Name = (Digest, u64);
/// All who send one blob take turns at it. It is empty before the first chunk and after the last.
pub(super) type Slot = Arc<Mutex<Option<Partial>>>;

pub(super) struct Staging {
    clock: Arc<dyn Clock>,
    slots: parking_lot::Mutex<HashMap<Name, Upload>>,
    early_bytes: Arc<Semaphore>,
}

struct Upload {
    slot: Slot,
    used: Duration,
    /// The account of the connection that sent its last chunk.
    sender: RequestMemory,
}

/// A blob that is written to the store, and hashed, as far as its chunks have no gap.
pub(super) struct Partial {
    pub(super) receiver: Receiver<Blake3>,
    /// By offset.
    early: BTreeMap<u64, (Bytes, OwnedSemaphorePermit)>,
}

#[derive(Default)]
pub(super) struct Blake3(pub(super) blake3::Hasher);

impl Checksum for Blake3 {
    fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }
}

impl Staging {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            clock,
            slots: Default::default(),
            early_bytes: Arc::new(Semaphore::new(EARLY_BYTES)),
        }
    }

    /// The slot of an upload, which is made if it is new.
    pub(super) fn enter(&self, name: &Name, sender: &RequestMemory) -> Result<Slot, ChunkError> {
        self.drop_expired();
        let now = self.clock.now();
        let mut slots = self.slots.lock();
        if slots.len() >= MAX_UPLOADS && !slots.contains_key(name) {
            let stalled = slots.iter().filter(|(_, Upload { slot, used, .. })| {
                is_unattended(slot) && now.saturating_sub(*used) >= STALLED
            });
            let (oldest, _) =
                stalled.min_by_key(|(_, upload)| upload.used).ok_or(ChunkError::Busy)?;
            let oldest = oldest.clone();
            slots.remove(&oldest);
        }
        let slot = slots.remove(name).map(|upload| upload.slot).unwrap_or_default();
        slots
            .insert(name.clone(), Upload { slot: slot.clone(), used: now, sender: sender.clone() });
        Ok(slot)
    }

    /// Runs `receiving`, whose time does not count as a silence of the uploads of `sender`.
    pub(super) async fn keep<T>(
        &self,
        sender: &RequestMemory,
        receiving: impl Future<Output = T>,
    ) -> T {
        let began = self.clock.now();
        let is_own = |upload: &Upload| upload.sender.is(sender);
        // No upload is dropped while its slot is held.
        let held: Vec<_> =
            self.slots.lock().values().filter(|it| is_own(it)).map(|it| it.slot.clone()).collect();
        let received = receiving.await;
        if !held.is_empty() {
            let now = self.clock.now();
            for upload in self.slots.lock().values_mut().filter(|it| is_own(it)) {
                upload.used = now.min(upload.used + now.saturating_sub(began));
            }
        }
        received
    }

    /// Frees a slot that is empty, unless another sender is waiting for it.
    pub(super) fn leave(&self, name: &Name, slot: Slot) {
        drop(slot);
        let mut slots = self.slots.lock();
        let is_empty = |slot: &Slot| slot.try_lock().is_ok_and(|partial| partial.is_none());
        match slots.get_mut(name) {
            Some(Upload { slot, .. }) if is_unattended(slot) && is_empty(slot) => {
                slots.remove(name);
            }
            // The chunk may have waited for memory or for the store.
            Some(upload) => upload.used = self.clock.now(),
            None => {}
        }
    }

    pub(super) fn drop_expired(&self) {
        self.drop_silent_for(EXPIRY, |_| true);
    }

    pub(super) fn drop_stalled(&self) {
        self.drop_silent_for(STALLED, |_| true);
    }

    pub(super) fn drop_idle(&self) {
        self.drop_silent_for(Duration::ZERO, |_| true);
    }

    fn drop_silent_for(&self, silence: Duration, is_meant: fn(&Slot) -> bool) {
        let now = self.clock.now();
        self.slots.lock().retain(|_, Upload { slot, used, .. }| {
            !(is_unattended(slot) && now.saturating_sub(*used) >= silence && is_meant(slot))
        });
    }

    /// Adds a chunk, which may repeat or overlap others, and may come in any order.
    pub(super) async fn add(
        &self,
        partial: &mut Partial,
        offset: u64,
        data: Bytes,
        memory: &RequestMemory,
    ) -> Result<(), ChunkError> {
        if offset > partial.written() {
            if partial.early.get(&offset).is_none_or(|(held, _)| held.len() < data.len()) {
                let cost = u32::try_from(data.len() + EARLY_OVERHEAD).unwrap_or(u32::MAX);
                let take = || self.early_bytes.clone().try_acquire_many_owned(cost);
                let room = take().or_else(|_| {
                    self.drop_silent_for(STALLED, has_gap);
                    take()
                });
                let room = room.map_err(|_| ChunkError::TooFarAhead)?;
                let reservation = memory.try_reserve(cost.into()).ok_or(ChunkError::TooFarAhead)?;
                // A copy, because the decoder's buffer may be larger than the data.
                partial
                    .early
                    .insert(offset, (reservation.attach(Bytes::copy_from_slice(&data)), room));
            }
            return Ok(());
        }
        partial.append(offset, data).await?;
        while let Some((offset, data)) = partial.next_early() {
            partial.append(offset, data).await?;
        }
        Ok(())
    }
}

/// Slots are handed out only under the table's lock, so under that lock this stays true.
fn is_unattended(slot: &Slot) -> bool {
    Arc::strong_count(slot) == 1
}

fn has_gap(slot: &Slot) -> bool {
    slot.try_lock().is_ok_and(|partial| partial.as_ref().is_some_and(|it| !it.early.is_empty()))
}

impl Partial {
    pub(super) fn new(receiver: Receiver<Blake3>) -> Self {
        Self { receiver, early: BTreeMap::new() }
    }

    pub(super) fn written(&self) -> u64 {
        self.receiver.received()
    }

    /// Writes what is new in a chunk that starts at or before the end of what is written.
    async fn append(&mut self, offset: u64, data: Bytes) -> writeonce_requests::Result<()> {
        let known = self.written() - offset;
        if known >= data.len() as u64 {
            return Ok(());
        }
        self.receiver.write(data.slice(known as usize..)).await
    }

    fn next_early(&mut self) -> Option<(u64, Bytes)> {
        let written = self.written();
        let first = self.early.first_entry().filter(|first| *first.key() <= written)?;
        let (offset, (data, _room)) = first.remove_entry();
        Some((offset, data))
    }
}

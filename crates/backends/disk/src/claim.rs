//! How an upload gets room under the cap.

use std::time::{Duration, Instant};

use writeonce_core::{Error, Result};

use crate::directory::{INDEX, Name, allocated};
use crate::engine::{Engine, failure};
use crate::index::Found;
use crate::retire::Cause;
use crate::state::{IdleUpload, Leftover, State};

/// How long a write waits for room that only other uploads hold.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// An upload that has been silent for this long gives up its room, if there is no other.
const STALLED: Duration = Duration::from_secs(1);

/// An upload's file and room. Dropping it frees both, so only a blocking thread holds one.
pub(crate) struct Claim<'a> {
    engine: &'a Engine,
    pub(crate) name: Name,
    bytes: u64,
    pub(crate) has_file: bool,
    pub(crate) has_footer: bool,
}

impl Claim<'_> {
    /// Takes the room for a file of this length, evicting if it must.
    pub(crate) fn grow(&mut self, size: u64, file_len: u64, keys: u64) -> Result<()> {
        let engine = self.engine;
        let mut deadline = None;
        loop {
            let mut state = engine.state.lock();
            state.space.admit(size, file_len, keys)?;
            let more = state.space.charge(file_len).saturating_sub(self.bytes);
            if state.has_room(more, keys) {
                state.space.transfers += more;
                self.bytes += more;
                return Ok(());
            }
            // A write that other transfers keep out would empty the store, and then fail.
            let needed = state.space.transfers.saturating_add(more);
            let evicting_helps = state.space.most_room(keys).is_none_or(|room| needed <= room);
            drop(state);
            let freed =
                evicting_helps && (engine.evict()?.is_some() || engine.drop_saved_index()?);
            if !freed && !engine.give_up_a_stalled_upload() {
                if Instant::now() >= *deadline.get_or_insert_with(|| Instant::now() + LONGEST_WAIT)
                {
                    return Err(Error::Full("transfers under way take all of the cap".into()));
                }
                std::thread::sleep(Duration::from_millis(2));
            }
        }
    }

    pub(crate) fn suspend(self) {
        let upload = IdleUpload { bytes: self.bytes, since: Instant::now() };
        self.engine.state.lock().idle_uploads.insert(self.name.id, upload);
        std::mem::forget(self);
    }

    /// Keeps the file, now that it is an artifact of this length.
    pub(crate) fn settle(self, state: &mut State, file_len: u64) {
        state.space.transfers -= self.bytes;
        state.space.artifacts += state.space.charge(file_len);
        std::mem::forget(self);
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if self.has_file {
            let stray = if self.has_footer { Leftover::Unpublished } else { Leftover::Stray };
            self.engine.delete_stray(stray(self.name, self.bytes));
        } else {
            self.engine.state.lock().space.transfers -= self.bytes;
        }
    }
}

impl Engine {
    pub(crate) fn claim(&self) -> Claim<'_> {
        Claim { engine: self, name: self.new_name(), bytes: 0, has_file: false, has_footer: false }
    }

    /// Takes up an idle upload, unless its room was given to another.
    pub(crate) fn resume(&self, id: u64) -> Option<Claim<'_>> {
        let IdleUpload { bytes, .. } = self.state.lock().idle_uploads.remove(&id)?;
        Some(Claim { engine: self, name: Name::new(id), bytes, has_file: true, has_footer: false })
    }

    /// Notes that data has come for an idle upload, though too little to write yet.
    pub(crate) fn note_progress(&self, id: u64) {
        if let Some(upload) = self.state.lock().idle_uploads.get_mut(&id) {
            upload.since = Instant::now();
        }
    }

    pub(crate) fn measure_shard(&self, shard: u8) {
        let bytes = self.directory.stat_shard(shard).map_or(0, |stat| allocated(&stat));
        self.state.lock().space.set_shard(shard, bytes);
    }

    /// Evicts until the cap holds. Commits that ran together each counted only their own record.
    pub(crate) fn trim(&self) -> Result<()> {
        while self.state.lock().is_over_the_cap() && self.evict()?.is_some() {}
        Ok(())
    }

    /// Removes an expired artifact, or else the least recently used, and gives it.
    pub(crate) fn evict(&self) -> Result<Option<Found>> {
        let now = self.now();
        let state = self.state.lock();
        let victim = state.index.expired(now).next().or_else(|| state.index.least_recent());
        drop(state);
        // One file that cannot be deleted must not fail every write that needs room.
        self.evict_one(victim).or_else(|_| {
            let next = self.state.lock().index.least_recent();
            self.evict_one(next)
        })
    }

    fn evict_one(&self, victim: Option<Found>) -> Result<Option<Found>> {
        let Some(victim) = victim else { return Ok(None) };
        if self.discard(&victim, Cause::Eviction).map_err(failure)?.keys > 0 {
            self.state.lock().note_eviction(&victim, self.now());
        }
        Ok(Some(victim))
    }

    fn give_up_a_stalled_upload(&self) -> bool {
        let state = self.state.lock();
        let stalled =
            state.idle_uploads.iter().filter(|(_, upload)| upload.since.elapsed() >= STALLED);
        let id = stalled.min_by_key(|(_, upload)| upload.since).map(|(&id, _)| id);
        drop(state);
        id.and_then(|id| self.resume(id)).is_some()
    }

    /// Frees the room of the index on disk, and tells whether it took any.
    pub(crate) fn drop_saved_index(&self) -> Result<bool> {
        let _alone = self.saving.lock();
        self.directory.unlink(INDEX).map_err(failure)?;
        let mut state = self.state.lock();
        state.unindexed = state.index.artifact_count();
        state.changed = true;
        Ok(std::mem::take(&mut state.space.index) > 0)
    }
}

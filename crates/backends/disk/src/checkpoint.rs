//! Saving the index, and closing the store.

use std::io::{self, Write};
use std::sync::atomic::Ordering;

use bytes::BufMut;
use rustix::fs::{OFlags, renameat};
use writeonce_core::Result;

use crate::directory::{INDEX, NEXT_INDEX, Name};
use crate::engine::{Engine, failure};
use crate::snapshot::{FRAME_HEADER, HEADER, MAGIC, encode_frame, fingerprint, frame_checksum};

impl Engine {
    /// Saves the index while the store goes on working.
    pub(crate) fn save_index(&self) -> io::Result<()> {
        self.save(false)
    }

    /// Saves the index of a store at rest, with a seal that spares the next start any listing.
    pub(crate) fn save_sealed_index(&self) -> io::Result<()> {
        let state = self.state.lock();
        let tidy =
            !state.untidy && state.pins.values().all(|pin| pin.name.removed_keys != Name::ORPHAN);
        drop(state);
        self.save(tidy)
    }

    fn save(&self, sealed: bool) -> io::Result<()> {
        if self.directory.read_only {
            return Ok(());
        }
        let _alone = self.saving.lock();
        self.saved_at.store(self.now(), Ordering::Relaxed);
        let mut state = self.state.lock();
        let room = state.index_len();
        let unindexed = std::mem::take(&mut state.unindexed);
        state.space.next_index = room;
        state.changed = false;
        drop(state);

        let written = self.write_index(room, sealed);
        if written.is_err() {
            // The next start removes it otherwise.
            let _ = self.directory.unlink(NEXT_INDEX);
        }
        let mut state = self.state.lock();
        state.space.next_index = 0;
        match written {
            Ok(_) => state.space.index = room,
            Err(_) => (state.unindexed, state.changed) = (state.unindexed + unindexed, true),
        }
        written
    }

    fn write_index(&self, room: u64, sealed: bool) -> io::Result<()> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::TRUNC;
        let mut file = self.directory.open(NEXT_INDEX, flags)?;
        let mut out = MAGIC.to_vec();
        self.salt.0.iter().for_each(|&half| out.put_u64_le(half));
        file.write_all(&out)?;
        let mut next = 0;
        let mut written = HEADER as u64;
        for number in 0.. {
            out.clear();
            out.resize(FRAME_HEADER, 0);
            encode_frame(&self.state.lock().index, &mut next, &mut out);
            written += out.len() as u64;
            let (mut header, records) = out.split_at_mut(FRAME_HEADER);
            let is_last = records.is_empty();
            header.put_u32_le(records.len() as u32);
            header.put_u64_le(frame_checksum(self.salt, number, records));
            // What was added meanwhile has no room here, and a start finds it in the listing.
            if written > room {
                break;
            }
            file.write_all(&out)?;
            if is_last {
                if sealed {
                    file.write_all(&fingerprint(&self.directory))?;
                }
                break;
            }
        }
        self.directory.sync_file(&file)?;
        Ok(renameat(&self.directory.root, NEXT_INDEX, &self.directory.root, INDEX)?)
    }

    /// Waits for the changes under way, saves the index and lets go of the directory.
    pub(crate) fn close(&self) -> Result<()> {
        let Some(_alone) = self.shut() else { return Ok(()) };
        let uploads: Vec<_> = self.state.lock().idle_uploads.keys().copied().collect();
        uploads.into_iter().for_each(|id| drop(self.resume(id)));
        // What stays keeps the seal off the index, so the next start finds it.
        let _ = self.clear_leftovers();
        let saved = self.directory.sync().and_then(|()| self.save_sealed_index());
        self.directory.root.unlock().and(saved).map_err(failure)
    }
}

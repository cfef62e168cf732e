//! Evicting for the volume, which may be smaller than the cap, or shared with other programs.
//!
//! Only a store that has a cap evicts, and only when it writes.

use std::io;
use std::sync::atomic::Ordering::SeqCst;

use writeonce_core::{Error, Result};

use crate::engine::Engine;

/// The store keeps this share of the room that it can reach free, and at most this much.
const SPARE_SHARE: u64 = 16;
const MAX_SPARE_BYTES: u64 = 64 << 20;
/// Each writing thread may need an inode for its file and one for a directory.
const MAX_SPARE_FILES: u64 = 256;
/// A write evicts at most this many times its size. Some file systems report freed space late, and
/// the store would otherwise be emptied meanwhile.
const EVICTED_PER_WRITTEN: u64 = 2;

/// What the volume has free.
struct Free {
    bytes: u64,
    /// `None` where the file system has no limit.
    files: Option<u64>,
}

/// Counts a write's bytes as taken until it is dropped.
struct PendingWrite<'a>(&'a Engine, u64);

impl Drop for PendingWrite<'_> {
    fn drop(&mut self) {
        self.0.unwritten_bytes.fetch_sub(self.1, SeqCst);
    }
}

fn too_small() -> Error {
    Error::Full("the volume has no room for it, even if everything were evicted".into())
}

fn is_refused_by_the_system(error: &Error) -> bool {
    matches!(error, Error::Full(cause) if cause.is::<io::Error>())
}

impl Engine {
    /// Runs `write`, which adds `len` bytes to a file, once the volume has room for them. If
    /// `may_repeat`, it is run again after a refusal that eviction could mend.
    pub(crate) fn with_room<T>(
        &self,
        len: u64,
        may_repeat: bool,
        write: impl Fn() -> Result<T>,
    ) -> Result<T> {
        let state = self.state.lock();
        let bytes = state.space.charge(len);
        let has_cap = state.space.cap.is_some();
        drop(state);
        if !has_cap {
            return write();
        }
        let unwritten = self.unwritten_bytes.fetch_add(bytes, SeqCst) + bytes;
        let _pending = PendingWrite(self, bytes);
        self.evict_for(bytes, unwritten)?;
        match write() {
            // A quota does not show in what the volume reports.
            Err(error) if is_refused_by_the_system(&error) => {
                let spare = spare_bytes(self.state.lock().space.artifacts);
                let has_evicted = self.evict_at_least(spare.max(bytes), 1)?;
                if has_evicted && may_repeat { write() } else { Err(error) }
            }
            outcome => outcome,
        }
    }

    /// Refuses a file that the volume could not hold even if the store had nothing else.
    pub(crate) fn check_volume(&self, file_len: u64) -> Result<()> {
        let Some(free) = self.free() else { return Ok(()) };
        let space = &self.state.lock().space;
        let reach = free.bytes + space.artifacts + space.transfers;
        if space.cap.is_some() && space.charge(file_len) > reach {
            Err(too_small())
        } else {
            Ok(())
        }
    }

    /// `unwritten` is what all writes under way are going to add, this one's `bytes` included.
    fn evict_for(&self, bytes: u64, unwritten: u64) -> Result<()> {
        let Some(free) = self.free() else { return Ok(()) };
        let state = self.state.lock();
        let reach = free.bytes + state.space.artifacts;
        if bytes > reach {
            return Err(too_small());
        }
        // The next copy of the index is written beside the last.
        let wanted = unwritten + spare_bytes(reach) + state.space.charge(state.index_len());
        let artifacts = state.index.artifact_count();
        drop(state);
        let lacks_files = free.files.is_some_and(|free| {
            free <= ((free + artifacts) / SPARE_SHARE).clamp(2, MAX_SPARE_FILES)
        });
        let missing = wanted.saturating_sub(free.bytes).min(EVICTED_PER_WRITTEN * bytes);
        self.evict_at_least(missing, if lacks_files { EVICTED_PER_WRITTEN } else { 0 }).map(drop)
    }

    /// Stops early if nothing is left. Tells whether it evicted anything.
    fn evict_at_least(&self, bytes: u64, files: u64) -> Result<bool> {
        let mut freed_bytes = 0;
        let mut freed_files = 0;
        while (freed_bytes < bytes || freed_files < files)
            && let Some(victim) = self.evict()?
        {
            freed_bytes += self.state.lock().space.charge(victim.summary.file_len());
            freed_files += 1;
        }
        Ok(freed_files > 0)
    }

    /// `None` if the file system does not tell.
    fn free(&self) -> Option<Free> {
        let volume =
            rustix::fs::fstatvfs(&self.directory.root).ok().filter(|it| it.f_blocks > 0)?;
        // Some report the greatest number that there is, to which nothing could be added.
        let bytes = volume.f_bavail.saturating_mul(volume.f_frsize).min(u64::MAX / 4);
        Some(Free {
            bytes,
            files: (volume.f_files > 0).then_some(volume.f_favail.min(u64::MAX / 4)),
        })
    }
}

fn spare_bytes(reach: u64) -> u64 {
    (reach / SPARE_SHARE).min(MAX_SPARE_BYTES)
}

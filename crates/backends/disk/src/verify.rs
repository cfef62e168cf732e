//! Reading a file through, to find damage that no download has met.

use std::fs::File;
use std::io;
use std::ops::Range;

use writeonce_core::{Key, Result};

use crate::DiskStore;
use crate::engine::{Engine, failure};
use crate::format::{BLOCK, CHECKSUM, Label, block_is_sound, body_len};
use crate::index::Found;
use crate::lookup::Purpose;
use crate::reading::{Wait, damage, fill_uncached, is_damage, read_label};

/// The blocks that are checked in one turn on a thread.
const STEP_BLOCKS: u64 = 16;
/// Larger metadata is left to the read that has memory for it.
const MAX_CHECKED_TAIL: u32 = 1 << 20;

impl DiskStore {
    pub(crate) async fn verify_artifact(&self, key: &Key) -> Result<bool> {
        self.engine().check_open()?;
        let Some(found) = self.engine().find(key, Purpose::Read) else { return Ok(false) };
        for first in (0..block_count(&found).max(1)).step_by(STEP_BLOCKS as usize) {
            let step = self.read_job(move |engine| {
                let _open = engine.keep_open()?;
                engine.verify(&found, first..first + STEP_BLOCKS)
            });
            if !step.await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

pub(crate) fn block_count(found: &Found) -> u64 {
    found.summary.size.div_ceil(BLOCK)
}

impl Engine {
    /// Checks some blocks of an artifact, and with the first of them its tail. Tells whether it is
    /// still there and sound. A damaged one is removed.
    pub(crate) fn verify(&self, found: &Found, blocks: Range<u64>) -> Result<bool> {
        let lock = self.lock_file(found.name.id);
        let Some(found) = self.state.lock().index.refresh(found) else { return Ok(false) };
        let file = Wait::Allowed.open(&self.directory, found.name).and_then(|file| {
            if blocks.start == 0 {
                check_tail(&file, &found)?;
            }
            Ok(file)
        });
        drop(lock);
        match file.and_then(|file| self.check_blocks(&file, &found, blocks)) {
            Ok(()) => Ok(true),
            Err(error) if is_damage(&error) => self.discard_damaged(&found, &error).map(|()| false),
            Err(error) => Err(failure(error)),
        }
    }

    fn check_blocks(&self, file: &File, found: &Found, blocks: Range<u64>) -> io::Result<()> {
        let mut buffer = self.buffers.take();
        for block in blocks.start..blocks.end.min(block_count(found)) {
            let len = (found.summary.size - block * BLOCK).min(BLOCK) as usize;
            let stored = &mut buffer.bytes[..len + CHECKSUM];
            fill_uncached(file, stored, body_len(block * BLOCK))?;
            if !block_is_sound(found.name.id, block, stored) {
                return Err(damage());
            }
        }
        Ok(())
    }
}

fn check_tail(file: &File, found: &Found) -> io::Result<()> {
    let Found { name, summary, .. } = *found;
    let has_metadata = summary.tail_len <= MAX_CHECKED_TAIL;
    let tail = if has_metadata {
        let mut tail = vec![0; summary.tail_len as usize];
        Wait::Allowed.fill(file, &mut tail, body_len(summary.size))?;
        tail
    } else {
        read_label(file, summary.file_len())?
    };
    let is_sound = |Label { footer, .. }: Label<'_>| {
        footer.summary == summary
            && (!has_metadata || footer.matches(name.id, &tail[..footer.metadata_len]))
    };
    if Label::decode(name.id, &tail).is_some_and(is_sound) { Ok(()) } else { Err(damage()) }
}

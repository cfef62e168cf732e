//! The cap at the start: which one holds, and the eviction down to it.

use std::io;

use rustix::fs::OFlags;
use writeonce_core::Result;

use crate::DiskConfig;
use crate::directory::Directory;
use crate::engine::{Engine, failure};
use crate::index::Found;
use crate::ownership::HOME;

/// The last cap ends the name of an empty file, which takes no block and cannot be half written.
/// The `1` is the version.
const RECORD: &str = "cap1-";
/// Commits that run together can pass the cap by this much before they evict, and be killed then.
const OVERSHOOT: u64 = 16 << 10;

/// The cap of a store that takes `size` bytes and is given none. Nothing is evicted to reach it, and
/// once it is `recorded`, no later start raises it.
fn implied(default: u64, recorded: Option<u64>, size: u64) -> u64 {
    let last = recorded.unwrap_or(0).max(default);
    if size <= last.saturating_add(OVERSHOOT) {
        return last;
    }
    (size + size / 10).next_multiple_of((default / 10).max(1))
}

impl Directory {
    /// There are two after a start that was killed while it changed the cap.
    fn recorded_caps(&self) -> io::Result<Vec<u64>> {
        let mut caps = Vec::new();
        for entry in rustix::fs::Dir::new(self.open(HOME, OFlags::RDONLY | OFlags::DIRECTORY)?)? {
            let entry = entry?;
            let digits = entry.file_name().to_str().ok().and_then(|name| name.strip_prefix(RECORD));
            caps.extend(digits.and_then(|digits| digits.parse::<u64>().ok()));
        }
        Ok(caps)
    }

    fn record_cap(&self, cap: Option<u64>, recorded: &[u64]) -> io::Result<()> {
        if recorded == cap.as_slice() {
            return Ok(());
        }
        let path = |cap: u64| format!("{HOME}/{RECORD}{cap}");
        if let Some(cap) = cap {
            self.open(path(cap), OFlags::WRONLY | OFlags::CREATE)?;
        }
        let mut outdated = recorded.iter().filter(|&&old| Some(old) != cap);
        outdated.try_for_each(|&old| self.unlink(path(old)))
    }
}

impl Engine {
    /// Settles the cap of a store that has been recovered, and makes it hold.
    pub(crate) fn apply_cap(&self, config: &DiskConfig) -> Result<()> {
        for shard in 0..=u8::MAX {
            // Directories may be from a larger store.
            if !config.read_only {
                self.directory.prune(shard);
            }
            self.measure_shard(shard);
        }
        if let Some(default) = config.default_max_bytes {
            self.choose_cap(config, default).map_err(failure)?;
        }
        let state = self.state.lock();
        let size = state.taken();
        let Some(cap) = state.space.cap.filter(|&cap| size > cap) else { return Ok(()) };
        let artifacts = state.index.artifact_count();
        drop(state);

        let dir = config.dir.display();
        let excess = format!("the disk store in {dir} takes {size} bytes, over its cap of {cap}");
        if config.read_only {
            tracing::warn!("{excess}, but evicts nothing since it is read-only");
            return Ok(());
        }
        // This can take minutes, and the start may be stopped meanwhile.
        tracing::warn!("{excess}, so it evicts the least recently used artifacts");
        let outcome = self.evict_to_the_cap();
        let state = self.state.lock();
        let count = artifacts - state.index.artifact_count();
        let freed = size.saturating_sub(state.taken());
        drop(state);
        tracing::warn!(
            "the disk store in {dir} evicted {count} of {artifacts} artifacts, which freed {freed} \
             of {size} bytes, for its cap of {cap}"
        );
        outcome
    }

    fn choose_cap(&self, config: &DiskConfig, default: u64) -> io::Result<()> {
        let recorded = self.directory.recorded_caps()?;
        let mut state = self.state.lock();
        let last = recorded.iter().copied().max();
        let cap = config.max_bytes.unwrap_or_else(|| implied(default, last, state.taken()));
        state.space.cap = Some(cap);
        drop(state);
        // A full disk must not stop the start, and without a record nothing is evicted either.
        if !config.read_only
            && let Err(error) = self.directory.record_cap((cap > default).then_some(cap), &recorded)
        {
            tracing::warn!(%error, "the disk store cannot record its cap");
        }
        Ok(())
    }

    fn evict_to_the_cap(&self) -> Result<()> {
        self.drop_saved_index()?;
        while self.state.lock().is_over_the_cap()
            && let Some(Found { name, .. }) = self.evict()?
        {
            if self.directory.prune(name.shard()) {
                self.measure_shard(name.shard());
            }
        }
        if let Err(error) = self.save_index() {
            tracing::warn!(%error, "the disk store cannot save its index");
        }
        self.directory.sync().map_err(failure)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;

    #[test]
    fn a_store_with_no_cap_gets_one_that_holds_it() {
        for (recorded, size, cap) in [
            (None, 0, 10 * GIB),
            (None, 10 * GIB + 8192, 10 * GIB),
            (None, 25 * GIB, 28 * GIB),
            (Some(28 * GIB), 28 * GIB + 8192, 28 * GIB),
            (Some(500 * GIB), GIB, 500 * GIB),
            (Some(20 * GIB), 100 * GIB, 110 * GIB),
        ] {
            assert_eq!(implied(10 * GIB, recorded, size), cap, "{recorded:?}, {size}");
        }
    }
}

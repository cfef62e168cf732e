//! Taking keys and artifacts away, in the files first, so that no rebuilt index brings them back.

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::fs::OFlags;
use writeonce_core::Result;
use writeonce_core::artifact::{Count, Tally};

use crate::directory::Name;
use crate::engine::{Engine, failure};
use crate::format::{Label, REMOVED};
use crate::index::{Digest, Found};
use crate::reading::{damage, is_damage, read_label};

/// Why an artifact goes, if it has not expired.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Eviction,
    Other,
}

impl Engine {
    /// Makes a file claim only the keys that the index gives it, less `removed`. With no key left
    /// it is deleted. Tells whether the artifact was still there.
    pub(crate) fn reconcile(&self, found: &Found, removed: Option<Digest>) -> io::Result<bool> {
        let _file = self.lock_file(found.name.id);
        let state = self.state.lock();
        let Some(found) = state.index.refresh(found) else { return Ok(false) };
        let kept: HashSet<_> =
            state.index.keys_of(&found).filter(|&it| Some(it) != removed).collect();
        drop(state);
        if kept.is_empty() {
            return self.delete(&found, Cause::Other).map(|_| true);
        }
        let mut name = found.name;
        let amended = self.remove_keys_but(&found, &kept, &mut name);
        let mut state = self.state.lock();
        state.index.rename(&found, name);
        state.pins.entry(name.id).and_modify(|pin| pin.name = name);
        state.unindexed += 1;
        state.changed = true;
        match amended {
            Ok(()) => removed.into_iter().for_each(|digest| state.index.detach(&found, digest)),
            // Deleting needs no room and no descriptor, and a cache may lose the other keys.
            Err(error) => {
                drop(state);
                tracing::warn!(%error, "the disk store drops an artifact that it cannot amend");
                let cause = if is_damage(&error) { Cause::Other } else { Cause::Eviction };
                self.delete(&found.renamed(name), cause)?;
            }
        }
        Ok(true)
    }

    fn remove_keys_but(
        &self,
        found: &Found,
        kept: &HashSet<Digest>,
        name: &mut Name,
    ) -> io::Result<()> {
        let file = self.directory.open(name.path().get(), OFlags::RDWR)?;
        let end = read_label(&file, found.summary.file_len())?;
        let label = Label::decode(name.id, &end).filter(|it| it.footer.summary == found.summary);
        let label = label.ok_or_else(damage)?;
        // The name changes first, which voids the file's record in the index on disk.
        let removed_keys = found.summary.key_count.saturating_sub(kept.len() as u16);
        let renamed = Name { removed_keys, ..*name };
        self.directory.rename(*name, renamed)?;
        *name = renamed;
        // The stamp of a removed key under the old name would read as damage, and cost the other keys.
        self.directory.sync()?;
        for (position, key) in label.live_keys() {
            if !kept.contains(&self.salt.digest(key)) {
                file.write_all_at(&REMOVED, found.summary.stamp_offset(position))?;
            }
        }
        self.directory.sync_file(&file)
    }

    /// Removes an artifact with all its keys, and counts them, unless it is gone or had expired.
    pub(crate) fn discard(&self, found: &Found, cause: Cause) -> io::Result<Count> {
        let _file = self.lock_file(found.name.id);
        let Some(found) = self.state.lock().index.refresh(found) else {
            return Ok(Count::default());
        };
        // A file that stays would otherwise be the next victim for ever.
        self.delete(&found, cause)
            .inspect_err(|_| self.state.lock().index.touch(&found, self.now()))
    }

    /// Tries each, and gives the first failure.
    pub(crate) fn discard_all(&self, victims: &[Found], removed: &mut Tally) -> Result<()> {
        let mut outcome = Ok(());
        for victim in victims {
            let count = self.discard(victim, Cause::Other);
            outcome = outcome.and(count.map(|count| removed.add(victim.summary.kind, count)));
        }
        outcome.map_err(failure)
    }

    /// The caller holds the file's lock.
    fn delete(&self, found: &Found, cause: Cause) -> io::Result<Count> {
        let orphan = Name { removed_keys: Name::ORPHAN, ..found.name };
        let pinned = self.state.lock().pins.contains_key(&orphan.id);
        let kept = pinned
            && !self.directory.read_only
            && self.directory.rename(found.name, orphan).is_ok();
        if !kept {
            self.directory.delete(found.name).inspect_err(|_| self.state.lock().untidy = true)?;
        }
        self.hot.forget(found.name.id);
        let expired = found.summary.is_expired(self.now());
        let mut state = self.state.lock();
        let bytes = state.space.charge(found.summary.file_len());
        state.space.artifacts -= bytes;
        if kept {
            state.pins.entry(orphan.id).and_modify(|pin| pin.name = orphan);
            state.space.transfers += bytes;
        }
        state.changed = true;
        let count = state.index.remove(found);
        if expired {
            state.expirations += count.keys;
            return Ok(Count::default());
        }
        if cause == Cause::Eviction {
            state.evictions += count.keys;
        }
        Ok(count)
    }
}

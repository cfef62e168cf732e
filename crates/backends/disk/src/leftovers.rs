//! Files that should be gone, and that the file system would not let go when their time came.
//!
//! They are tried again, since each holds room, and may claim a key that a start would give it.

use std::io;

use crate::engine::Engine;
use crate::state::Leftover;

impl Engine {
    /// Deletes a file that is not in the index, and gives back its room.
    pub(crate) fn delete_stray(&self, stray: Leftover) {
        if let Err(error) = self.clear([stray]) {
            tracing::warn!(%error, "the disk store cannot delete a file");
        }
    }

    /// Succeeds once all that were left before the call are gone.
    pub(crate) fn clear_leftovers(&self) -> io::Result<()> {
        self.clear_those(|_| true)
    }

    /// The same for those that could have a key again after a restart.
    pub(crate) fn clear_those_with_keys(&self) -> io::Result<()> {
        self.clear_those(Leftover::claims_keys)
    }

    fn clear_those(&self, is_meant: fn(&Leftover) -> bool) -> io::Result<()> {
        let _alone = self.clearing.lock();
        let leftovers: Vec<_> =
            self.state.lock().leftovers.extract_if(.., |it| is_meant(it)).collect();
        self.clear(leftovers)
    }

    /// Tries each, lists those that fail for another try, and gives the first failure.
    pub(crate) fn clear(&self, leftovers: impl IntoIterator<Item = Leftover>) -> io::Result<()> {
        let mut outcome = Ok(());
        for leftover in leftovers {
            let result = match leftover {
                Leftover::Stray(name, bytes) | Leftover::Unpublished(name, bytes) => {
                    self.directory.delete(name).map(|()| self.state.lock().space.transfers -= bytes)
                }
                Leftover::Displaced(found) => self.reconcile(&found, None).map(drop),
            };
            if result.is_err() {
                let mut state = self.state.lock();
                state.leftovers.push(leftover);
                state.untidy = true;
            }
            outcome = outcome.and(result);
        }
        outcome
    }
}

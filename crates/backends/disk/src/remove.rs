//! Removing one key.

use writeonce_core::Result;

use crate::engine::{Engine, failure};
use crate::index::Digest;

impl Engine {
    pub(crate) fn remove(&self, digest: Digest) -> Result<bool> {
        let _key = self.lock_keys(&[digest]);
        // A leftover may claim this key, and would have it again after a restart.
        self.clear_those_with_keys().map_err(failure)?;
        let now = self.now();
        let found = self.state.lock().index.find(digest);
        let was_there = match found {
            Some(found) => {
                self.reconcile(&found, Some(digest)).map_err(failure)?
                    && !found.summary.is_expired(now)
            }
            None => false,
        };
        // Also for an absent key, whose eviction may not have reached the device.
        self.directory.sync().map_err(failure)?;
        Ok(was_there)
    }
}

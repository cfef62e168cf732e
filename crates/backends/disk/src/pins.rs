//! Files that are kept for readers who hold no descriptor.

use crate::directory::Name;
use crate::engine::Engine;
use crate::index::Found;
use crate::state::{Leftover, Pin};

impl Engine {
    /// The caller holds the file's lock.
    pub(crate) fn pin(&self, name: Name) {
        self.state.lock().pins.entry(name.id).or_insert(Pin { readers: 0, name }).readers += 1;
    }

    pub(crate) fn unpin(&self, found: &Found) {
        let id = found.name.id;
        let _file = self.lock_file(id);
        let mut state = self.state.lock();
        let Some(pin) = state.pins.get_mut(&id) else { return };
        pin.readers -= 1;
        if pin.readers == 0
            && let Some(Pin { name, .. }) = state.pins.remove(&id)
            && name.removed_keys == Name::ORPHAN
        {
            let bytes = state.space.charge(found.summary.file_len());
            drop(state);
            self.delete_stray(Leftover::Stray(name, bytes));
        }
    }
}

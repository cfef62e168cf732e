//! A few of a store's keys, which tell who has been using it.

use crate::engine::Engine;
use crate::format::Label;
use crate::index::Found;
use crate::reading::{Wait, read_label};

/// Each costs a read at the start.
const SAMPLES: u32 = 32;

impl Engine {
    /// A key of the artifact that was used last, and of others from all over the store.
    pub(crate) fn sample_keys(&self) -> Vec<String> {
        let state = self.state.lock();
        let slots = state.index.slots();
        let spread = (0..slots).step_by(slots.div_ceil(SAMPLES).max(1) as usize);
        let spread = spread.filter_map(|slot| state.index.at(slot));
        let artifacts: Vec<_> = state.index.most_recent().into_iter().chain(spread).collect();
        drop(state);
        artifacts.iter().filter_map(|found| self.first_key(found)).collect()
    }

    fn first_key(&self, found: &Found) -> Option<String> {
        let file = Wait::Allowed.open(&self.directory, found.name).ok()?;
        let end = read_label(&file, found.summary.file_len()).ok()?;
        let label = Label::decode(found.name.id, &end)?;
        let (_, key) = label.live_keys().next()?;
        String::from_utf8(key.into()).ok()
    }
}

//! What the store knows of its files. It is behind one lock, and nothing here does I/O.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crate::directory::Name;
use crate::index::{Found, Index};
use crate::snapshot;
use crate::space::Space;

pub(crate) struct State {
    pub(crate) index: Index,
    pub(crate) space: Space,
    /// Uploads that are waiting for their next piece, by file id.
    pub(crate) idle_uploads: HashMap<u64, IdleUpload>,
    /// Files whose readers hold no descriptor, by id.
    pub(crate) pins: HashMap<u64, Pin>,
    pub(crate) leftovers: Vec<Leftover>,
    pub(crate) evictions: u64,
    pub(crate) expirations: u64,
    pub(crate) last_eviction_age: Option<Duration>,
    /// The files that a start would have to open, because the index on disk lacks them.
    pub(crate) unindexed: u64,
    /// Whether the index on disk is behind in any way, if only in the order of use.
    pub(crate) changed: bool,
    /// Whether a file that should be gone may still be there, for the next start to find.
    pub(crate) untidy: bool,
}

impl State {
    pub(crate) fn new(space: Space) -> Self {
        Self {
            index: Index::default(),
            space,
            idle_uploads: HashMap::new(),
            pins: HashMap::new(),
            leftovers: Vec::new(),
            evictions: 0,
            expirations: 0,
            last_eviction_age: None,
            unindexed: 0,
            changed: false,
            untidy: false,
        }
    }

    pub(crate) fn note_eviction(&mut self, victim: &Found, now: u64) {
        if !victim.summary.is_expired(now) {
            // The ticks of an older release are small numbers, and no times.
            let last_use = victim.used.max(victim.summary.created);
            self.last_eviction_age = Some(Duration::from_nanos(now.saturating_sub(last_use)));
        }
    }

    pub(crate) fn index_len(&self) -> u64 {
        snapshot::len(self.index.artifact_count(), self.index.key_count())
    }

    /// What counts against the cap. The index counts twice, as its next copy is written beside it.
    pub(crate) fn taken(&self) -> u64 {
        self.taken_with(self.index_len())
    }

    fn taken_with(&self, index_len: u64) -> u64 {
        let space = &self.space;
        let len = index_len;
        let indexes = space.charge(space.index.max(len)) + space.charge(space.next_index.max(len));
        space.artifacts + space.transfers + space.fixed() + indexes
    }

    pub(crate) fn is_over_the_cap(&self) -> bool {
        self.space.cap.is_some_and(|cap| self.taken() > cap)
    }

    /// Whether `bytes` more of a file fit, with the record that it is going to have.
    pub(crate) fn has_room(&self, bytes: u64, keys: u64) -> bool {
        let len = snapshot::len(self.index.artifact_count() + 1, self.index.key_count() + keys);
        self.space.cap.is_none_or(|cap| self.taken_with(len).saturating_add(bytes) <= cap)
    }
}

/// An upload's file and room while no thread is working on it.
pub(crate) struct IdleUpload {
    pub(crate) bytes: u64,
    pub(crate) since: Instant,
}

/// Keeps a file for readers that hold no descriptor, and open it anew for each block.
pub(crate) struct Pin {
    pub(crate) readers: usize,
    pub(crate) name: Name,
}

#[derive(Clone, Copy)]
pub(crate) enum Leftover {
    /// A file that is not in the index and that a start would delete, and its room.
    Stray(Name, u64),
    /// The same with a whole footer, so that a start would take it for an artifact.
    Unpublished(Name, u64),
    /// An artifact whose file still claims a key that a later one took.
    Displaced(Found),
}

impl Leftover {
    pub(crate) fn claims_keys(&self) -> bool {
        !matches!(self, Self::Stray(..))
    }
}

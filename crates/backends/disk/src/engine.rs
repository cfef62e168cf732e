//! The state that calls share, and the locks that order them.
//!
//! Locks are taken in this order: the one against closing, keys, the clearing of leftovers, one file, the state.
//! Only the last is ever taken by a task of the runtime, and it is never held across I/O.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use tokio::sync::Semaphore;
use writeonce_core::{Clock, Error, Result, Usage};

use crate::DiskConfig;
use crate::buffers::Buffers;
use crate::directory::{Directory, Name, SHARDS};
use crate::format::nanos;
use crate::hot::HotCache;
use crate::index::{Digest, Salt};
use crate::state::State;

const STRIPES: usize = 256;
/// New files go to one directory for this long, which keeps its blocks in the processor's cache.
const FILES_PER_TURN: u64 = 1024;
/// A small store uses few directories, because each takes a block of its cap.
const BYTES_PER_SHARD: u64 = 64 << 20;

pub(crate) struct Engine {
    pub(crate) directory: Directory,
    pub(crate) salt: Salt,
    pub(crate) state: Mutex<State>,
    pub(crate) buffers: Buffers,
    pub(crate) hot: HotCache,
    /// The descriptors that readers may keep.
    pub(crate) descriptors: Arc<Semaphore>,
    /// Held while the index on disk is being written or removed.
    pub(crate) saving: Mutex<()>,
    /// When that last began, or else when the store was opened.
    pub(crate) saved_at: AtomicU64,
    /// Held while leftovers are out of their list.
    pub(crate) clearing: Mutex<()>,
    /// What the writes under way are going to take of the volume.
    pub(crate) unwritten_bytes: AtomicU64,
    clock: Arc<dyn Clock>,
    /// Shared by whatever changes the directory, and taken alone to close the store.
    closing: RwLock<()>,
    closed: AtomicBool,
    key_locks: [Mutex<()>; STRIPES],
    file_locks: [Mutex<()>; STRIPES],
    next_serial: AtomicU64,
    shards: u64,
}

pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(0)
}

impl Engine {
    pub(crate) fn new(config: &DiskConfig, directory: Directory, salt: Salt, state: State) -> Self {
        let open_files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let shards =
            config.max_bytes.or(config.default_max_bytes).unwrap_or(u64::MAX) / BYTES_PER_SHARD;
        Self {
            directory,
            salt,
            state: Mutex::new(state),
            buffers: Buffers::default(),
            hot: HotCache::new(config.memory_bytes),
            descriptors: Arc::new(Semaphore::new((open_files / 4).min(1024) as usize)),
            saving: Mutex::new(()),
            saved_at: AtomicU64::new(nanos(config.clock.now())),
            clearing: Mutex::new(()),
            unwritten_bytes: AtomicU64::new(0),
            clock: config.clock.clone(),
            closing: RwLock::new(()),
            closed: AtomicBool::new(false),
            key_locks: std::array::from_fn(|_| Mutex::new(())),
            file_locks: std::array::from_fn(|_| Mutex::new(())),
            next_serial: AtomicU64::new(random()),
            shards: shards.clamp(1, SHARDS as u64),
        }
    }

    pub(crate) fn now(&self) -> u64 {
        nanos(self.clock.now())
    }

    pub(crate) fn new_name(&self) -> Name {
        let serial = self.next_serial.fetch_add(1, Ordering::Relaxed);
        Name::new((serial / FILES_PER_TURN % self.shards) << 56 | serial & (u64::MAX >> 8))
    }

    pub(crate) fn check_open(&self) -> Result<()> {
        if self.closed.load(Ordering::SeqCst) {
            return Err(Error::unavailable("the disk store is closed"));
        }
        Ok(())
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.directory.read_only {
            return Err(Error::Unsupported("change, as it is read-only"));
        }
        Ok(())
    }

    /// Keeps the store from closing. A thread must not call it twice.
    pub(crate) fn keep_open(&self) -> Result<RwLockReadGuard<'_, ()>> {
        let open = self.closing.read();
        self.check_open().map(|()| open)
    }

    /// Waits for the changes under way, and refuses later ones. `None` if that was done before.
    pub(crate) fn shut(&self) -> Option<RwLockWriteGuard<'_, ()>> {
        let alone = self.closing.write();
        (!self.closed.swap(true, Ordering::SeqCst)).then_some(alone)
    }

    /// Makes this thread the only one that may give these keys a new meaning.
    pub(crate) fn lock_keys(&self, digests: &[Digest]) -> Vec<MutexGuard<'_, ()>> {
        let mut stripes: Vec<_> = digests.iter().map(|it| it.0[0] as usize % STRIPES).collect();
        stripes.sort_unstable();
        stripes.dedup();
        stripes.into_iter().map(|stripe| self.key_locks[stripe].lock()).collect()
    }

    /// While this is held, the file has the name that the index gives it, and keeps it.
    pub(crate) fn lock_file(&self, id: u64) -> MutexGuard<'_, ()> {
        self.file_locks[id as usize % STRIPES].lock()
    }

    pub(crate) fn usage(&self) -> Usage {
        let state = self.state.lock();
        let mut usage = Usage::default();
        usage.entries = state.index.key_count();
        usage.bytes = state.taken();
        usage.max_bytes = state.space.cap;
        usage.evictions = state.evictions;
        usage.expirations = state.expirations;
        usage.last_eviction_age = state.last_eviction_age;
        usage
    }
}

pub(crate) fn failure(error: io::Error) -> Error {
    let is_shortage = matches!(Errno::from_io_error(&error), Some(Errno::MFILE | Errno::NFILE));
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Error::Full(error.into()),
        ErrorKind::ReadOnlyFilesystem | ErrorKind::OutOfMemory => Error::unavailable(error),
        _ if is_shortage => Error::unavailable(error),
        _ => Error::backend(error),
    }
}

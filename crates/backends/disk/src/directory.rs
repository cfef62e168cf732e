//! The store's directory, and the names in it.

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rustix::fs::{self, AtFlags, Mode, OFlags, Stat};
use rustix::io::Errno;
use writeonce_core::Result;

use crate::DiskConfig;
use crate::ownership::{HOME, refusal, take_root};

pub(crate) const INDEX: &str = "writeonce-disk-v1/index";
pub(crate) const NEXT_INDEX: &str = "writeonce-disk-v1/index.new";
pub(crate) const SHARDS: usize = 256;
const FLUSH_FAILED: &str =
    "a flush failed, so the disk store can vouch for no change until a restart";

/// The name of an artifact's file. Keys have no part in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Name {
    pub(crate) id: u64,
    /// How many of its keys are removed. Removing one thus shows in a listing of the directory.
    pub(crate) removed_keys: u16,
}

impl Name {
    /// The `removed_keys` of a file that was removed, and is only kept for its readers.
    pub(crate) const ORPHAN: u16 = u16::MAX;

    pub(crate) fn new(id: u64) -> Self {
        Self { id, removed_keys: 0 }
    }

    pub(crate) fn shard(self) -> u8 {
        (self.id >> 56) as u8
    }

    pub(crate) fn path(self) -> FilePath {
        let mut path = *b"writeonce-disk-v1/ss/iiiiiiiiiiiiiiii-kkkk\0";
        let hex = |digits: &mut [u8], value: u64| {
            for (place, digit) in digits.iter_mut().rev().enumerate() {
                *digit = b"0123456789abcdef"[(value >> (4 * place)) as usize & 15];
            }
        };
        hex(&mut path[18..20], self.shard().into());
        hex(&mut path[21..37], self.id);
        hex(&mut path[38..42], self.removed_keys.into());
        if self.removed_keys == 0 {
            path[37] = 0;
        }
        FilePath(path)
    }

    fn parse(text: &str) -> Option<Self> {
        let (id, removed_keys) = text.split_once('-').unwrap_or((text, "0"));
        let id = u64::from_str_radix(id, 16).ok()?;
        let name = Self { id, removed_keys: u16::from_str_radix(removed_keys, 16).ok()? };
        (&name.path().get().to_bytes()[21..] == text.as_bytes()).then_some(name)
    }
}

/// A path from the root, made without allocating because every read needs one.
pub(crate) struct FilePath([u8; 43]);

impl FilePath {
    pub(crate) fn get(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }
}

fn shard_path(shard: u8) -> String {
    format!("{HOME}/{shard:02x}")
}

pub(crate) fn allocated(stat: &Stat) -> u64 {
    u64::try_from(stat.st_blocks).unwrap_or(0) * 512
}

/// Takes "no such file" for success.
fn unless_missing(result: rustix::io::Result<()>) -> io::Result<()> {
    match result {
        Err(Errno::NOENT) => Ok(()),
        other => Ok(other?),
    }
}

/// A directory that this process has to itself.
pub(crate) struct Directory {
    pub(crate) root: File,
    pub(crate) fsync: bool,
    pub(crate) read_only: bool,
    unsynced: [AtomicBool; SHARDS],
    /// Held during a flush. It tells whether a directory was made since the last.
    syncing: Mutex<bool>,
    /// Linux tells of a failed flush once and drops its pages, so a second try would pass with
    /// nothing written. That holds for a lack of room as for any other cause.
    flush_failed: AtomicBool,
}

impl Directory {
    /// Locks the directory, and makes it a store if it is empty. What it refuses, it leaves
    /// untouched.
    pub(crate) fn claim(config: &DiskConfig) -> Result<Self> {
        let unusable = |why: io::Error| refusal(&config.dir, why);
        let root = take_root(&config.dir, config.fsync)?;
        let this = Self {
            root,
            fsync: config.fsync,
            read_only: config.read_only,
            unsynced: std::array::from_fn(|_| AtomicBool::new(false)),
            syncing: Mutex::new(false),
            flush_failed: AtomicBool::new(false),
        };
        this.make_directory(HOME).and_then(|()| this.sync()).map_err(unusable)?;
        let access = if this.read_only { fs::Access::READ_OK } else { fs::Access::WRITE_OK };
        fs::accessat(&this.root, HOME, access, AtFlags::empty())
            .map_err(|why| unusable(why.into()))?;
        Ok(this)
    }

    fn make_directory(&self, path: &str) -> io::Result<()> {
        // Another thread may use the directory at once, and its `sync` must wait for this one.
        let mut made_one = self.syncing.lock();
        match fs::mkdirat(&self.root, path, Mode::from_raw_mode(0o777)) {
            Ok(()) => *made_one = true,
            Err(Errno::EXIST) => {}
            Err(why) => return Err(why.into()),
        }
        Ok(())
    }

    pub(crate) fn open(&self, path: impl rustix::path::Arg, flags: OFlags) -> io::Result<File> {
        let mode = Mode::from_raw_mode(0o666);
        Ok(fs::openat(&self.root, path, flags | OFlags::CLOEXEC, mode)?.into())
    }

    pub(crate) fn create(&self, name: Name) -> io::Result<File> {
        let create =
            || self.open(name.path().get(), OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL);
        match create() {
            Err(why) if why.kind() == ErrorKind::NotFound => {
                self.make_directory(HOME)?;
                self.make_directory(&shard_path(name.shard()))?;
                create()
            }
            other => other,
        }
    }

    /// In a read-only store the file stays, so what is expired or damaged only leaves the index.
    pub(crate) fn unlink(&self, path: impl rustix::path::Arg) -> io::Result<()> {
        if self.read_only {
            return Ok(());
        }
        unless_missing(fs::unlinkat(&self.root, path, AtFlags::empty()))
    }

    pub(crate) fn delete(&self, name: Name) -> io::Result<()> {
        self.unlink(name.path().get()).inspect(|()| self.changed(name))
    }

    pub(crate) fn rename(&self, from: Name, to: Name) -> io::Result<()> {
        fs::renameat(&self.root, from.path().get(), &self.root, to.path().get())?;
        self.changed(to);
        Ok(())
    }

    /// Notes that the next [`sync`](Self::sync) must cover this name.
    pub(crate) fn changed(&self, name: Name) {
        self.unsynced[usize::from(name.shard())].store(true, Ordering::SeqCst);
    }

    /// With `fsync`, makes every change of name so far durable. Callers share one flush.
    pub(crate) fn sync(&self) -> io::Result<()> {
        if !self.fsync {
            return Ok(());
        }
        let mut made_one = self.syncing.lock();
        self.check_flushes()?;
        if *made_one {
            self.flush(".").and_then(|()| self.flush(HOME))?;
            *made_one = false;
        }
        for (shard, unsynced) in (0..=u8::MAX).zip(&self.unsynced) {
            if unsynced.swap(false, Ordering::SeqCst)
                && let Err(why) = self.flush(&shard_path(shard))
            {
                unsynced.store(true, Ordering::SeqCst);
                return Err(why);
            }
        }
        Ok(())
    }

    fn flush(&self, path: &str) -> io::Result<()> {
        let dir = match self.open(path, OFlags::RDONLY) {
            Err(why) if why.kind() == ErrorKind::NotFound => return Ok(()),
            other => other?,
        };
        dir.sync_all().map_err(|cause| {
            self.flush_failed.store(true, Ordering::SeqCst);
            // As `Error::Full` it would say that nothing has changed, and that making room helps.
            io::Error::new(ErrorKind::ReadOnlyFilesystem, format!("{FLUSH_FAILED}: {cause}"))
        })
    }

    fn check_flushes(&self) -> io::Result<()> {
        if self.flush_failed.load(Ordering::SeqCst) {
            return Err(io::Error::new(ErrorKind::ReadOnlyFilesystem, FLUSH_FAILED));
        }
        Ok(())
    }

    /// Fails if the store cannot do its work before somebody steps in.
    pub(crate) fn check_health(&self) -> io::Result<()> {
        if fs::fstat(&self.root)?.st_nlink == 0 {
            return Err(io::Error::other("the disk store's directory was deleted"));
        }
        match fs::accessat(&self.root, ".", fs::Access::WRITE_OK, AtFlags::empty()) {
            Err(Errno::ROFS) if !self.read_only => Err(Errno::ROFS.into()),
            _ => self.check_flushes(),
        }
    }

    pub(crate) fn sync_file(&self, file: &File) -> io::Result<()> {
        if self.fsync { file.sync_data() } else { Ok(()) }
    }

    /// The artifact files of a shard, sorted. Other names are left alone.
    pub(crate) fn list(&self, shard: u8) -> io::Result<Vec<Name>> {
        let dir = match self.open(shard_path(shard), OFlags::RDONLY | OFlags::DIRECTORY) {
            Err(why) if why.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            other => other?,
        };
        let mut names = Vec::new();
        for entry in fs::Dir::new(dir)? {
            let name = entry?.file_name().to_str().ok().and_then(Name::parse);
            names.extend(name.filter(|name| name.shard() == shard));
        }
        names.sort_unstable();
        names.shrink_to_fit();
        Ok(names)
    }

    pub(crate) fn stat_shard(&self, shard: u8) -> Option<Stat> {
        fs::statat(&self.root, shard_path(shard), AtFlags::empty()).ok()
    }

    /// Removes a shard's directory if it is empty. Many file systems never shrink one.
    pub(crate) fn prune(&self, shard: u8) -> bool {
        fs::unlinkat(&self.root, shard_path(shard), AtFlags::REMOVEDIR).is_ok()
    }
}

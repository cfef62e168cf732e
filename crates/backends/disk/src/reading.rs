//! Reads that either may wait for the device, or take only what the kernel has cached.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;

use rustix::fs::OFlags;
use rustix::io::Errno;
use writeonce_core::artifact::{MAX_KEY_BYTES, MAX_KEYS};

use crate::directory::{Directory, Name};
use crate::format::{FOOTER, Footer};

const MAX_LABEL: usize = MAX_KEYS * (MAX_KEY_BYTES + 10) + FOOTER;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    /// For a task of the runtime. A failure says nothing about the file: try again with `Allowed`.
    Never,
    /// For a blocking thread.
    Allowed,
}

impl Wait {
    pub(crate) fn open(self, directory: &Directory, name: Name) -> io::Result<File> {
        match self {
            Self::Never => cached::open(&directory.root, name.path().get()),
            Self::Allowed => directory.open(name.path().get(), OFlags::RDONLY),
        }
    }

    pub(crate) fn fill(self, file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self {
            Self::Never => cached::fill(file, buffer, offset),
            Self::Allowed => file.read_exact_at(buffer, offset),
        }
    }
}

/// Reads without leaving anything new in the kernel's cache, where it would push out what is in use.
pub(crate) fn fill_uncached(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    cached::read_no_more_than_asked(file);
    if cached::fill(file, buffer, offset).is_err() {
        file.read_exact_at(buffer, offset)?;
        cached::forget(file, offset, buffer.len() as u64);
    }
    Ok(())
}

/// Reads enough of a file's end to hold its label, whatever a damaged footer claims.
pub(crate) fn read_label(file: &File, file_len: u64) -> io::Result<Vec<u8>> {
    let read_end = |len: usize| {
        let mut end = vec![0; file_len.min(len as u64) as usize];
        let offset = file_len - end.len() as u64;
        file.read_exact_at(&mut end, offset).map(|()| end)
    };
    let end = read_end(512)?;
    match Footer::decode(&end).and_then(|footer| footer.label_len()) {
        Some(len) if len <= end.len() => Ok(end),
        Some(len) if len <= MAX_LABEL => read_end(len),
        _ => Err(damage()),
    }
}

pub(crate) fn damage() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a file does not match its checksum")
}

/// Whether the file itself is lost, rather than the process short of something.
pub(crate) fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof | ErrorKind::NotFound)
        || Errno::from_io_error(error) == Some(Errno::IO)
}

#[cfg(target_os = "linux")]
mod cached {
    use std::ffi::CStr;
    use std::fs::File;
    use std::io::{self, ErrorKind, IoSliceMut};

    use rustix::fs::{Advice, Mode, OFlags, ResolveFlags, fadvise, openat2};
    use rustix::io::{ReadWriteFlags, preadv2};

    pub(super) fn open(root: &File, path: &CStr) -> io::Result<File> {
        // Updating the access time could wait for the file system's journal.
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NOATIME;
        Ok(openat2(root, path, flags, Mode::empty(), ResolveFlags::CACHED)?.into())
    }

    pub(super) fn fill(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let read = preadv2(file, &mut [IoSliceMut::new(buffer)], offset, ReadWriteFlags::NOWAIT)?;
        if read == buffer.len() { Ok(()) } else { Err(ErrorKind::WouldBlock.into()) }
    }

    pub(super) fn read_no_more_than_asked(file: &File) {
        let _ = fadvise(file, 0, None, Advice::Random);
    }

    pub(super) fn forget(file: &File, offset: u64, len: u64) {
        let _ = fadvise(file, offset, std::num::NonZeroU64::new(len), Advice::DontNeed);
    }
}

#[cfg(not(target_os = "linux"))]
mod cached {
    use std::ffi::CStr;
    use std::fs::File;
    use std::io::{self, ErrorKind};

    pub(super) fn open(_: &File, _: &CStr) -> io::Result<File> {
        Err(ErrorKind::WouldBlock.into())
    }

    pub(super) fn fill(_: &File, _: &mut [u8], _: u64) -> io::Result<()> {
        Err(ErrorKind::WouldBlock.into())
    }

    pub(super) fn read_no_more_than_asked(_: &File) {}

    pub(super) fn forget(_: &File, _: u64, _: u64) {}
}

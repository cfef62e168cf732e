//! Whose a directory is, and the lock on it.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use writeonce_core::config::redact;
use writeonce_core::{Error, Result};

/// The format's version is a directory's name, which no damage to a file can change.
pub(crate) const HOME: &str = "writeonce-disk-v1";
const HOME_STEM: &str = "writeonce-disk-v";
/// A process that was just killed may hold its lock for a moment more.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// Opens and locks a directory that is missing, empty or a store of this version.
pub(crate) fn take_root(path: &Path, fsync: bool) -> Result<File> {
    let unusable = |why: io::Error| refusal(path, why);
    make_root(path, fsync).map_err(unusable)?;
    let root = File::open(path).map_err(unusable)?;
    let deadline = Instant::now() + LOCK_TIMEOUT;
    while let Err(why) = root.try_lock() {
        match why {
            TryLockError::Error(why) => return Err(unusable(why)),
            TryLockError::WouldBlock if Instant::now() >= deadline => {
                return Err(refusal(path, "it is in use by another process, which locks it"));
            }
            TryLockError::WouldBlock => std::thread::sleep(Duration::from_millis(10)),
        }
    }
    check_contents(path)?;
    Ok(root)
}

fn make_root(path: &Path, fsync: bool) -> io::Result<()> {
    if path.to_string_lossy().contains("://") && !path.exists() {
        return Err(io::Error::other("it is a URL, not a directory"));
    }
    let path = std::path::absolute(path)?;
    let missing = path.ancestors().take_while(|it| !it.exists()).count();
    // Whoever removes such a folder with `rm -r ~` loses the home directory.
    if path.ancestors().take(missing).any(|it| it.ends_with("~")) {
        return Err(io::Error::other("that would make a folder named ~; write the path in full"));
    }
    std::fs::create_dir_all(&path)?;
    if !fsync {
        return Ok(());
    }
    path.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
}

pub(crate) fn refusal(path: &Path, why: impl std::fmt::Display) -> Error {
    let path = redact(&path.to_string_lossy());
    Error::Config(format!("cannot keep the disk store in {path:?}: {why}"))
}

fn check_contents(path: &Path) -> Result<()> {
    let mut ours = false;
    let mut foreign = None;
    for entry in std::fs::read_dir(path).map_err(|why| refusal(path, why))? {
        let name = entry.map_err(|why| refusal(path, why))?.file_name();
        let version = name.to_str().and_then(|name| name.strip_prefix(HOME_STEM));
        if name == HOME {
            ours = true;
        } else if let Some(version) = version.and_then(|text| text.parse::<u32>().ok()) {
            let why = format!(
                "it is in format version {version}, and this program knows only version 1; \
                 use a newer program or another directory"
            );
            return Err(refusal(path, why));
        } else if name != "lost+found" {
            foreign = Some(name);
        }
    }
    match foreign {
        Some(name) if !ours => Err(refusal(
            path,
            format!("it is not empty and is not a store (it holds {name:?}); name an empty one"),
        )),
        _ => Ok(()),
    }
}

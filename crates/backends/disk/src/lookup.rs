//! From a key to a verified file.

use std::fs::File;
use std::io;
use std::time::Duration;

use bytes::Bytes;
use writeonce_core::artifact::ArtifactInfo;
use writeonce_core::{Key, Result};

use crate::engine::{Engine, failure};
use crate::format::{BLOCK, Label, block_is_sound, body_len};
use crate::index::Found;
use crate::reading::{Wait, damage, is_damage};
use crate::retire::Cause;

/// Data up to this size is read with the tail, in one call, and its reader holds no file.
pub(crate) const SMALL: u64 = 64 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Read,
    Inspect,
}

pub(crate) struct Loaded {
    pub(crate) info: ArtifactInfo,
    pub(crate) data: Data,
}

pub(crate) enum Data {
    /// All of it, verified. Nothing, if it was only inspected.
    Whole(Bytes),
    InFile(File),
}

impl Engine {
    pub(crate) fn find(&self, key: &Key, purpose: Purpose) -> Option<Found> {
        let digest = self.salt.digest(key.as_bytes());
        let now = self.now();
        let mut state = self.state.lock();
        let found = state.index.find_live(digest, now)?;
        if purpose == Purpose::Read {
            state.index.touch(&found, now);
            state.changed = true;
        }
        Some(found)
    }

    pub(crate) fn load(
        &self,
        key: &Key,
        found: &Found,
        purpose: Purpose,
        wait: Wait,
    ) -> io::Result<Loaded> {
        let id = found.name.id;
        let summary = found.summary;
        if wait == Wait::Never && u64::from(summary.tail_len) > BLOCK {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let whole = purpose == Purpose::Read && summary.size <= SMALL;
        let body = if whole { body_len(summary.size) as usize } else { 0 };
        let file = wait.open(&self.directory, found.name)?;
        let mut bytes = vec![0; body + summary.tail_len as usize];
        let offset = summary.file_len() - bytes.len() as u64;
        wait.fill(&file, &mut bytes, offset)?;

        let label = Label::decode(id, &bytes).filter(|label| label.footer.summary == summary);
        let label = label.ok_or_else(damage)?;
        let metadata = body..body + label.footer.metadata_len;
        let sound = label.live_keys().any(|(_, live)| live == key.as_bytes())
            && label.footer.matches(id, &bytes[metadata.clone()])
            && (body == 0 || block_is_sound(id, 0, &bytes[..body]));
        if !sound {
            return Err(damage());
        }
        let bytes = Bytes::from(bytes);
        let created = Duration::from_nanos(summary.created);
        let mut info = ArtifactInfo::new(summary.size, bytes.slice(metadata), created);
        info.expires = summary.expires().map(Duration::from_nanos);
        info.kind = summary.kind;
        let data = match purpose {
            Purpose::Read if whole => {
                let data = bytes.slice(..summary.size as usize);
                self.hot.note(id, key, &info, &data, bytes.len() as u64);
                Data::Whole(data)
            }
            Purpose::Read => Data::InFile(file),
            Purpose::Inspect => Data::Whole(Bytes::new()),
        };
        Ok(Loaded { info, data })
    }

    /// Loads what a key names, on a blocking thread, and hands it to `then` while the file's lock
    /// is held. A damaged artifact is removed, and is a miss.
    pub(crate) fn load_waiting<T>(
        &self,
        key: &Key,
        purpose: Purpose,
        then: impl FnOnce(Found, Loaded) -> T,
    ) -> Result<Option<T>> {
        while let Some(seen) = self.find(key, purpose) {
            let lock = self.lock_file(seen.name.id);
            // The key may have been replaced or removed while the lock was awaited.
            let found = self.find(key, Purpose::Inspect);
            let Some(found) = found.filter(|found| found.name.id == seen.name.id) else { continue };
            match self.load(key, &found, purpose, Wait::Allowed) {
                Ok(loaded) => return Ok(Some(then(found, loaded))),
                Err(error) if is_damage(&error) => {
                    drop(lock);
                    self.discard_damaged(&found, &error)?;
                }
                Err(error) => return Err(failure(error)),
            }
        }
        Ok(None)
    }

    pub(crate) fn discard_damaged(&self, found: &Found, error: &io::Error) -> Result<()> {
        let path = found.name.path();
        tracing::warn!(file = ?path.get(), %error, "the disk store drops a damaged artifact");
        self.discard(found, Cause::Other).map(drop).map_err(failure)
    }
}

//! Downloads.

use std::fs::File;
use std::io;
use std::sync::Arc;

use bytes::Bytes;
use writeonce_core::artifact::{Artifact, ArtifactInfo, ArtifactReader, admission};
use writeonce_core::{Error, Key, Result, async_trait};

use crate::DiskStore;
use crate::engine::{Engine, failure};
use crate::format::{BLOCK, CHECKSUM, block_is_sound, body_len};
use crate::index::Found;
use crate::lookup::{Data, Loaded, Purpose, SMALL};
use crate::maintenance::{Descriptor, Task};
use crate::reading::{Wait, damage, is_damage};

/// The last close of a deleted file frees its blocks, which for a larger one takes too long for a
/// task of the runtime.
const QUICK_TO_FREE: u64 = 8 << 20;

impl DiskStore {
    pub(crate) async fn open_artifact(&self, key: &Key) -> Result<Option<Artifact>> {
        let Some(found) = self.find(key, Purpose::Read).await? else { return Ok(None) };
        if let Some((info, data)) = self.engine().hot.get(found.name.id, key) {
            return Ok(Some(Artifact::new(info, WholeReader { data, position: 0 })));
        }
        if let Ok(loaded) = self.engine().load(key, &found, Purpose::Read, Wait::Never)
            && let Ok(artifact) = self.hold(found, loaded)
        {
            return Ok(Some(artifact));
        }
        let store = self.clone();
        let key = key.clone();
        self.read_job(move |engine| {
            let _open = engine.keep_open()?;
            engine.load_waiting(&key, Purpose::Read, |found, loaded| {
                store.hold(found, loaded).unwrap_or_else(|info| {
                    engine.pin(found.name);
                    store.stream(info, found, None)
                })
            })
        })
        .await
    }

    /// Reads none of the data. For [`Purpose::Read`] it counts as a use all the same.
    pub(crate) async fn describe(
        &self,
        key: &Key,
        purpose: Purpose,
    ) -> Result<Option<ArtifactInfo>> {
        let Some(found) = self.find(key, purpose).await? else { return Ok(None) };
        if let Ok(loaded) = self.engine().load(key, &found, Purpose::Inspect, Wait::Never) {
            return Ok(Some(loaded.info));
        }
        let key = key.clone();
        self.read_job(move |engine| {
            let _open = engine.keep_open()?;
            engine.load_waiting(&key, Purpose::Inspect, |_, loaded| loaded.info)
        })
        .await
    }

    async fn find(&self, key: &Key, purpose: Purpose) -> Result<Option<Found>> {
        // A read of cached data never waits, so a loop of them would starve other tasks.
        tokio::task::coop::consume_budget().await;
        self.engine().check_open()?;
        let Some(found) = self.engine().find(key, purpose) else { return Ok(None) };
        // The tail holds the metadata and the keys, and is read whole.
        if u64::from(found.summary.tail_len) > SMALL {
            admission::admit(found.summary.size, found.summary.tail_len as usize).await?;
        }
        Ok(Some(found))
    }

    /// Makes the reader, or gives the description back if it needs a descriptor and none is left.
    fn hold(&self, found: Found, Loaded { info, data }: Loaded) -> Result<Artifact, ArtifactInfo> {
        match data {
            Data::Whole(data) => Ok(Artifact::new(info, WholeReader { data, position: 0 })),
            Data::InFile(file) => match self.engine().descriptors.clone().try_acquire_owned() {
                Ok(permit) => Ok(self.stream(info, found, Some((file, permit)))),
                Err(_) => Err(info),
            },
        }
    }

    fn stream(&self, info: ArtifactInfo, found: Found, file: Option<Descriptor>) -> Artifact {
        let source = Arc::new(Source { store: self.clone(), found, file });
        Artifact::new(info, BlockReader { source, position: 0 })
    }
}

struct WholeReader {
    data: Bytes,
    position: u64,
}

#[async_trait]
impl ArtifactReader for WholeReader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        let len = self.data.len() as u64;
        let start = std::mem::replace(&mut self.position, len);
        Ok((start < len).then(|| self.data.slice(start as usize..)))
    }

    fn seek(&mut self, offset: u64) {
        self.position = offset;
    }
}

/// A file that stays readable whatever happens to its keys: by a descriptor, or else by a pin.
struct Source {
    store: DiskStore,
    found: Found,
    file: Option<Descriptor>,
}

impl Source {
    fn read_block(&self, file: &File, block: u64, wait: Wait) -> io::Result<Bytes> {
        let len = (self.found.summary.size - block * BLOCK).min(BLOCK) as usize;
        let mut buffer = self.store.engine().buffers.take();
        let stored = &mut buffer.bytes[..len + CHECKSUM];
        wait.fill(file, stored, body_len(block * BLOCK))?;
        if !block_is_sound(self.found.name.id, block, stored) {
            return Err(damage());
        }
        let mut data = Bytes::from_owner(buffer);
        data.truncate(len);
        Ok(data)
    }

    fn read_waiting(&self, engine: &Engine, block: u64) -> Result<Bytes> {
        let read = |file: &File| self.read_block(file, block, Wait::Allowed);
        let result = match &self.file {
            Some((file, _)) => read(file),
            None => self.open_pinned(engine).and_then(|file| read(&file)),
        };
        match result {
            Err(error) if is_damage(&error) => {
                let _open = engine.keep_open()?;
                engine.discard_damaged(&self.found, &error)?;
                Err(Error::corrupt(error))
            }
            other => other.map_err(failure),
        }
    }

    fn open_pinned(&self, engine: &Engine) -> io::Result<File> {
        let id = self.found.name.id;
        let _file = engine.lock_file(id);
        let name = engine.state.lock().pins.get(&id).map_or(self.found.name, |pin| pin.name);
        Wait::Allowed.open(&engine.directory, name)
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        match self.file.take() {
            Some(_) if self.found.summary.size <= QUICK_TO_FREE => {}
            Some(file) => self.store.defer(Task::Close(file)),
            None => self.store.defer(Task::Unpin(self.found)),
        }
    }
}

struct BlockReader {
    source: Arc<Source>,
    position: u64,
}

#[async_trait]
impl ArtifactReader for BlockReader {
    async fn read(&mut self) -> Result<Option<Bytes>> {
        if self.position >= self.source.found.summary.size {
            return Ok(None);
        }
        tokio::task::coop::consume_budget().await;
        let block = self.position / BLOCK;
        let skipped = self.position % BLOCK;
        let file = self.source.file.as_ref();
        let cached =
            file.and_then(|(file, _)| self.source.read_block(file, block, Wait::Never).ok());
        let mut data = match cached {
            Some(data) => data,
            None => {
                let source = self.source.clone();
                self.source.store.read_job(move |engine| source.read_waiting(engine, block)).await?
            }
        };
        bytes::Buf::advance(&mut data, skipped as usize);
        self.position += data.len() as u64;
        Ok(Some(data))
    }

    fn seek(&mut self, offset: u64) {
        self.position = offset;
    }
}

//! The stored form of `build-cache`'s artifacts: compressed, plain, or a list of chunks.
//!
//! [`Encoded`] hides the form, so the rest of the request layer sees only plain data.
//! `docs/formats.md` has the layout.

mod blocks;
mod chunks;
mod codec;
mod header;
mod places;
mod writer;

use std::sync::Arc;

use writeonce_core::artifact::{
    Artifact, ArtifactInfo, ArtifactReader, ArtifactStore, ArtifactWriter, GcPolicy, Tally,
};
use writeonce_core::{Key, Result, Usage, async_trait};

pub(super) use self::blocks::{Block, Blocks};
use self::blocks::{CompressedBlocks, Decoder};
pub(super) use self::chunks::{ChunkList, MAX_CHUNKS};
pub(super) use self::codec::Codec;
pub(super) use self::header::BLOCK_BYTES;
use self::header::Form;
pub(super) use self::places::VERSION_2;
use self::places::{Place, Places};
use self::writer::Writer;

/// A store of plain data over one of stored forms. Clones share everything.
#[derive(Clone, Debug)]
pub(super) struct Encoded {
    store: Arc<dyn ArtifactStore>,
    codec: Arc<Codec>,
    compresses: bool,
}

/// An artifact as it is stored, with the size and the metadata that it was uploaded with.
struct Stored {
    info: ArtifactInfo,
    form: Form,
}

/// An open artifact, whose blocks are not yet decompressed.
pub(super) struct Opened {
    pub(super) info: ArtifactInfo,
    pub(super) blocks: Box<dyn Blocks>,
}

impl Stored {
    /// `None` for the form of a later release.
    fn at(place: &Place, mut info: ArtifactInfo) -> Option<Self> {
        let form = if place.has_header { header::take(&mut info)? } else { Form::Plain };
        Some(Self { info, form })
    }
}

impl Encoded {
    pub(super) fn new(store: Arc<dyn ArtifactStore>, compresses: bool) -> Self {
        Self { store, codec: Arc::default(), compresses }
    }

    pub(super) fn codec(&self) -> &Arc<Codec> {
        &self.codec
    }

    pub(super) async fn open_blocks(&self, key: &Key) -> Result<Option<Opened>> {
        let Some((stored, reader)) = self.open_stored(key).await? else { return Ok(None) };
        match stored.form {
            Form::Chunks => self.open_joined(key, stored.info, reader).await,
            _ => Ok(Some(Self::blocks_of(stored, reader))),
        }
    }

    pub(super) fn decode(&self, blocks: Box<dyn Blocks>) -> impl ArtifactReader + use<> {
        Decoder::new(blocks, self.codec.clone())
    }

    fn blocks_of(Stored { info, form }: Stored, reader: Box<dyn ArtifactReader>) -> Opened {
        let blocks: Box<dyn Blocks> = match form {
            Form::Compressed(index) => Box::new(CompressedBlocks::new(reader, index)),
            _ => Box::new(reader),
        };
        Opened { info, blocks }
    }

    fn places(&self, key: &Key) -> Result<Places> {
        Places::of(key, self.compresses)
    }

    async fn open_stored(&self, key: &Key) -> Result<Option<(Stored, Box<dyn ArtifactReader>)>> {
        for place in self.places(key)?.all() {
            if let Some(Artifact { info, reader, .. }) = self.store.open(&place.key).await?
                && let Some(stored) = Stored::at(&place, info)
            {
                return Ok(Some((stored, reader)));
            }
        }
        Ok(None)
    }

    async fn inspect_stored(&self, key: &Key) -> Result<Option<(Stored, Place)>> {
        for place in self.places(key)?.all() {
            if let Some(info) = self.store.inspect(&place.key).await?
                && let Some(stored) = Stored::at(&place, info)
            {
                return Ok(Some((stored, place)));
            }
        }
        Ok(None)
    }

    /// At most two calls on the store, one for each version of the format.
    async fn touch_stored(&self, keys: &[Key]) -> Result<Vec<Option<Stored>>> {
        let mut found: Vec<_> = keys.iter().map(|_| None).collect();
        let mut untried = Vec::with_capacity(keys.len());
        for key in keys {
            untried.push(self.places(key)?.all());
        }
        loop {
            let absent = untried.iter_mut().enumerate().filter(|(at, _)| found[*at].is_none());
            let round: Vec<_> = absent.filter_map(|(at, rest)| Some((at, rest.next()?))).collect();
            if round.is_empty() {
                return Ok(found);
            }
            let keys: Vec<_> = round.iter().map(|(_, place)| place.key.clone()).collect();
            for ((at, place), info) in round.iter().zip(self.store.touch_many(&keys).await?) {
                found[*at] = info.and_then(|info| Stored::at(place, info));
            }
        }
    }

    /// Describes what a touch found. A list of chunks is there only while all of them are.
    async fn complete(&self, key: &Key, stored: Option<Stored>) -> Result<Option<ArtifactInfo>> {
        Ok(match stored {
            Some(Stored { form: Form::Chunks, .. }) => {
                self.open_blocks(key).await?.map(|opened| opened.info)
            }
            stored => stored.map(|stored| stored.info),
        })
    }
}

#[async_trait]
impl ArtifactStore for Encoded {
    async fn begin(&self, size: Option<u64>) -> Result<Box<dyn ArtifactWriter>> {
        Ok(Box::new(Writer::begin(self.clone(), size).await?))
    }

    async fn open(&self, key: &Key) -> Result<Option<Artifact>> {
        let opened = self.open_blocks(key).await?;
        Ok(opened.map(|Opened { info, blocks }| Artifact::new(info, self.decode(blocks))))
    }

    /// It describes a list that has lost a chunk too, so that an upload knows to replace it.
    async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        let Some((stored, _)) = self.inspect_stored(key).await? else { return Ok(None) };
        let own = stored.info.clone();
        Ok(self.complete(key, Some(stored)).await?.or(Some(own)))
    }

    async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        for place in self.places(key)?.all() {
            let info = self.store.touch(&place.key).await?;
            if let Some(stored) = info.and_then(|info| Stored::at(&place, info)) {
                return self.complete(key, Some(stored)).await;
            }
        }
        Ok(None)
    }

    async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let mut found = Vec::with_capacity(keys.len());
        for (key, stored) in keys.iter().zip(self.touch_stored(keys).await?) {
            found.push(self.complete(key, stored).await?);
        }
        Ok(found)
    }

    /// A list that has lost a chunk stays until it is replaced. Another instance may still find that
    /// chunk in version 1.
    async fn verify(&self, key: &Key) -> Result<bool> {
        let Some((stored, place)) = self.inspect_stored(key).await? else { return Ok(false) };
        let is_list = matches!(stored.form, Form::Chunks);
        Ok(self.store.verify(&place.key).await? && (!is_list || self.verify_chunks(key).await?))
    }

    async fn remove(&self, key: &Key) -> Result<bool> {
        let mut was_there = false;
        for place in self.places(key)?.all() {
            was_there |= self.store.remove(&place.key).await?;
        }
        Ok(was_there)
    }

    async fn tally(&self) -> Result<Tally> {
        self.store.tally().await
    }

    async fn collect(&self, policy: GcPolicy) -> Result<Tally> {
        self.store.collect(policy).await
    }

    async fn ready(&self) -> Result<()> {
        self.store.ready().await
    }

    async fn occupancy(&self) -> Result<Option<Usage>> {
        self.store.occupancy().await
    }

    async fn close(&self) -> Result<()> {
        self.store.close().await
    }
}

//! Asking the store about a key, within the budget.
//!
//! A look-up starts with room for a small artifact. A store that finds a larger one says so through
//! [`admission`] before it loads any more, and the look-up then waits for all that it will need.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use writeonce_core::artifact::admission::{self, Admission, Refusal};
use writeonce_core::artifact::{Artifact, ArtifactInfo};
use writeonce_core::{Key, async_trait};

use crate::memory::{LookupPermit, RequestMemory, Reservation, SMALL_BYTES, Turn};
use crate::{Download, Error, Request, Result};

/// A store may read this much of the data to prove that an artifact is there.
const FIRST_PIECE_BYTES: u64 = 512 << 10;
/// Metadata is in memory as it was stored, and again as its protocol decodes it.
const METADATA_COPIES: u64 = 2;
/// How long a stored artifact is read while its client waits to send it again.
const VERIFICATION_LIMIT: Duration = Duration::from_secs(10);

/// An artifact in which [`Request::verify`] found no damage.
#[derive(Debug)]
pub struct Verified {
    /// Its description.
    pub info: ArtifactInfo,
    /// Whether there was time to read all of it.
    pub is_complete: bool,
}

/// How much of an artifact's data the caller is going to hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Need {
    /// Of data that streams.
    pub(crate) streamed: u64,
    /// Data up to this size is held whole as well.
    pub(crate) whole: u64,
    /// Whether to wait for memory. If not, a lack of it is an error at once.
    pub(crate) waits: bool,
}

impl Need {
    fn of_metadata(streamed: u64) -> Self {
        Self { streamed, whole: 0, waits: true }
    }

    fn bytes(self, size: u64, metadata_bytes: usize) -> u64 {
        if size.saturating_add(metadata_bytes as u64) <= SMALL_BYTES {
            return 0;
        }
        let whole = if size <= self.whole { size } else { 0 };
        size.min(self.streamed) + whole + METADATA_COPIES * metadata_bytes as u64
    }
}

struct Lookup {
    memory: RequestMemory,
    need: Need,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    permit: Option<LookupPermit>,
    reservation: Reservation,
    turn: Option<Turn>,
}

impl Lookup {
    /// Makes the reservation cover an artifact of this size.
    async fn cover(&self, size: u64, metadata_bytes: usize) -> Result<()> {
        let (more, turn) = {
            let mut held = self.held.lock();
            let more = self.need.bytes(size, metadata_bytes).saturating_sub(held.reservation.len());
            if more <= SMALL_BYTES {
                return Ok(());
            }
            // Small look-ups must not queue behind those that wait for memory.
            held.permit = None;
            (more, held.turn.take())
        };
        let (reservation, turn) = match self.memory.try_reserve(more) {
            Some(reservation) => (reservation, turn),
            None if self.need.waits => {
                let turn = match turn {
                    Some(turn) => turn,
                    None => self.memory.turn().await,
                };
                (self.memory.reserve(more).await?, Some(turn))
            }
            None => return Err(Error::OutOfMemory),
        };
        let mut held = self.held.lock();
        held.reservation.merge(reservation);
        held.turn = turn;
        Ok(())
    }
}

#[async_trait]
impl Admission for Lookup {
    async fn admit(&self, size: u64, metadata_bytes: usize) -> Result<(), Refusal> {
        self.cover(size, metadata_bytes).await.map_err(|_| Refusal)
    }

    fn wait(&self) {
        self.held.lock().permit = None;
    }
}

impl Request {
    /// Opens an artifact to stream it, which counts as a use. `None` is a miss.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`], or the store's failure.
    pub async fn open(&self, key: &Key) -> Result<Option<Download>> {
        self.open_for(key, self.need_of_download()).await
    }

    /// [`open`](Self::open) for a caller that holds data of up to `max_bytes` whole.
    ///
    /// # Errors
    /// The same.
    pub async fn open_whole(&self, key: &Key, max_bytes: u64) -> Result<Option<Download>> {
        self.open_for(key, Need { whole: max_bytes, ..self.need_of_download() }).await
    }

    /// Describes an artifact, which does not count as a use. `None` is a miss.
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn inspect(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        self.describe(key, Need::of_metadata(0), self.cache().store().inspect(key)).await
    }

    /// [`inspect`](Self::inspect) that counts as a use.
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn touch(&self, key: &Key) -> Result<Option<ArtifactInfo>> {
        let need = Need::of_metadata(FIRST_PIECE_BYTES);
        self.describe(key, need, self.cache().store().touch(key)).await
    }

    /// [`touch`](Self::touch) for keys whose artifacts have no metadata to speak of. With local
    /// copies, the answers may be as stale as those of [`open`](Self::open).
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn touch_many(&self, keys: &[Key]) -> Result<Vec<Option<ArtifactInfo>>> {
        let _permit = self.memory().permit_lookup().await?;
        let found = self.cache().store().touch_many(keys).await?;
        if found.len() != keys.len() {
            return Err(writeonce_core::Error::backend("a batch gave no answer for a key").into());
        }
        Ok(found)
    }

    /// Reads an artifact through, before an upload is dropped for its sake. That counts as a use.
    /// `None` is a miss, or damage, after which the key is free.
    ///
    /// # Errors
    /// Those of [`open`](Self::open).
    pub async fn verify(&self, key: &Key) -> Result<Option<Verified>> {
        let Some(info) = self.inspect(key).await? else { return Ok(None) };
        self.verify_inspected(key, info).await
    }

    pub(crate) async fn verify_inspected(
        &self,
        key: &Key,
        info: ArtifactInfo,
    ) -> Result<Option<Verified>> {
        let _reservation = match self.need_of_download().bytes(info.size, info.metadata.len()) {
            0 => Reservation::default(),
            bytes => self.memory().reserve(bytes).await?,
        };
        Ok(match tokio::time::timeout(VERIFICATION_LIMIT, self.cache().store().verify(key)).await {
            Ok(is_intact) => is_intact?.then_some(Verified { info, is_complete: true }),
            Err(_) => Some(Verified { info, is_complete: false }),
        })
    }

    pub(crate) fn need_of_download(&self) -> Need {
        Need { streamed: self.policy().transfer_bytes.download, whole: 0, waits: true }
    }

    pub(crate) async fn open_for(&self, key: &Key, need: Need) -> Result<Option<Download>> {
        let call = self.cache().store().open(key);
        let found = self.look_up(key, need, call, |artifact: &Artifact| &artifact.info).await?;
        Ok(found.map(|(artifact, reservation)| Download::new(artifact, reservation)))
    }

    async fn describe(
        &self,
        key: &Key,
        need: Need,
        call: impl Future<Output = writeonce_core::Result<Option<ArtifactInfo>>>,
    ) -> Result<Option<ArtifactInfo>> {
        let found = self.look_up(key, need, call, |info| info).await?;
        Ok(found.map(|(mut info, mut reservation)| {
            reservation.shrink_to(Need::of_metadata(0).bytes(0, info.metadata.len()));
            info.metadata = reservation.attach(info.metadata);
            info
        }))
    }

    pub(crate) async fn look_up<T>(
        &self,
        key: &Key,
        need: Need,
        call: impl Future<Output = writeonce_core::Result<Option<T>>>,
        info_of: fn(&T) -> &ArtifactInfo,
    ) -> Result<Option<(T, Reservation)>> {
        self.note_key(key);
        let permit = Some(self.memory().permit_lookup().await?);
        let held = Mutex::new(Held { permit, ..Held::default() });
        let lookup = Arc::new(Lookup { memory: self.memory().clone(), need, held });
        let found = match admission::scope(lookup.clone(), call).await {
            Err(error) if admission::is_refusal(&error) => return Err(Error::OutOfMemory),
            found => found?,
        };
        let Some(found) = found else { return Ok(None) };
        // A store that has loaded nothing yet has not asked.
        let info = info_of(&found);
        lookup.cover(info.size, info.metadata.len()).await?;
        let reservation = std::mem::take(&mut lookup.held.lock().reservation);
        Ok(Some((found, reservation)))
    }
}

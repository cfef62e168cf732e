//! Data on its way into the store.

use std::cmp::Ordering;
use std::fmt;

use writeonce_core::artifact::{ArtifactWriter, Commit};
use writeonce_core::{Bytes, PutOutcome};

use crate::memory::{RequestMemory, Reservation, SMALL_UPLOAD_BYTES};
use crate::{Error, Request, Result};

/// About a millisecond of the slowest checksum, after which other tasks get a turn.
const BYTES_PER_TURN: usize = 512 << 10;

/// Data that a client is sending.
pub trait Source: Send {
    /// How many bytes are still to come, if the client said.
    fn remaining(&self) -> Option<u64>;

    /// The next piece, never an empty one, or `None` at the end.
    fn next(&mut self) -> impl Future<Output = Result<Option<Bytes>>> + Send;
}

impl Source for Bytes {
    fn remaining(&self) -> Option<u64> {
        Some(self.len() as u64)
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        Ok(Some(std::mem::take(self)).filter(|piece| !piece.is_empty()))
    }
}

/// What is computed of data as it passes. `()` computes nothing.
pub trait Checksum: Send {
    /// Takes the next bytes.
    fn update(&mut self, bytes: &[u8]);

    /// Whether it takes long enough for other tasks to notice.
    fn is_slow(&self) -> bool {
        true
    }
}

impl Checksum for () {
    fn update(&mut self, _: &[u8]) {}

    fn is_slow(&self) -> bool {
        false
    }
}

/// Feeds a checksum, and lets other tasks run while it works through large data.
#[derive(Debug, Default)]
pub(crate) struct Hasher {
    since_yield: usize,
}

impl Hasher {
    pub(crate) async fn update(&mut self, checksum: &mut impl Checksum, piece: &[u8]) {
        if !checksum.is_slow() {
            return checksum.update(piece);
        }
        for part in piece.chunks(BYTES_PER_TURN) {
            checksum.update(part);
            self.since_yield += part.len();
            if self.since_yield >= BYTES_PER_TURN {
                self.since_yield = 0;
                tokio::task::yield_now().await;
            }
        }
    }
}

/// An upload within the size limit and the budget. Dropping it leaves the store as it was. It may
/// outlive its request, for a protocol that sends one artifact in several.
pub struct Receiver<C = ()> {
    /// `None` if the data is only checked.
    writer: Option<Box<dyn ArtifactWriter>>,
    declared: Option<u64>,
    received: u64,
    max_bytes: u64,
    checksum: C,
    hasher: Hasher,
    memory: RequestMemory,
    /// What the store's writer will hold.
    needed_bytes: u64,
    reservation: Option<Reservation>,
}

impl Request {
    /// Starts an upload of `declared` bytes, if the client said how many.
    ///
    /// # Errors
    /// [`Error::TooLarge`], or the store's refusal of that size.
    pub async fn receive<C: Checksum>(
        &self,
        declared: Option<u64>,
        checksum: C,
    ) -> Result<Receiver<C>> {
        let mut receiver = self.discard(declared, checksum)?;
        receiver.writer = Some(self.cache().store().begin(declared).await?);
        Ok(receiver)
    }

    /// [`receive`](Self::receive) for data that no key is going to take. It is checked like any
    /// other, but takes no room in the store.
    ///
    /// # Errors
    /// [`Error::TooLarge`].
    pub fn discard<C: Checksum>(&self, declared: Option<u64>, checksum: C) -> Result<Receiver<C>> {
        self.check_size(declared)?;
        let policy = self.policy();
        Ok(Receiver {
            writer: None,
            declared,
            received: 0,
            max_bytes: policy.max_artifact_bytes,
            checksum,
            hasher: Hasher::default(),
            memory: self.memory().clone(),
            needed_bytes: declared.unwrap_or(u64::MAX).min(policy.transfer_bytes.upload),
            reservation: None,
        })
    }

    /// Refuses an artifact by its declared size, before the store is asked anything for it.
    ///
    /// # Errors
    /// [`Error::TooLarge`].
    pub fn check_size(&self, declared: Option<u64>) -> Result<()> {
        check_size(declared.unwrap_or(0), self.policy().max_artifact_bytes)
    }
}

fn check_size(size: u64, limit: u64) -> Result<()> {
    if size > limit { Err(Error::TooLarge { what: "the artifact", limit }) } else { Ok(()) }
}

impl<C: Checksum> Receiver<C> {
    /// Appends a piece.
    ///
    /// # Errors
    /// If the data passes its declared size or the limit, finds no memory, or the store fails.
    pub async fn write(&mut self, piece: Bytes) -> Result<()> {
        self.received += piece.len() as u64;
        if self.declared.is_some_and(|size| self.received > size) {
            return self.check_total(self.received);
        }
        check_size(self.received, self.max_bytes)?;
        self.hasher.update(&mut self.checksum, &piece).await;
        let Some(writer) = &mut self.writer else { return Ok(()) };
        // A length is only a claim, so memory is taken once the start of the data has arrived.
        if self.reservation.is_none() && self.received > SMALL_UPLOAD_BYTES {
            self.reservation = Some(self.memory.reserve(self.needed_bytes).await?);
        }
        Ok(writer.write(piece).await?)
    }

    /// Takes all that is left of `data` as the end of the upload.
    ///
    /// # Errors
    /// Those of [`write`](Self::write) and of the source, and if the data ends early.
    pub async fn write_rest(&mut self, data: &mut impl Source) -> Result<()> {
        while let Some(piece) = data.next().await? {
            self.write(piece).await?;
        }
        self.check_total(self.received)
    }

    /// Tests that data of this length is what was declared.
    ///
    /// # Errors
    /// [`Error::Invalid`].
    pub fn check_total(&self, total: u64) -> Result<()> {
        match total.cmp(&self.declared.unwrap_or(total)) {
            Ordering::Less => Err(Error::invalid("the data is shorter than declared")),
            Ordering::Equal => Ok(()),
            Ordering::Greater => Err(Error::invalid("the data is longer than declared")),
        }
    }

    /// How many bytes it has been given.
    pub fn received(&self) -> u64 {
        self.received
    }

    /// The checksum of those bytes.
    pub fn checksum(&self) -> &C {
        &self.checksum
    }

    /// Makes the artifact visible. It is `Stored` if any of the commit's keys took it.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn commit(self, commit: Commit) -> Result<PutOutcome> {
        let Some(writer) = self.writer else { return Ok(PutOutcome::AlreadyExists) };
        let outcomes = writer.commit(commit).await?;
        let is_stored = outcomes.contains(&PutOutcome::Stored);
        Ok(if is_stored { PutOutcome::Stored } else { PutOutcome::AlreadyExists })
    }
}

impl<C> fmt::Debug for Receiver<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").field("received", &self.received).finish_non_exhaustive()
    }
}

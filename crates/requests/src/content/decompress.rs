//! An upload that its client has compressed with zstd.

use std::fmt;

use bytes::{Buf, Bytes};
use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use crate::memory::{RequestMemory, Reservation, SMALL_BYTES};
use crate::{Error, Result, Source};

/// A window of 32 MiB. The usual levels need at most 8.
const MAX_WINDOW_LOG: u32 = 25;
const PIECE_BYTES: u64 = 128 << 10;
/// Frames can hold nothing, so the input has a limit too: twice the plain size, and this much.
const SPARE_INPUT_BYTES: u64 = 1 << 20;

/// The plain data of a [`Source`] of zstd frames, which may be cut anywhere. It inflates no more than
/// one byte past the declared size.
pub struct Decompressed<'a, S> {
    source: &'a mut S,
    context: DCtx<'static>,
    input: Bytes,
    input_allowed: u64,
    size: u64,
    produced: u64,
    is_within_frame: bool,
    memory: RequestMemory,
    reservation: Reservation,
}

impl<'a, S: Source> Decompressed<'a, S> {
    /// The frames of `source` must hold `size` bytes. zstd's buffers are taken from `memory`.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn new(source: &'a mut S, size: u64, memory: RequestMemory) -> Result<Self> {
        let mut context = DCtx::try_create().ok_or(Error::OutOfMemory)?;
        context.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG)).map_err(bad_zstd)?;
        Ok(Self {
            source,
            context,
            input: Bytes::new(),
            input_allowed: size.saturating_mul(2).saturating_add(SPARE_INPUT_BYTES),
            size,
            produced: 0,
            is_within_frame: false,
            memory,
            reservation: Reservation::default(),
        })
    }

    /// What the input at hand gives, which may be nothing.
    fn inflate(&mut self) -> Result<Vec<u8>> {
        let room = (self.size - self.produced).saturating_add(1).min(PIECE_BYTES);
        let mut piece = Vec::with_capacity(room as usize);
        let mut output = OutBuffer::around(&mut piece);
        let mut input = InBuffer::around(&self.input);
        loop {
            let before = (input.pos(), output.pos());
            let wanted =
                self.context.decompress_stream(&mut output, &mut input).map_err(bad_zstd)?;
            if (input.pos(), output.pos()) != before {
                self.is_within_frame = wanted != 0;
            }
            if input.pos() == self.input.len() || output.pos() == output.capacity() {
                break;
            }
        }
        let consumed = input.pos();
        self.input.advance(consumed);
        self.produced += piece.len() as u64;
        Ok(piece)
    }

    /// zstd touches no more of its window than the data fills.
    async fn reserve_window(&mut self) -> Result<()> {
        let needed = (self.context.sizeof() as u64).min(self.size.saturating_mul(2));
        let more = needed.saturating_sub(self.reservation.len());
        if more > SMALL_BYTES {
            self.reservation.merge(self.memory.reserve(more).await?);
        }
        Ok(())
    }
}

impl<S: Source> Source for Decompressed<'_, S> {
    fn remaining(&self) -> Option<u64> {
        Some(self.size.saturating_sub(self.produced))
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        while self.produced <= self.size {
            if self.is_within_frame || !self.input.is_empty() {
                let piece = self.inflate()?;
                if !piece.is_empty() {
                    self.reserve_window().await?;
                    return Ok(Some(piece.into()));
                }
            }
            let Some(input) = self.source.next().await? else {
                let cut = || Error::invalid("the zstd data ends within a frame");
                return if self.is_within_frame { Err(cut()) } else { Ok(None) };
            };
            let endless = || Error::invalid("the zstd data is far longer than its blob");
            self.input_allowed =
                self.input_allowed.checked_sub(input.len() as u64).ok_or_else(endless)?;
            self.input = input;
        }
        Err(Error::invalid("the data is longer than declared"))
    }
}

fn bad_zstd(code: usize) -> Error {
    Error::invalid(format!("the data is not valid zstd: {}", zstd_safe::get_error_name(code)))
}

impl<S> fmt::Debug for Decompressed<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decompressed").field("size", &self.size).finish_non_exhaustive()
    }
}

//! An NNG REP server on any stream.

mod frame;
mod handler;
pub(crate) mod message;

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use self::frame::{MAX_FRAME_BYTES, REP_GREETING, REQ_GREETING, Routed};
use crate::cache::Cache;

/// How long a peer may pause before its greeting or within a frame.
const SILENCE: Duration = Duration::from_secs(60);
/// The protocol has no heartbeat, so only this frees the place of a peer that vanished. NNG dials
/// again by itself.
const IDLE: Duration = Duration::from_secs(3600);
/// A frame's buffer starts at this size, and doubles as its bytes arrive.
const FIRST_BYTES: usize = 64 << 10;
/// What all buffers together may grow by. A frame is read before its token can be, so peers that
/// have shown one get as much again, which strangers cannot use up.
const SHARED_BYTES: usize = 256 << 20;

pub(crate) struct Nng {
    cache: Arc<Cache>,
    strangers_room: Semaphore,
    members_room: Semaphore,
}

impl Nng {
    pub(crate) fn new(cache: Arc<Cache>) -> Self {
        let [strangers_room, members_room] = [SHARED_BYTES; 2].map(Semaphore::new);
        Self { cache, strangers_room, members_room }
    }

    pub(crate) async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let (mut stream, mut stop) = (BufReader::new(stream), pin!(stop));
        send(&mut stream, &REP_GREETING).await?;
        let (mut greeted, mut is_member) = (false, false);
        loop {
            let patience = if greeted { IDLE } else { SILENCE };
            tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                more = timeout(patience, stream.fill_buf()) => if more??.is_empty() {
                    return Ok(());
                },
            }
            let header = timeout(SILENCE, stream.read_u64()).await??;
            if greeted {
                self.answer_frame(&mut stream, header, &mut is_member).await?;
            } else if header.to_be_bytes() == REQ_GREETING {
                greeted = true;
            } else {
                return Err(broken("the peer is not an NNG REQ socket"));
            }
        }
    }

    async fn answer_frame(
        &self,
        stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
        length: u64,
        is_member: &mut bool,
    ) -> io::Result<()> {
        let (frame, _room) = self.read_frame(stream, length, *is_member).await?;
        match frame::route(&frame) {
            Routed::Request { routing, body } => {
                let reply = handler::answer(&self.cache, body, is_member).await;
                send(stream, &frame::encode(routing, &reply)).await
            }
            Routed::TooManyHops => Ok(()),
            Routed::NoRequestId => Err(broken("a frame has no request id")),
        }
    }

    /// A length is only a claim, so memory is taken as the bytes arrive.
    async fn read_frame(
        &self,
        stream: &mut (impl AsyncRead + Unpin),
        length: u64,
        is_member: bool,
    ) -> io::Result<(Vec<u8>, Vec<SemaphorePermit<'_>>)> {
        let length = usize::try_from(length).ok().filter(|&length| length <= MAX_FRAME_BYTES);
        let length = length.ok_or_else(|| broken("a frame is larger than 32 MiB"))?;
        let (mut frame, mut room) = (Vec::with_capacity(length.min(FIRST_BYTES)), Vec::new());
        while frame.len() < length {
            let missing = length - frame.len();
            if frame.len() == frame.capacity() {
                let more = missing.min(frame.len());
                let own = is_member.then(|| self.members_room.try_acquire_many(more as u32).ok());
                let any = || self.strangers_room.try_acquire_many(more as u32).ok();
                room.push(own.flatten().or_else(any).ok_or_else(|| {
                    io::Error::new(ErrorKind::OutOfMemory, "too many large frames are arriving")
                })?);
                frame.reserve_exact(more);
            }
            if timeout(SILENCE, stream.take(missing as u64).read_buf(&mut frame)).await?? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        Ok((frame, room))
    }
}

async fn send(stream: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.flush().await
}

fn broken(why: &'static str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why)
}

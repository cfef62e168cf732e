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
use writeonce_requests::Request;
use writeonce_requests::memory::{RequestMemory, Reservation};

use self::frame::{MAX_FRAME_BYTES, REP_GREETING, REQ_GREETING, Routed};
use crate::cache::{Cache, Call};

/// How long a peer may pause before its greeting or within a frame.
const SILENCE: Duration = Duration::from_secs(60);
/// The protocol has no heartbeat, so only this frees the place of a peer that vanished. NNG dials
/// again by itself.
const IDLE: Duration = Duration::from_secs(3600);
/// A frame's buffer starts at this size, and doubles as its bytes arrive.
const FIRST_BYTES: usize = 64 << 10;
/// A frame is read before its token can be. So the buffers of peers that have not yet shown one may
/// grow by only this much together, however large the budget is.
const UNAUTHORISED_BYTES: usize = 256 << 20;

pub(crate) struct Nng {
    cache: Arc<Cache>,
    unauthorised_bytes: Semaphore,
}

/// The bytes of a frame, and the memory that they were given.
struct Frame<'a> {
    bytes: Vec<u8>,
    reservation: Reservation,
    permits: Vec<SemaphorePermit<'a>>,
}

impl Nng {
    pub(crate) fn new(cache: Arc<Cache>) -> Self {
        Self { cache, unauthorised_bytes: Semaphore::new(UNAUTHORISED_BYTES) }
    }

    pub(crate) async fn serve_connection(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        stop: impl Future<Output = ()>,
    ) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        let mut stop = pin!(stop);
        send(&mut stream, &REP_GREETING).await?;
        let mut greeted = false;
        let mut is_authorised = false;
        let memory = self.cache.new_account();
        loop {
            let limit = if greeted { IDLE } else { SILENCE };
            tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                more = timeout(limit, stream.fill_buf()) => if more??.is_empty() {
                    return Ok(());
                },
            }
            let header = timeout(SILENCE, stream.read_u64()).await??;
            if greeted {
                self.answer_frame(&mut stream, header, &memory, &mut is_authorised).await?;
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
        memory: &RequestMemory,
        is_authorised: &mut bool,
    ) -> io::Result<()> {
        let request = self.cache.request(memory.clone());
        let frame = self.read_frame(&request, stream, length, *is_authorised);
        let frame = self.cache.keep_uploads(memory, frame).await?;
        match frame::route(&frame.bytes) {
            Routed::Request { routing, body } => {
                let call = Call { cache: &self.cache, request: &request };
                let reply = handler::answer(call, body, is_authorised).await;
                let reply = request.memory().track(frame::encode(routing, &reply).into());
                drop((frame, request));
                send(stream, &reply).await
            }
            Routed::TooManyHops => Ok(()),
            Routed::NoRequestId => Err(broken("a frame has no request id")),
        }
    }

    /// A length is only a claim, so memory is taken as the bytes arrive.
    async fn read_frame(
        &self,
        request: &Request,
        stream: &mut (impl AsyncRead + Unpin),
        length: u64,
        is_authorised: bool,
    ) -> io::Result<Frame<'_>> {
        let length = usize::try_from(length).ok().filter(|&length| length <= MAX_FRAME_BYTES);
        let length = length.ok_or_else(|| broken("a frame is larger than 32 MiB"))?;
        let bytes = Vec::with_capacity(length.min(FIRST_BYTES));
        let mut frame = Frame { bytes, reservation: Reservation::default(), permits: Vec::new() };
        while frame.bytes.len() < length {
            let missing = length - frame.bytes.len();
            if frame.bytes.len() == frame.bytes.capacity() {
                let more = missing.min(frame.bytes.len());
                if !is_authorised {
                    let permit = self.unauthorised_bytes.try_acquire_many(more as u32);
                    frame.permits.push(permit.map_err(|_| out_of_memory())?);
                }
                let reservation = request.memory().reserve_for_client(more as u64).await;
                let reservation = reservation.inspect_err(|error| request.fail(error));
                frame.reservation.merge(reservation.map_err(|_| out_of_memory())?);
                frame.bytes.reserve_exact(more);
            }
            let mut rest = stream.take(missing as u64);
            if timeout(SILENCE, rest.read_buf(&mut frame.bytes)).await?? == 0 {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(frame)
    }
}

fn out_of_memory() -> io::Error {
    io::Error::new(ErrorKind::OutOfMemory, "too many large frames are arriving")
}

async fn send(stream: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.flush().await
}

fn broken(why: &'static str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, why)
}

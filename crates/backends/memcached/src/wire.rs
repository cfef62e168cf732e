//! One buffered connection, from which only whole, checked replies come.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use memcache_async::ascii::Protocol;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, AsyncWriteExt, BufStream, ReadBuf};
use writeonce_client_tls::Socket;

use crate::error::Failure;
use crate::reply::Expect;

/// A usual ad is sent in one write, and received in one read.
const BUFFER_BYTES: usize = 32 << 10;

pub(crate) struct Wire {
    socket: BufStream<Socket>,
    /// Grows only as bytes arrive, whatever length the server announces.
    received: Vec<u8>,
}

impl Wire {
    pub(crate) fn new(socket: Socket) -> Self {
        let socket = BufStream::with_capacity(BUFFER_BYTES, BUFFER_BYTES, socket);
        Self { socket, received: Vec::new() }
    }

    /// The client, for one command.
    pub(crate) fn client<'a>(&'a mut self, expect: Expect<'a>) -> Protocol<Guarded<'a>> {
        Protocol::new(Guarded { wire: self, expect, progress: None })
    }

    /// Adds to the commands that the next [`reply`](Self::reply) sends.
    pub(crate) async fn queue(&mut self, parts: &[&[u8]]) -> Result<(), Failure> {
        for part in parts {
            self.socket.write_all(part).await?;
        }
        Ok(())
    }

    /// Sends what is queued, and takes the next reply.
    pub(crate) async fn reply(&mut self, expect: Expect<'_>) -> Result<Vec<u8>, Failure> {
        self.socket.flush().await?;
        let length = poll_fn(|cx| self.poll_reply(cx, expect)).await?;
        let reply = self.received[..length].to_vec();
        self.discard(length);
        Ok(reply)
    }

    /// Whether the server has neither hung up nor sent anything unasked. It costs no round trip.
    pub(crate) fn is_quiet(&mut self) -> bool {
        let mut cx = Context::from_waker(Waker::noop());
        self.received.is_empty() && Pin::new(&mut self.socket).poll_fill_buf(&mut cx).is_pending()
    }

    /// Drops an error line, for the one exchange that goes on after one.
    pub(crate) fn forget_received(&mut self) {
        self.received.clear();
    }

    fn poll_reply(
        &mut self,
        cx: &mut Context<'_>,
        expect: Expect<'_>,
    ) -> Poll<Result<usize, Failure>> {
        loop {
            if let Some(length) = expect.measure(&self.received)? {
                return Poll::Ready(Ok(length));
            }
            let more = ready!(Pin::new(&mut self.socket).poll_fill_buf(cx))?;
            let count = more.len();
            if count == 0 {
                let closed = io::Error::other("it closed the connection");
                return Poll::Ready(Err(Failure::Broken(closed)));
            }
            self.received.extend_from_slice(more);
            Pin::new(&mut self.socket).consume(count);
        }
    }

    fn discard(&mut self, length: usize) {
        self.received.drain(..length);
        self.received.shrink_to(BUFFER_BYTES);
    }
}

/// The stream that the client is given. It holds one checked reply, and then ends.
pub(crate) struct Guarded<'a> {
    wire: &'a mut Wire,
    expect: Expect<'a>,
    /// How much of the reply was handed over, and its length.
    progress: Option<(usize, usize)>,
}

impl AsyncRead for Guarded<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let Self { wire, expect, progress } = self.get_mut();
        let (start, length) = match *progress {
            Some(progress) => progress,
            None => (0, ready!(wire.poll_reply(cx, *expect))?),
        };
        let end = length.min(start + buffer.remaining());
        if start < end {
            buffer.put_slice(&wire.received[start..end]);
            if end == length {
                wire.discard(length);
            }
        }
        *progress = Some((end, length));
        Poll::Ready(Ok(()))
    }
}

fn broken(error: io::Error) -> io::Error {
    Failure::Broken(error).into()
}

impl AsyncWrite for Guarded<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.wire.socket).poll_write(cx, bytes).map_err(broken)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.wire.socket).poll_flush(cx).map_err(broken)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.wire.socket).poll_shutdown(cx).map_err(broken)
    }
}

use std::io::{self, IoSlice, Read, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep};

use super::server::Progress;

const RETRY_PAUSE: Duration = Duration::from_millis(400);

/// A client's connection. A write fails once the client has taken nothing for too long, so a
/// client that stops reading cannot hold a reply's memory and files for ever.
#[derive(Debug)]
pub struct Stream {
    socket: TcpStream,
    write_timeout: Duration,
    /// Runs only while a write is blocked, so the usual reply costs no timer.
    blocked: Option<(Pin<Box<Sleep>>, Instant)>,
    progress: Arc<Progress>,
    /// What the client is sent at the end, if it was sent nothing else.
    rejection: &'static [u8],
}

impl Stream {
    pub(super) fn new(socket: TcpStream, write_timeout: Duration, progress: Arc<Progress>) -> Self {
        // It fails only on a connection that is already gone, which the first read will show.
        let _ = socket.set_nodelay(true);
        Self { socket, write_timeout, blocked: None, progress, rejection: b"" }
    }

    pub(super) fn close_with(&mut self, rejection: &'static [u8]) {
        self.rejection = rejection;
    }

    /// The kernel reports room only once a third of its buffer, which is megabytes, has drained. A
    /// slow client would pass for a silent one until then, so the write is tried now and then.
    fn poll_retry(
        &mut self,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let pause = RETRY_PAUSE.min(self.write_timeout);
        let (timer, since) =
            self.blocked.get_or_insert_with(|| (Box::pin(sleep(pause)), Instant::now()));
        loop {
            ready!(timer.as_mut().poll(cx));
            match (&*SockRef::from(&self.socket)).write_vectored(slices) {
                Err(why) if why.kind() == io::ErrorKind::WouldBlock => {}
                written => return Poll::Ready(written),
            }
            if since.elapsed() >= self.write_timeout {
                return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
            }
            timer.as_mut().reset(Instant::now() + pause);
        }
    }

    fn timed(
        &mut self,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
        write: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let written = ready!(if write.is_ready() { write } else { self.poll_retry(cx, slices) })?;
        self.blocked = None;
        self.rejection = b"";
        self.progress.note();
        Poll::Ready(Ok(written))
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        if !self.rejection.is_empty() {
            let mut socket = &*SockRef::from(&self.socket);
            let _ = socket.write(self.rejection);
            // Closing on unread bytes resets the connection, and the client may lose the reason.
            let _ = socket.read(&mut [0; 8192]);
        }
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = ready!(Pin::new(&mut self.socket).poll_read(cx, buffer));
        self.progress.note();
        Poll::Ready(read)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.socket).poll_write(cx, bytes);
        self.timed(cx, &[IoSlice::new(bytes)], write)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.socket).poll_write_vectored(cx, slices);
        self.timed(cx, slices, write)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(cx)
    }
}

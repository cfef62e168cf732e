//! A stream that counts its bytes, and is closed if it is slow while memory is short.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep};

use super::account::Account;

/// A client is slow if it keeps the server waiting so long, and moves fewer bytes than this.
pub(super) const SLOW_TIME: Duration = Duration::from_secs(2);
pub(super) const SLOW_BYTES: usize = 64 << 10;

/// It fails with [`io::ErrorKind::OutOfMemory`] when the server has to drop it, or with
/// `TimedOut` if it was idle then.
#[derive(Debug)]
pub struct Metered<'a, S> {
    stream: S,
    account: &'a Account,
    /// Nobody tells the account of replies, so a write is taken for one.
    writes_answer: bool,
    /// Bytes since the timer was set, or `None` if it is due to be set anew.
    moved: Option<usize>,
    is_writing: bool,
    timer: Option<Pin<Box<Sleep>>>,
}

impl<'a, S> Metered<'a, S> {
    pub(super) fn new(stream: S, account: &'a Account, writes_answer: bool) -> Self {
        Self { stream, account, writes_answer, moved: None, is_writing: false, timer: None }
    }

    fn note(&mut self, bytes: usize, is_writing: bool) {
        let turned = std::mem::replace(&mut self.is_writing, is_writing) != is_writing;
        self.moved = self.moved.map(|sum| sum + bytes).filter(|&sum| sum < SLOW_BYTES && !turned);
    }

    /// Waits for the client, for as long as nobody needs the memory.
    fn poll_eviction<T>(&mut self, cx: &mut Context<'_>, is_writing: bool) -> Poll<io::Result<T>> {
        self.note(0, is_writing);
        while self.account.holds_memory() {
            let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep(SLOW_TIME)));
            if self.moved.is_none() {
                self.moved = Some(0);
                timer.as_mut().reset(Instant::now() + SLOW_TIME);
            }
            ready!(timer.as_mut().poll(cx));
            self.account.evict_if_short()?;
            self.moved = None;
        }
        Poll::Pending
    }

    fn written(
        &mut self,
        cx: &mut Context<'_>,
        offered: usize,
        write: Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        if self.writes_answer {
            self.account.answer(0);
        }
        let Poll::Ready(sent) = write? else {
            self.account.send(0, offered);
            return self.poll_eviction(cx, true);
        };
        self.note(sent, true);
        self.account.send(sent, 0);
        Poll::Ready(Ok(sent))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        if Pin::new(&mut self.stream).poll_read(cx, buffer)?.is_pending() {
            return self.poll_eviction(cx, false);
        }
        let bytes = buffer.filled().len() - before;
        self.note(bytes, false);
        if self.account.receive(bytes).inspect_err(|_| buffer.set_filled(before))? {
            self.moved = None;
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Metered<'_, S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write(cx, bytes);
        self.written(cx, bytes.len(), write)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        self.written(cx, slices.iter().map(|slice| slice.len()).sum(), write)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match Pin::new(&mut self.stream).poll_flush(cx) {
            Poll::Pending => self.poll_eviction(cx, true),
            flushed => flushed,
        }
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}

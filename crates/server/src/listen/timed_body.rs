use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::{fmt, io};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep};
use writeonce_core::BoxError;
use writeonce_requests::memory::SMALL_UPLOAD_BYTES;

use super::Limits;

/// A request's body that fails with [`io::ErrorKind::TimedOut`] when its client is too slow, and
/// with `OutOfMemory` when it finds no room.
pub struct TimedBody {
    body: Incoming,
    admission: Option<Admission>,
    silence_timeout: Duration,
    body_timeout: Option<Duration>,
    /// Set at the first wait, so that a body which came with its head costs no timer.
    clock: Option<Clock>,
    waiting: bool,
    #[cfg(feature = "http2")]
    stream: Option<std::sync::Arc<super::http2::OpenStream>>,
}

/// A length is only a claim, so a large body asks for its share once its start has arrived. It does
/// so before the service has that start, and so before the service asks for memory of its own. Two
/// requests that asked in different orders could deadlock.
struct Admission {
    received: u64,
    /// The piece that ended the start.
    held: Option<Frame<Bytes>>,
    granted: BoxFuture<'static, io::Result<()>>,
}

struct Clock {
    timer: Pin<Box<Sleep>>,
    started: Instant,
}

impl TimedBody {
    pub(super) fn new(body: Incoming, limits: &Limits) -> Self {
        let Limits { silence_timeout, body_timeout, .. } = *limits;
        Self {
            body,
            admission: None,
            silence_timeout,
            body_timeout,
            clock: None,
            waiting: false,
            #[cfg(feature = "http2")]
            stream: None,
        }
    }

    /// Tells `stream` how fast the client sends.
    #[cfg(feature = "http2")]
    pub(super) fn reporting_to(self, stream: std::sync::Arc<super::http2::OpenStream>) -> Self {
        Self { stream: Some(stream), ..self }
    }

    fn poll_client(&mut self, cx: &mut Context<'_>) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let polled = Pin::new(&mut self.body).poll_frame(cx);
        #[cfg(feature = "http2")]
        if let Some(stream) = &self.stream {
            let bytes = match &polled {
                Poll::Ready(Some(Ok(frame))) => frame.data_ref().map_or(0, Bytes::len),
                _ => 0,
            };
            stream.note(bytes, polled.is_pending());
        }
        polled
    }

    /// Holds back all but its start until `granted` ends.
    pub(super) fn admitted_by(
        self,
        granted: impl Future<Output = io::Result<()>> + Send + 'static,
    ) -> Self {
        let admission = Admission { received: 0, held: None, granted: Box::pin(granted) };
        Self { admission: Some(admission), ..self }
    }

    fn held_bytes(&self) -> Option<u64> {
        Some(self.admission.as_ref()?.held.as_ref()?.data_ref()?.len() as u64)
    }

    fn poll_timeout(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if !std::mem::replace(&mut self.waiting, true) {
            let now = Instant::now();
            let spent = self.clock.as_ref().map_or(Duration::ZERO, |clock| now - clock.started);
            let left = self.body_timeout.map_or(Duration::MAX, |all| all.saturating_sub(spent));
            let deadline = now + left.min(self.silence_timeout);
            match &mut self.clock {
                Some(clock) => clock.timer.as_mut().reset(deadline),
                None => {
                    let timer = Box::pin(tokio::time::sleep_until(deadline));
                    self.clock = Some(Clock { timer, started: now });
                }
            }
        }
        self.clock.as_mut().map_or(Poll::Pending, |clock| clock.timer.as_mut().poll(cx))
    }
}

impl Body for TimedBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        if let Some(Admission { held: Some(_), granted, .. }) = &mut self.admission {
            let granted = ready!(granted.as_mut().poll(cx));
            let held = self.admission.take().and_then(|admission| admission.held);
            granted?;
            return Poll::Ready(held.map(Ok));
        }
        if let Poll::Ready(frame) = self.poll_client(cx) {
            self.waiting = false;
            let Some(frame) = frame.transpose()? else { return Poll::Ready(None) };
            if let Some(admission) = &mut self.admission {
                admission.received += frame.data_ref().map_or(0, Bytes::len) as u64;
                if admission.received > SMALL_UPLOAD_BYTES {
                    admission.held = Some(frame);
                    return self.poll_frame(cx);
                }
            }
            return Poll::Ready(Some(Ok(frame)));
        }
        ready!(self.poll_timeout(cx));
        Poll::Ready(Some(Err(io::Error::from(io::ErrorKind::TimedOut).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.held_bytes().is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let rest = self.body.size_hint();
        match self.held_bytes().zip(rest.exact()) {
            Some((held, rest)) => SizeHint::with_exact(held + rest),
            None => rest,
        }
    }
}

impl fmt::Debug for TimedBody {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TimedBody").field("body", &self.body).finish_non_exhaustive()
    }
}

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep};
use writeonce_core::BoxError;

use super::Limits;

/// A request's body that fails with [`io::ErrorKind::TimedOut`] when its client is too slow.
#[derive(Debug)]
pub struct TimedBody {
    body: Incoming,
    silence_timeout: Duration,
    body_timeout: Option<Duration>,
    /// Set at the first wait, so that a body which came with its head costs no timer.
    clock: Option<Clock>,
    waiting: bool,
}

#[derive(Debug)]
struct Clock {
    timer: Pin<Box<Sleep>>,
    started: Instant,
}

impl TimedBody {
    pub(super) fn new(body: Incoming, limits: &Limits) -> Self {
        let Limits { silence_timeout, body_timeout, .. } = *limits;
        Self { body, silence_timeout, body_timeout, clock: None, waiting: false }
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
        if let Poll::Ready(frame) = Pin::new(&mut self.body).poll_frame(cx) {
            self.waiting = false;
            return Poll::Ready(frame.map(|frame| frame.map_err(Into::into)));
        }
        ready!(self.poll_timeout(cx));
        Poll::Ready(Some(Err(io::Error::from(io::ErrorKind::TimedOut).into())))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

//! An idle timeout apart from the timeout on a request's head.
//!
//! hyper has one timer for both. It sets it when it starts to wait for a head, and polls it only
//! while the head is incomplete. The timer here tells the two waits apart by the bytes received.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use hyper::rt;
use tokio::time::{Sleep, sleep};

use super::account::Account;
use super::slot::Slot;

/// How long a connection is idle before a new client may take its slot. One that was used more
/// recently is likely to have its next request on the way.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct IdleTimer {
    pub(super) idle_timeout: Duration,
    pub(super) head_timeout: Duration,
    pub(super) account: Arc<Account>,
    pub(super) slot: Arc<Slot>,
}

/// The wait for one request's head. It ends when the connection is to be closed.
struct Wait {
    timer: IdleTimer,
    phase: Phase,
    received_before: u64,
    sleep: Pin<Box<Sleep>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Grace,
    Idle,
    Head,
}

impl IdleTimer {
    fn grace(&self) -> Duration {
        GRACE.min(self.idle_timeout)
    }
}

impl rt::Timer for IdleTimer {
    fn sleep(&self, _: Duration) -> Pin<Box<dyn rt::Sleep>> {
        Box::pin(Wait {
            timer: self.clone(),
            phase: Phase::Grace,
            received_before: self.account.received(),
            sleep: Box::pin(sleep(self.grace())),
        })
    }

    fn sleep_until(&self, _: Instant) -> Pin<Box<dyn rt::Sleep>> {
        self.sleep(self.head_timeout)
    }

    /// hyper's deadline is the head's timeout from now, which saves a look at the clock.
    fn reset(&self, wait: &mut Pin<Box<dyn rt::Sleep>>, deadline: Instant) {
        if let Some(wait) = wait.as_mut().downcast_mut_pin::<Wait>() {
            let wait = wait.get_mut();
            wait.phase = Phase::Grace;
            wait.received_before = self.account.received();
            wait.sleep.as_mut().reset((deadline - self.head_timeout + self.grace()).into());
        }
    }
}

impl Wait {
    fn enter(&mut self, phase: Phase, limit: Duration) {
        self.phase = phase;
        self.sleep.set(sleep(limit));
    }
}

impl rt::Sleep for Wait {}

impl Future for Wait {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let wait = &mut *self;
        if wait.phase != Phase::Head && wait.timer.account.received() != wait.received_before {
            wait.timer.slot.reclaim();
            wait.enter(Phase::Head, wait.timer.head_timeout);
        }
        while wait.phase == Phase::Grace {
            ready!(wait.sleep.as_mut().poll(cx));
            let grace = wait.timer.grace();
            // hyper waits for the next head while the last reply is still in its buffer.
            if wait.timer.account.is_blocked() {
                wait.enter(Phase::Grace, grace);
            } else {
                wait.enter(Phase::Idle, wait.timer.idle_timeout - grace);
            }
        }
        if wait.phase == Phase::Idle && wait.timer.slot.poll_offer(cx).is_ready() {
            return Poll::Ready(());
        }
        wait.sleep.as_mut().poll(cx)
    }
}

use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

use super::guard::guard_every_call;
use crate::{Error, Result};

/// Fails any call that takes longer than a limit with [`Error::Timeout`], and drops it.
///
/// It needs a tokio runtime with the time driver.
#[derive(Clone, Debug)]
pub struct Timeout<S> {
    inner: S,
    limit: Duration,
}

impl<S> Timeout<S> {
    /// Limits each call on `inner`, and each batch as a whole, to `limit`.
    pub fn new(inner: S, limit: Duration) -> Self {
        Self { inner, limit }
    }

    async fn guard<T>(&self, mut call: impl Future<Output = Result<T>> + Unpin) -> Result<T> {
        // An embedded store answers on the first poll, and then never pays for a timer.
        let first = poll_fn(|cx| Poll::Ready(std::pin::Pin::new(&mut call).poll(cx))).await;
        if let Poll::Ready(result) = first {
            return result;
        }
        tokio::time::timeout(self.limit, call)
            .await
            .unwrap_or_else(|_| Err(Error::timeout(format!("no answer within {:?}", self.limit))))
    }
}

guard_every_call!(Timeout, guard);

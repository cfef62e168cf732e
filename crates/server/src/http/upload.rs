use std::iter::successors;
use std::{fmt, io};

use bytes::{Buf, Bytes};
use http::header::CONNECTION;
use http::{HeaderValue, Version};
use http_body::Body;
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;
use writeonce_core::BoxError;
use writeonce_requests::memory::{RequestMemory, Reservation, SMALL_BYTES, SMALL_UPLOAD_BYTES};
use writeonce_requests::{Error, Result, Source};

use super::Response;

/// Any request body that a protocol can read: hyper's, axum's, or one from a test.
pub trait RequestBody: Body<Data: Send, Error: Into<BoxError>> + Send + 'static {}

impl<B: Body<Data: Send, Error: Into<BoxError>> + Send + 'static> RequestBody for B {}

/// A request's body, read piece by piece or field by field within limits.
pub struct Upload {
    body: UnsyncBoxBody<Bytes, Error>,
    /// What is left of the last piece.
    held: Bytes,
    ended: bool,
    memory: Option<RequestMemory>,
    /// The bytes that the protocol has read into memory, and the reservation that covers them.
    collected: u64,
    reservation: Reservation,
}

impl Upload {
    /// Takes a body. Nothing is read yet, so `Expect: 100-continue` is not answered yet.
    pub fn new(body: impl RequestBody) -> Self {
        // `map_frame` forgets the length, which refusals before the first byte depend on.
        let body = Typed(Box::pin(body)).boxed_unsync();
        let reservation = Reservation::default();
        Self { body, held: Bytes::new(), ended: false, memory: None, collected: 0, reservation }
    }

    /// Makes what is read whole count against a request's `memory`, until this is dropped.
    #[must_use]
    pub fn within(self, memory: RequestMemory) -> Self {
        Self { memory: Some(memory), ..self }
    }

    /// Gives the memory of what was read whole so far, and starts to count anew.
    pub fn take_reservation(&mut self) -> Reservation {
        self.collected = 0;
        std::mem::take(&mut self.reservation)
    }

    /// Makes `response` its connection's last if some of the body is unread. HTTP/2 needs no such
    /// thing, since it resets the one stream.
    pub fn close_if_unread(&self, version: Version, response: &mut Response) {
        if !self.has_ended() && version <= Version::HTTP_11 {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
    }

    /// How many bytes are still to come, if the client declared a length.
    pub fn remaining(&self) -> Option<u64> {
        Some(self.body.size_hint().exact()? + self.held.len() as u64)
    }

    /// Whether nothing more is to come.
    pub fn has_ended(&self) -> bool {
        self.remaining() == Some(0)
            || self.held.is_empty() && (self.ended || self.body.is_end_stream())
    }

    /// The next piece, never an empty one, or `None` at the end.
    ///
    /// # Errors
    /// [`Error::ClientTimeout`], `OutOfMemory` or `ClientBroke`, once. The body has then ended.
    pub async fn next(&mut self) -> Result<Option<Bytes>> {
        while self.held.is_empty() {
            if self.ended || self.body.is_end_stream() {
                return Ok(None);
            }
            let frame = self.body.frame().await;
            self.ended = !matches!(frame, Some(Ok(_)));
            self.held = frame.transpose()?.and_then(|f| f.into_data().ok()).unwrap_or_default();
        }
        Ok(Some(std::mem::take(&mut self.held)))
    }

    /// Waits until more of the body has arrived, or its end, and leaves that unread.
    ///
    /// # Errors
    /// Those of [`Self::next`].
    pub async fn wait(&mut self) -> Result<()> {
        self.held = self.next().await?.unwrap_or_default();
        Ok(())
    }

    /// Exactly `length` bytes, which the caller bounds.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the body ends first, or is declared to; those of [`Self::next`].
    pub async fn exactly(&mut self, length: usize) -> Result<Bytes> {
        let short = || Error::invalid("the request body ends early");
        if self.remaining().is_some_and(|remaining| remaining < length as u64) {
            return Err(short());
        }
        let bytes = self.up_to(length, true).await?;
        if bytes.len() == length { Ok(bytes) } else { Err(short()) }
    }

    /// The whole rest, if that is at most `limit` bytes.
    ///
    /// # Errors
    /// [`Error::TooLarge`], before reading anything if a length was declared; those of
    /// [`Self::next`].
    pub async fn rest(&mut self, limit: usize) -> Result<Bytes> {
        let too_large = || Error::TooLarge { what: "the request body", limit: limit as u64 };
        let bytes = match self.remaining() {
            Some(declared) if declared > limit as u64 => return Err(too_large()),
            Some(declared) => self.up_to(declared as usize, true).await?,
            None => self.up_to(limit, false).await?,
        };
        if self.next().await?.is_some() { Err(too_large()) } else { Ok(bytes) }
    }

    /// [`rest`](Self::rest) for a caller that goes on to make so many more `copies` of the body.
    ///
    /// # Errors
    /// The same.
    pub async fn rest_to_copy(&mut self, limit: usize, copies: u64) -> Result<Bytes> {
        let body = self.rest(limit).await?;
        if let Some(memory) = self.memory.as_ref().filter(|_| body.len() as u64 > SMALL_BYTES) {
            self.reservation.merge(Box::pin(memory.reserve(copies * body.len() as u64)).await?);
        }
        Ok(body)
    }

    /// Reads and discards the rest, so that a client which writes its whole body before it reads
    /// gets the reply. It gives up on a body of more than `limit` bytes.
    ///
    /// What was read whole no longer counts against the budget, since a client may be slow.
    pub async fn drain(&mut self, limit: u64) {
        self.reservation = Reservation::default();
        let mut left = limit.checked_sub(self.remaining().unwrap_or(0)).map(|_| limit);
        while let Some(allowed) = left
            && let Ok(Some(piece)) = self.next().await
        {
            left = allowed.checked_sub(piece.len() as u64);
        }
    }

    /// `length` bytes, or fewer at the end of the body. One piece that has them all is not copied.
    async fn up_to(&mut self, length: usize, is_declared: bool) -> Result<Bytes> {
        let mut joined = Vec::new();
        while joined.len() < length
            && let Some(piece) = self.next().await?
        {
            self.held = piece;
            let wanted = self.held.split_to(self.held.len().min(length - joined.len()));
            let filled = joined.len() + wanted.len();
            if filled > joined.capacity() {
                // A length is only a claim, so it is believed once its start has arrived.
                let is_believed = is_declared && filled as u64 > SMALL_UPLOAD_BYTES;
                let capacity = if is_believed { length } else { length.min(2 * filled) };
                self.cover(capacity - joined.capacity()).await?;
                if wanted.len() == length {
                    return Ok(wanted);
                }
                joined.reserve_exact(capacity - joined.len());
            }
            joined.extend_from_slice(&wanted);
        }
        Ok(joined.into())
    }

    /// Takes the memory for `more` bytes. A small body needs none.
    async fn cover(&mut self, more: usize) -> Result<()> {
        self.collected += more as u64;
        let due = self.collected.saturating_sub(2 * SMALL_UPLOAD_BYTES + self.reservation.len());
        if let Some(memory) = self.memory.as_ref().filter(|_| due > 0) {
            // Boxed, so that the usual request has a small future.
            self.reservation.merge(Box::pin(memory.reserve_for_client(due)).await?);
        }
        Ok(())
    }
}

impl Source for Upload {
    fn remaining(&self) -> Option<u64> {
        Upload::remaining(self)
    }

    fn next(&mut self) -> impl Future<Output = Result<Option<Bytes>>> + Send {
        Upload::next(self)
    }
}

fn classify(error: BoxError) -> Error {
    let mut causes = successors(Some(&*error as &dyn std::error::Error), |&error| error.source());
    match causes.find_map(|cause| cause.downcast_ref()).map(io::Error::kind) {
        Some(io::ErrorKind::TimedOut) => Error::ClientTimeout,
        Some(io::ErrorKind::OutOfMemory) => Error::OutOfMemory,
        _ => Error::ClientBroke(error),
    }
}

/// A body with its data as `Bytes` and its errors told apart.
struct Typed<B>(std::pin::Pin<Box<B>>);

impl<B: RequestBody> Body for Typed<B> {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: std::pin::Pin<&mut Self>,
        cx: &mut std::task::Context<'_>,
    ) -> std::task::Poll<Option<Result<http_body::Frame<Bytes>>>> {
        let as_bytes = |mut data: B::Data| data.copy_to_bytes(data.remaining());
        let frame = self.0.as_mut().poll_frame(cx);
        frame.map_ok(|frame| frame.map_data(as_bytes)).map_err(|error| classify(error.into()))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> http_body::SizeHint {
        self.0.size_hint()
    }
}

impl fmt::Debug for Upload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Upload").field("remaining", &self.remaining()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{StreamExt, stream};
    use http_body::Frame;
    use http_body_util::{Full, StreamBody};

    use super::*;

    fn chunked(pieces: impl IntoIterator<Item = &'static str, IntoIter: Send + 'static>) -> Upload {
        let frames =
            stream::iter(pieces).map(|piece| io::Result::Ok(Frame::data(Bytes::from(piece))));
        Upload::new(StreamBody::new(frames))
    }

    #[tokio::test]
    async fn fields_cross_piece_boundaries() {
        let mut upload = chunked(["a", "", "bcd", "ef"]);
        assert_eq!(upload.exactly(0).await.unwrap(), "");
        assert_eq!(upload.exactly(2).await.unwrap(), "ab");
        assert_eq!(upload.exactly(1).await.unwrap(), "c");
        assert_eq!(upload.next().await.unwrap().unwrap(), "d");
        assert!(matches!(upload.exactly(usize::MAX).await, Err(Error::Invalid(_))));
    }

    #[tokio::test]
    async fn the_limit_is_inclusive_with_or_without_a_length() {
        let declared = || Upload::new(Full::new(Bytes::from("abcd")));
        for make in [declared, || chunked(["ab", "cd"])] {
            assert_eq!(make().rest(4).await.unwrap(), "abcd");
            assert!(matches!(make().rest(3).await, Err(Error::TooLarge { limit: 3, .. })));
        }
        let mut refused = declared();
        assert!(refused.rest(3).await.is_err());
        assert_eq!(refused.remaining(), Some(4));
    }

    #[tokio::test]
    async fn a_body_that_is_read_whole_counts_against_the_budget() {
        let budget = writeonce_requests::Budget::new(1 << 20);
        let of = |bytes| Upload::new(Full::new(Bytes::from(vec![0; bytes])));
        let mut upload = of(500 << 10).within(budget.for_request());
        upload.rest(usize::MAX).await.unwrap();
        assert_eq!(budget.transfers().taken(), (500 - 32) << 10);
        drop(upload);
        assert_eq!(budget.transfers().taken(), 0);
        let refused = of(2 << 20).within(budget.for_request()).rest(usize::MAX).await;
        assert!(matches!(refused, Err(Error::OutOfMemory)));
    }

    #[tokio::test]
    async fn an_endless_body_is_given_up() {
        let mut endless = chunked(std::iter::repeat("abc"));
        assert!(matches!(endless.rest(100).await, Err(Error::TooLarge { limit: 100, .. })));
        endless.drain(100).await;
        assert!(endless.next().await.unwrap().is_some());
    }
}

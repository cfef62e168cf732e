use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt};
use http_body::{Frame, SizeHint};
use writeonce_core::{Error, Result};
use writeonce_requests::Reply;

/// A reply's body: bytes in memory, or a stream. Its length is always known, so a client can tell
/// a download that broke off from a whole one.
#[derive(Default)]
pub struct Body {
    first: Bytes,
    rest: Option<BoxStream<'static, Result<Bytes>>>,
    remaining: u64,
}

impl Body {
    /// The first `length` bytes of `pieces`. The body fails if they fail or end early.
    pub fn stream(length: u64, pieces: impl Stream<Item = Result<Bytes>> + Send + 'static) -> Self {
        Self { first: Bytes::new(), rest: Some(pieces.boxed()), remaining: length }
    }
}

#[doc(hidden)]
impl From<Reply> for Body {
    fn from(reply: Reply) -> Self {
        match reply {
            Reply::Whole(bytes) => bytes.into(),
            Reply::Streamed { len, pieces } => {
                Self { first: Bytes::new(), rest: Some(pieces), remaining: len }
            }
        }
    }
}

impl From<Bytes> for Body {
    fn from(bytes: Bytes) -> Self {
        Self { remaining: bytes.len() as u64, first: bytes, rest: None }
    }
}

impl From<Vec<u8>> for Body {
    fn from(bytes: Vec<u8>) -> Self {
        Bytes::from(bytes).into()
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Bytes::from(text).into()
    }
}

impl From<&'static str> for Body {
    fn from(text: &'static str) -> Self {
        Bytes::from(text).into()
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>>>> {
        if self.remaining == 0 {
            return Poll::Ready(None);
        }
        let mut piece = match &mut self.rest {
            None => std::mem::take(&mut self.first),
            Some(rest) => ready!(rest.poll_next_unpin(cx)).unwrap_or_else(|| {
                Err(Error::corrupt("the data ended before its stated length"))
            })?,
        };
        piece.truncate(self.remaining.try_into().unwrap_or(usize::MAX));
        self.remaining -= piece.len() as u64;
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.remaining == 0
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.remaining)
    }
}

impl fmt::Debug for Body {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Body").field("remaining", &self.remaining).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use futures_util::stream;
    use http_body_util::BodyExt;

    use super::*;

    async fn streamed(length: u64) -> Result<Bytes> {
        let pieces = stream::iter(["ab", "cd"]).map(|piece| Ok(Bytes::from(piece)));
        Ok(Body::stream(length, pieces).collect().await?.to_bytes())
    }

    #[tokio::test]
    async fn a_stream_is_cut_at_its_length_and_fails_short_of_it() {
        assert_eq!(streamed(3).await.unwrap(), "abc");
        assert_eq!(streamed(4).await.unwrap(), "abcd");
        assert!(matches!(streamed(5).await, Err(Error::Corrupt(_))));
    }
}

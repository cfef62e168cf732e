//! A call's reply: its messages, and then its status.

use std::convert::Infallible;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{BufMut, Bytes};
use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt, TryStreamExt};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Response};
use http_body::{Body, Frame};
use prost::Message;
use tonic::Status;
use writeonce_requests::Request;

use crate::failure::Result;

const PREFIX_BYTES: usize = 5;

/// The body of a gRPC reply, which ends with trailers.
#[derive(Default)]
pub struct ReplyBody {
    /// `None` once the status is out.
    pieces: Option<BoxStream<'static, Result<Bytes, Status>>>,
}

/// What comes before a message of `length` bytes, in a buffer with room for `capacity` of them.
pub(crate) fn prefix(length: usize, capacity: usize) -> Vec<u8> {
    let mut framed = Vec::with_capacity(PREFIX_BYTES + capacity);
    framed.put_u8(0);
    framed.put_u32(length as u32);
    framed
}

/// Appends the tag and the length of a field of bytes.
pub(crate) fn push_field_start(message: &mut Vec<u8>, number: u8, length: usize) {
    debug_assert!(number < 16, "a larger tag has two bytes");
    message.put_u8(number << 3 | 2);
    prost::encode_length_delimiter(length, message).expect("a vector grows");
}

pub(crate) fn framed(message: &impl Message) -> Bytes {
    let length = message.encoded_len();
    let mut framed = prefix(length, length);
    message.encode(&mut framed).expect("a vector grows");
    framed.into()
}

impl ReplyBody {
    pub(crate) fn of_message(request: &Request, message: &impl Message) -> Self {
        Self::of_framed(request.memory().track(framed(message)))
    }

    /// A message that is encoded already.
    pub(crate) fn of_encoded(request: &Request, message: &[u8]) -> Self {
        let mut framed = prefix(message.len(), message.len());
        framed.extend_from_slice(message);
        Self::of_framed(request.memory().track(framed.into()))
    }

    pub(crate) fn of_framed(framed: Bytes) -> Self {
        Self { pieces: Some(stream::iter([Ok(framed)]).boxed()) }
    }

    /// Pieces that make up framed messages. The request is recorded when they end.
    pub(crate) fn of_stream(
        request: &Request,
        pieces: impl Stream<Item = Result<Bytes>> + Send + 'static,
    ) -> Self {
        let request = request.clone();
        Self { pieces: Some(pieces.map_err(move |failure| failure.end(&request)).boxed()) }
    }

    pub(crate) fn into_response(self) -> Response<Self> {
        let mut response = Response::new(self);
        let content_type = const { HeaderValue::from_static("application/grpc") };
        response.headers_mut().insert(CONTENT_TYPE, content_type);
        response
    }
}

impl Body for ReplyBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let Some(pieces) = &mut self.pieces else { return Poll::Ready(None) };
        let status = match ready!(pieces.poll_next_unpin(cx)) {
            Some(Ok(piece)) => return Poll::Ready(Some(Ok(Frame::data(piece)))),
            Some(Err(status)) => status,
            None => Status::ok(""),
        };
        self.pieces = None;
        let mut trailers = HeaderMap::new();
        status.add_header(&mut trailers).expect("its text is percent-encoded");
        Poll::Ready(Some(Ok(Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.pieces.is_none()
    }
}

impl fmt::Debug for ReplyBody {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplyBody").finish_non_exhaustive()
    }
}

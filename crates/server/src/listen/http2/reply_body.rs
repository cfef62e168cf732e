//! A reply's body, cut so that its stream can tell how fast the client takes it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};

use super::OpenStream;

/// hyper takes a piece whole as soon as the client has room for one byte of it.
const PIECE_BYTES: usize = 64 << 10;

pub(super) struct ReplyBody<B> {
    body: Pin<Box<B>>,
    /// What is left of a large frame.
    rest: Bytes,
    stream: Arc<OpenStream>,
}

/// The end of a large frame, sent apart. hyper takes it only once the client has room for all before
/// it, so the stream's task cannot end while a stalled client holds the frame's memory.
struct LastByte {
    byte: [u8; 1],
    /// Open until the byte is written.
    _stream: Arc<OpenStream>,
}

impl AsRef<[u8]> for LastByte {
    fn as_ref(&self) -> &[u8] {
        &self.byte
    }
}

impl<B> ReplyBody<B> {
    pub(super) fn new(body: B, stream: Arc<OpenStream>) -> Self {
        Self { body: Box::pin(body), rest: Bytes::new(), stream }
    }

    fn next_piece(&mut self) -> Bytes {
        if let [byte] = *self.rest {
            self.rest = Bytes::new();
            return Bytes::from_owner(LastByte { byte: [byte], _stream: self.stream.clone() });
        }
        self.rest.split_to(PIECE_BYTES.min(self.rest.len() - 1))
    }
}

impl<B: Body<Data = Bytes>> Body for ReplyBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let piece = if self.rest.is_empty() {
            self.stream.note(0, false);
            let Some(frame) = std::task::ready!(self.body.as_mut().poll_frame(cx)?) else {
                return Poll::Ready(None);
            };
            match frame.into_data() {
                Ok(data) if data.len() > PIECE_BYTES => {
                    self.rest = data;
                    self.next_piece()
                }
                Ok(data) => data,
                Err(trailers) => return Poll::Ready(Some(Ok(trailers))),
            }
        } else {
            self.next_piece()
        };
        self.stream.note(piece.len(), true);
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map(|bytes| SizeHint::with_exact(bytes + self.rest.len() as u64)).unwrap_or_default()
    }
}

//! The messages of a request. tonic's own reader allocates whatever length a client claims, so these
//! are read through the memory budget instead.

use bytes::Buf;
use prost::Message;
use writeonce_requests::content::protobuf::fields;
use writeonce_requests::memory::{RequestMemory, Reservation, SMALL_BYTES};
use writeonce_requests::{Error, Result};
use writeonce_server::http::Upload;

/// Buck2 and Pants send well over gRPC's usual 4 MiB.
const MAX_MESSAGE_BYTES: usize = 16 << 20;
/// An empty element of a list takes two bytes to send and dozens to hold. So a message may have this
/// many fields, and one more for every so many bytes, up to more than it has room for digests.
const FREE_FIELDS: usize = 1024;
const BYTES_PER_FIELD: usize = 16;
const MAX_FIELDS: usize = 1 << 18;
/// A request is held as it was sent, then decoded, and then in what is made of it.
const MORE_COPIES: u64 = 2;

pub(crate) struct Messages {
    body: Upload,
    memory: RequestMemory,
    /// For the last message.
    reservation: Reservation,
}

impl Messages {
    pub(crate) fn new(body: Upload, memory: &RequestMemory) -> Self {
        let body = body.within(memory.clone());
        Self { body, memory: memory.clone(), reservation: Reservation::default() }
    }

    /// The next message of a stream, which should hold its data as `Bytes`.
    pub(crate) async fn next<M: Message + Default>(&mut self) -> Result<Option<M>> {
        self.next_encoded().await?.map(decode).transpose()
    }

    /// The message of a call that has only one.
    pub(crate) async fn only<M: Message + Default>(&mut self) -> Result<M> {
        let encoded = self.next_encoded().await?;
        let encoded = encoded.ok_or_else(|| Error::invalid("the call has no message"))?;
        if self.body.next().await?.is_some() {
            return Err(Error::invalid("the call takes only one message"));
        }
        if encoded.len() as u64 > SMALL_BYTES {
            self.reservation.merge(self.memory.reserve(MORE_COPIES * encoded.len() as u64).await?);
        }
        decode(encoded)
    }

    async fn next_encoded(&mut self) -> Result<Option<bytes::Bytes>> {
        self.reservation = Reservation::default();
        self.body.wait().await?;
        if self.body.has_ended() {
            return Ok(None);
        }
        let mut prefix = self.body.exactly(5).await?;
        if prefix.get_u8() != 0 {
            return Err(Error::invalid("a message may not be compressed; use zstd blobs"));
        }
        let length = prefix.get_u32() as usize;
        if length > MAX_MESSAGE_BYTES {
            return Err(Error::TooLarge { what: "a message", limit: MAX_MESSAGE_BYTES as u64 });
        }
        let encoded = self.body.exactly(length).await?;
        self.reservation = self.body.take_reservation();
        Ok(Some(encoded))
    }
}

fn decode<M: Message + Default>(encoded: bytes::Bytes) -> Result<M> {
    let most = MAX_FIELDS.min(FREE_FIELDS + encoded.len() / BYTES_PER_FIELD);
    if fields(&encoded).nth(most).is_some() {
        return Err(Error::invalid("the message has too many elements"));
    }
    M::decode(encoded).map_err(|_| Error::invalid("the message is not valid protobuf"))
}

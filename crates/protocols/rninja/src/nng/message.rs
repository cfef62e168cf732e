//! Requests and replies in MessagePack, as pure functions of bytes.
//!
//! The names and the order of variants and fields are the wire format.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{DeserializeOwned, Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

pub(super) const PROTOCOL_VERSION: u32 = 1;
/// More digests than fit in a frame. Empty strings would fit in far greater numbers, and each
/// takes 24 times its size once decoded.
const MAX_ITEMS: usize = 1 << 19;
/// A request is 6 deep. The rest is for unknown fields.
const MAX_DEPTH: usize = 32;

/// It has no `Debug`, as it holds a token.
#[derive(Deserialize)]
pub(super) struct Envelope {
    pub(super) version: u32,
    pub(super) auth: Auth,
    pub(super) request: Request,
}

impl Envelope {
    /// About the memory that it and its reply take, if it came in `frame_bytes`.
    pub(super) fn decoded_bytes(&self, frame_bytes: usize) -> u64 {
        let items = match &self.request {
            Request::Exists { keys: items } | Request::PullBlobs { hashes: items } => items.len(),
            Request::PushEntry { entry, .. } => entry.outputs.len(),
            _ => 0,
        };
        (frame_bytes + items * size_of::<(String, String)>()) as u64
    }
}

#[derive(Deserialize)]
pub(super) struct Auth {
    pub(super) token: String,
    #[serde(rename = "client_id")]
    _client_id: Option<String>,
}

#[derive(Debug, Deserialize, PartialEq)]
pub(super) enum Request {
    Exists {
        #[serde(deserialize_with = "bounded")]
        keys: Vec<String>,
    },
    Lookup {
        key: String,
    },
    PullBlobs {
        #[serde(deserialize_with = "bounded")]
        hashes: Vec<String>,
    },
    PushEntry {
        key: String,
        entry: Entry,
    },
    PushBlob {
        hash: String,
        data: Vec<u8>,
        offset: u64,
        total: u64,
    },
    PushBlobComplete {
        hash: String,
        checksum: String,
    },
    Ping,
    Stats,
}

/// The result of one command of a build.
#[derive(Debug, Deserialize, Serialize, PartialEq)]
pub(crate) struct Entry {
    command: String,
    /// Each output's path, and the hash of its blob.
    #[serde(deserialize_with = "bounded")]
    pub(crate) outputs: Vec<(String, String)>,
    created_secs: u64,
    created_nanos: u32,
}

impl Entry {
    /// A client panics on a time that the system cannot represent.
    pub(super) fn has_valid_time(&self) -> bool {
        let seconds = self.created_secs.saturating_add((self.created_nanos / 1_000_000_000).into());
        i64::try_from(seconds).is_ok()
    }
}

#[derive(Debug, Serialize)]
pub(super) enum Reply {
    Exists { results: BTreeMap<String, bool> },
    Entry { entry: Entry },
    NotFound,
    BlobComplete { hash: String },
    Ok,
    Error { code: Code, message: String },
    Pong { version: &'static str, server_time: u64 },
    Statistics { entries: u64, blobs: u64, total_size_bytes: u64, uptime_secs: u64 },
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) enum Code {
    NotFound,
    AuthRequired,
    AuthFailed,
    InvalidRequest,
    StorageFull,
    /// The only one that the client retries.
    ServerError,
    VersionMismatch,
}

/// Reads one value, and ignores what follows it. Why it failed is dropped, since the decoder's
/// messages quote their input, which may be a token.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let mut decoder = rmp_serde::Deserializer::from_read_ref(bytes);
    decoder.set_max_depth(MAX_DEPTH);
    T::deserialize(&mut decoder).ok()
}

/// `prefix`, and then `value`.
pub(crate) fn encode_after(prefix: &[u8], value: &impl Serialize) -> Vec<u8> {
    let mut bytes = prefix.to_vec();
    rmp_serde::encode::write(&mut bytes, value)
        .expect("every length is known and memory is written");
    bytes
}

fn bounded<'de, D: Deserializer<'de>, T: Deserialize<'de>>(list: D) -> Result<Vec<T>, D::Error> {
    struct Bounded<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Bounded<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "at most {MAX_ITEMS} items")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
            match items.size_hint() {
                Some(0..=MAX_ITEMS) => {
                    std::iter::from_fn(|| items.next_element().transpose()).collect()
                }
                length => Err(A::Error::invalid_length(length.unwrap_or(usize::MAX), &self)),
            }
        }
    }

    list.deserialize_seq(Bounded(PhantomData))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(body: &[u8]) -> Option<Request> {
        decode::<Envelope>(&[b"\x93\x01\x92\xa1t\xa1c", body].concat()).map(|sent| sent.request)
    }

    #[test]
    fn reads_every_form_that_upstream_reads() {
        for ping in [&b"\xa4Ping"[..], b"\x81\xa4Ping\xc0", b"\x06", b"\xa4Ping trailing"] {
            assert_eq!(request(ping), Some(Request::Ping), "{ping:?}");
        }
        for lookup in [
            &b"\x81\xa6Lookup\x91\xa1k"[..],
            b"\x81\xa6Lookup\x91\xc4\x01k",
            b"\x81\xa6Lookup\x82\xa1x\x90\xa3key\xa1k",
            b"\x81\x01\x91\xa1k",
        ] {
            assert_eq!(request(lookup), Some(Request::Lookup { key: "k".into() }), "{lookup:?}");
        }
        for data in [&b"\x94\x00\x7f\xcc\x80\xcc\xff"[..], b"\xc4\x04\x00\x7f\x80\xff"] {
            let hash = "h".into();
            let bytes = vec![0, 0x7f, 0x80, 0xff];
            assert_eq!(
                request(&[b"\x81\xa8PushBlob\x94\xa1h", data, b"\x00\x04"].concat()),
                Some(Request::PushBlob { hash, data: bytes, offset: 0, total: 4 })
            );
        }
    }

    #[test]
    fn refuses_what_upstream_refuses() {
        for body in [
            &b""[..],
            b"\xa4Nope",
            b"\x81\xa6Lookup\x90",
            b"\x81\xa6Lookup\x92\xa1k\xa1k",
            b"\x81\xa8PushBlob\x94\xa1h\xa1x\x00\x01",
            b"\x81\xa8PushBlob\x94\xa1h\x91\xcd\x01\x00\x00\x01",
        ] {
            assert_eq!(request(body), None, "{body:?}");
        }
    }

    #[test]
    fn lists_claimed_lengths_and_depth_are_bounded() {
        let exists = |keys: usize| {
            let count = (keys as u32).to_be_bytes();
            request(&[&b"\x81\xa6Exists\x91\xdd"[..], &count, &vec![0xa0; keys]].concat())
        };
        assert!(exists(MAX_ITEMS).is_some());
        assert!(exists(MAX_ITEMS + 1).is_none());
        assert_eq!(request(b"\x81\xa8PushBlob\x94\xa1h\xdd\xff\xff\xff\xff"), None);
        let nested = [&b"\x81\xa6Lookup\x82\xa1x"[..], &[0x91; 100_000], b"\x00\xa3key\xa1k"];
        assert_eq!(request(&nested.concat()), None);
    }

    #[test]
    fn replies_have_upstreams_bytes() {
        let failed = Reply::Error { code: Code::AuthFailed, message: "invalid token".into() };
        let counts =
            Reply::Statistics { entries: 1, blobs: 1, total_size_bytes: 4, uptime_secs: 1 };
        for (reply, bytes) in [
            (Reply::Ok, &b"\xa2Ok"[..]),
            (Reply::NotFound, b"\xa8NotFound"),
            (Reply::BlobComplete { hash: "h".into() }, b"\x81\xacBlobComplete\x91\xa1h"),
            (
                Reply::Pong { version: "0.1.3", server_time: 0x6b25_95cb },
                b"\x81\xa4Pong\x92\xa50.1.3\xce\x6b\x25\x95\xcb",
            ),
            (counts, b"\x81\xaaStatistics\x94\x01\x01\x04\x01"),
            (failed, b"\x81\xa5Error\x92\xaaAuthFailed\xadinvalid token"),
        ] {
            assert_eq!(encode_after(&[], &reply), bytes, "{reply:?}");
        }
    }
}

//! A REQ peer that sends exactly what it is given. `real_nng` has the real library.

use std::io::Read;

use serde_json::{Value, json};
use writeonce_testkit::http::Connection;

use crate::harness::FULL;

pub(crate) struct Peer(pub(crate) Connection);

impl Peer {
    pub(crate) fn dial(port: u16) -> Self {
        let mut peer = Self(Connection::open(port));
        peer.0.send(b"\0SP\0\0\x30\0\0").unwrap();
        assert_eq!(peer.read(8), b"\0SP\0\0\x31\0\0");
        peer
    }

    pub(crate) fn read(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.0.stream().read_exact(&mut bytes).unwrap();
        bytes
    }

    pub(crate) fn send_frame(&mut self, frame: &[u8]) {
        self.0.send(&[&(frame.len() as u64).to_be_bytes(), frame].concat()).unwrap();
    }

    pub(crate) fn read_frame(&mut self) -> Vec<u8> {
        let length = u64::from_be_bytes(self.read(8).try_into().unwrap());
        self.read(length as usize)
    }

    pub(crate) fn exchange(&mut self, body: &[u8]) -> Value {
        const ID: &[u8] = b"\x80\0\0\x01";
        self.send_frame(&[ID, body].concat());
        rmp_serde::from_slice(self.read_frame().strip_prefix(ID).unwrap()).unwrap()
    }

    pub(crate) fn ask_as(&mut self, token: &str, request: Value) -> Value {
        self.exchange(&envelope(token, request))
    }

    pub(crate) fn ask(&mut self, request: Value) -> Value {
        self.ask_as(FULL, request)
    }

    /// Uploads a blob as upstream's client does, and gives its hash.
    pub(crate) fn push_blob(&mut self, data: &[u8], chunk_bytes: usize) -> String {
        let hash = hash(data);
        for (index, chunk) in data.chunks(chunk_bytes).enumerate() {
            let request = json!({ "PushBlob": [hash, chunk, index * chunk_bytes, data.len()] });
            assert_eq!(self.ask(request), "Ok");
        }
        let completed = self.ask(json!({ "PushBlobComplete": [hash, hash] }));
        assert_eq!(completed, json!({ "BlobComplete": [hash] }));
        hash
    }

    /// Stores an entry with these outputs, and gives it.
    pub(crate) fn push_entry(&mut self, key: &str, hashes: &[&str]) -> Value {
        let outputs: Vec<_> = hashes.iter().map(|hash| ["out/é.o", hash]).collect();
        let entry = json!(["cc -c é.c", outputs, 1_700_000_000, 5]);
        assert_eq!(self.ask(json!({ "PushEntry": [key, entry] })), "Ok");
        entry
    }
}

pub(crate) fn envelope(token: &str, request: Value) -> Vec<u8> {
    rmp_serde::to_vec(&json!([1, [token, "test"], request])).unwrap()
}

pub(crate) fn hash(data: &[u8]) -> String {
    blake3::hash(data).to_string()
}

/// The code of an error.
#[track_caller]
pub(crate) fn code(reply: Value) -> String {
    assert!(reply["Error"][1].is_string(), "{reply}");
    reply["Error"][0].as_str().unwrap().into()
}

//! Storing and fetching, in each server's own words.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};
use writeonce_testkit::http::{Connection, Reply, call};
use writeonce_testkit::loopback;

use crate::server::{Kind, Server, WRITE_TOKEN};

/// Letters that no other key has.
pub(crate) fn data(key: u64, length: usize) -> String {
    let mut text = format!("k{key:x}z").repeat(length / 3 + 1);
    text.truncate(length);
    text
}

/// A whole request, with the token that may write.
pub(crate) fn raw(request: &str, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "{request} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {WRITE_TOKEN}\r\n\
         x-pbc-api-key: {WRITE_TOKEN}\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

pub(crate) fn sized(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

impl Kind {
    /// The request line and the body that store `data`.
    pub(crate) fn store(self, key: u64, data: &str) -> (String, Vec<u8>) {
        match self {
            Self::Prebid => {
                let put = format!(r#"{{"type":"xml","key":"{key:064x}","value":"{data}"}}"#);
                ("POST /cache".into(), format!(r#"{{"puts":[{put}]}}"#).into())
            }
            Self::Buck => (
                "PUT /artifacts/key".into(),
                format!("\0\0\0\x01\0\x40{key:064x}\0\0\0\0{data}").into(),
            ),
            Self::Build | Self::Rninja => (self.fetch(key).replacen("GET", "PUT", 1), data.into()),
        }
    }

    pub(crate) fn fetch(self, key: u64) -> String {
        let start = match self {
            Self::Prebid => "/cache?uuid=",
            Self::Buck => "/artifacts/key/",
            Self::Build => "/gradle/",
            Self::Rninja => "/api/v1/cache/",
        };
        format!("GET {start}{key:064x}")
    }

    pub(crate) fn raw_store(self, key: u64, length: usize) -> Vec<u8> {
        let (request, body) = self.store(key, &data(key, length));
        raw(&request, &body)
    }

    /// Whether a fetch gave exactly what was stored under `key`.
    pub(crate) fn is_hit(self, reply: &Reply, key: u64, length: usize) -> bool {
        let metadata = if self == Self::Buck { "\0\0\0\0" } else { "" };
        reply.status == 200 && reply.body == [metadata, &data(key, length)].concat().as_bytes()
    }

    /// Stores under a new key and reads it back. Tells whether both succeeded, and panics if the
    /// bytes are wrong.
    pub(crate) fn round_trip(self, connection: &mut Connection, key: u64, length: usize) -> bool {
        let stored = exchange(connection, &self.raw_store(key, length));
        if !stored.is_ok_and(|reply| reply.status < 300) {
            return false;
        }
        let fetched = exchange(connection, &raw(&self.fetch(key), b""));
        let Some(reply) = fetched.ok().filter(|reply| reply.status != 503) else { return false };
        assert!(self.is_hit(&reply, key, length), "{self:?}, key {key}: {}", reply.status);
        true
    }
}

pub(crate) fn exchange(connection: &mut Connection, request: &[u8]) -> io::Result<Reply> {
    connection.send(request)?;
    connection.read_reply()
}

impl Server {
    /// One request with the token that may write.
    pub(crate) fn ask(&self, request: &str, body: &[u8]) -> Reply {
        exchange(&mut Connection::open(self.port), &raw(request, body)).unwrap()
    }

    /// One of Buck's thrift requests, in simple JSON both ways.
    pub(crate) fn thrift(&self, token: Option<&str>, request: &Value) -> Value {
        let mut headers = vec![("X-Thrift-Protocol", "simple_json")];
        headers.extend(token.map(|token| ("Authorization", token)));
        let body = sized(request.to_string().as_bytes());
        let reply = call(self.port, "POST /hybrid_thrift", &headers, &body).body;
        let (length, rest) = reply.split_first_chunk().unwrap();
        serde_json::from_slice(&rest[..u32::from_be_bytes(*length) as usize]).unwrap()
    }

    /// A connection to the NNG port that has exchanged greetings.
    pub(crate) fn dial_nng(&self) -> io::Result<TcpStream> {
        let mut stream = TcpStream::connect(loopback(self.nng_port))?;
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60)))?;
        stream.write_all(b"\0SP\0\0\x30\0\0")?;
        stream.read_exact(&mut [0; 8]).map(|()| stream)
    }

    /// One of rninja's NNG requests, as the JSON of its MessagePack both ways.
    pub(crate) fn nng(&self, token: &str, request: &Value) -> Value {
        let body = rmp_serde::to_vec(&json!([1, [token, null], request])).unwrap();
        let mut stream = self.dial_nng().unwrap();
        let mut length = [0; 8];
        let frame = [&(body.len() as u64 + 4).to_be_bytes()[..], b"\x80\0\0\x01", &body].concat();
        stream.write_all(&frame).and_then(|()| stream.read_exact(&mut length)).unwrap();
        let mut reply = vec![0; u64::from_be_bytes(length) as usize];
        stream.read_exact(&mut reply).unwrap();
        rmp_serde::from_slice(&reply[4..]).unwrap()
    }
}

use std::io;

use serde_json::{Value, json};
use writeonce_testkit::http::{Connection, Reply};

use super::artifact::take_sized;
use super::encodings::{decode_response, encode_request};
use super::idl::TYPES;
use super::{Artifact, rule_keys, sized};

const OCTETS: &str = "application/octet-stream";
const HYBRID: &str = "application/x-hybrid-thrift-binary";

/// The binary protocol, which Buck calls `http`, or one of thrift's encodings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wire {
    Http,
    Compact,
    Binary,
    Json,
    SimpleJson,
}

impl Wire {
    pub(crate) const ALL: [Self; 5] =
        [Self::Http, Self::Compact, Self::Binary, Self::Json, Self::SimpleJson];
    pub(crate) const THRIFT: [Self; 4] =
        [Self::Compact, Self::Binary, Self::Json, Self::SimpleJson];
    /// The two that Buck itself speaks.
    pub(crate) const BUCKS: [Self; 2] = [Self::Http, Self::Compact];

    fn name(self) -> &'static str {
        ["http", "compact", "binary", "json", "simple_json"][self as usize]
    }

    pub(crate) fn frame(self, message: &Value, payload: &[u8]) -> Vec<u8> {
        [&sized(&encode_request(self, message)), payload].concat()
    }

    pub(crate) fn store_body(self, artifact: &Artifact) -> Vec<u8> {
        match self {
            Self::Http => artifact.put_body(),
            _ => self.frame(&artifact.store_request(), &artifact.data),
        }
    }
}

/// A thrift request of the type whose fields are named after `stem`.
pub(crate) fn request(stem: &str, inner: Value) -> Value {
    let (_, number) = TYPES.into_iter().find(|it| it.0 == stem).unwrap();
    json!({"type": number, "buckBuildId": "a-build", format!("{stem}Request"): inner})
}

/// A successful thrift reply and its payloads.
pub(crate) type Answer = (Value, Vec<Vec<u8>>);

/// One connection. A refusal is an `Err` with its reason, behind the status if the protocol is the
/// binary one. A reply that Buck could not use is a panic.
pub(crate) struct Client {
    pub(crate) wire: Wire,
    pub(crate) connection: Connection,
    pub(crate) prefix: &'static str,
    headers: Vec<(&'static str, &'static str)>,
}

impl Client {
    pub(super) fn open(port: u16, wire: Wire) -> Self {
        let mut headers = vec![("X-BuckCache-User", "dev"), ("Accept-Encoding", "gzip")];
        headers.extend(match wire {
            Wire::Http => vec![("Content-Type", OCTETS)],
            _ => vec![("Content-Type", HYBRID), ("X-Thrift-Protocol", wire.name())],
        });
        Self { wire, connection: Connection::open(port), prefix: "", headers }
    }

    pub(crate) fn with_header(mut self, name: &'static str, value: &'static str) -> Self {
        self.headers.push((name, value));
        self
    }

    /// Sends the head of a store or a thrift request. No `length` means a chunked body.
    pub(crate) fn begin(&mut self, length: Option<usize>) {
        let (method, route) = match self.wire {
            Wire::Http => ("PUT", "/artifacts/key"),
            _ => ("POST", "/hybrid_thrift"),
        };
        let mut head = format!("{method} {}{route} HTTP/1.1\r\nHost: localhost\r\n", self.prefix);
        head.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        head += &length.map_or("Transfer-Encoding: chunked\r\n\r\n".into(), |length| {
            format!("Content-Length: {length}\r\n\r\n")
        });
        self.connection.send(head.as_bytes()).unwrap();
    }

    /// Reads the reply to what [`begin`](Self::begin) began.
    pub(crate) fn finish(&mut self) -> Result<Answer, String> {
        let reply = self.connection.read_reply().map_err(broken)?;
        match (self.wire, reply.status) {
            (Wire::Http, 202) => Ok(Answer::default()),
            (Wire::Http, _) => Err(refusal(&reply)),
            _ => self.read_frame(&reply),
        }
    }

    fn read_frame(&self, reply: &Reply) -> Result<Answer, String> {
        assert_eq!((reply.status, reply.header("content-type")), (200, Some(HYBRID)));
        assert_eq!(reply.header("x-thrift-protocol"), Some(self.wire.name()));
        let mut rest = &reply.body[..];
        let message = decode_response(self.wire, take_sized(&mut rest));
        let sizes = message["payloads"].as_array().into_iter().flatten();
        let sizes = sizes.map(|info| info["sizeBytes"].as_u64().unwrap() as usize);
        let payloads = sizes.map(|size| rest.split_off(..size).unwrap().to_vec()).collect();
        assert!(rest.is_empty(), "bytes follow the last payload");
        match message["wasSuccessful"].as_bool().unwrap() {
            true => Ok((message, payloads)),
            false => Err(message["errorMessage"].as_str().unwrap().into()),
        }
    }

    /// Like Buck, writes the whole body before it reads.
    pub(crate) fn send(&mut self, body: &[u8]) -> Result<Answer, String> {
        self.begin(Some(body.len()));
        self.connection.send(body).unwrap();
        self.finish()
    }

    pub(crate) fn send_chunked(&mut self, body: &[u8], chunk: usize) -> Result<Answer, String> {
        self.begin(None);
        for piece in body.chunks(chunk).chain([&[][..]]) {
            let size = format!("{:x}\r\n", piece.len());
            self.connection.send(&[size.as_bytes(), piece, b"\r\n"].concat()).unwrap();
        }
        self.finish()
    }

    /// Makes a thrift request without a payload, and gives the sub-response.
    pub(crate) fn call(&mut self, stem: &str, inner: Value) -> Result<Answer, String> {
        let asked = request(stem, inner);
        let (mut message, payloads) = self.send(&self.wire.frame(&asked, b""))?;
        assert_eq!(message["type"], asked["type"]);
        let inner = message[format!("{stem}Response")].take();
        assert!(inner.is_object(), "no sub-response to {stem}");
        Ok((inner, payloads))
    }

    pub(crate) fn try_store(&mut self, artifact: &Artifact) -> Result<(), String> {
        self.send(&self.wire.store_body(artifact)).map(drop)
    }

    #[track_caller]
    pub(crate) fn store(&mut self, artifact: Artifact) -> Artifact {
        self.try_store(&artifact).unwrap();
        artifact
    }

    /// A binary fetch, with its reply as it came. `key` may end in a query.
    pub(crate) fn get(&mut self, key: &str) -> io::Result<Reply> {
        let line = format!("GET {}/artifacts/key/{key}", self.prefix);
        self.connection.try_call(&line, &self.headers, b"")
    }

    pub(crate) fn try_fetch(&mut self, key: &str) -> Result<Option<Artifact>, String> {
        if self.wire != Wire::Http {
            let (found, mut payloads) =
                self.call("fetch", json!({"ruleKey": {"hashString": key}}))?;
            assert_eq!(found["artifactExists"], payloads.len() == 1);
            return Ok(payloads
                .pop()
                .map(|data| Artifact::from_thrift_hit(&found["metadata"], data)));
        }
        let reply = self.get(key).map_err(broken)?;
        match (reply.status, reply.header("content-type")) {
            (200, Some(OCTETS)) => Ok(Some(Artifact::from_binary_hit(&reply.body, key))),
            (404, _) => Ok(None),
            _ => Err(refusal(&reply)),
        }
    }

    #[track_caller]
    pub(crate) fn fetch(&mut self, key: &str) -> Option<Artifact> {
        self.try_fetch(key).unwrap()
    }

    /// One multi-fetch: each key's result type, and the hits in their order.
    pub(crate) fn multi_fetch(
        &mut self,
        keys: &[String],
    ) -> Result<(Vec<i64>, Vec<Artifact>), String> {
        let asked = json!({"ruleKeys": rule_keys(keys), "buildTargets": vec![""; keys.len()]});
        let (found, payloads) = self.call("multiFetch", asked)?;
        let results = found["results"].as_array().unwrap().iter();
        let hits: Vec<_> = results.filter(|result| result["resultType"] == 100).collect();
        assert_eq!(hits.len(), payloads.len());
        let hits = hits.into_iter().zip(payloads);
        let hits = hits.map(|(hit, data)| Artifact::from_thrift_hit(&hit["metadata"], data));
        Ok((result_types(&found, keys), hits.collect()))
    }

    pub(crate) fn contains(&mut self, keys: &[String]) -> Vec<i64> {
        let (found, _) = self.call("multiContains", json!({"ruleKeys": rule_keys(keys)})).unwrap();
        result_types(&found, keys)
    }

    pub(crate) fn delete(&mut self, keys: &[String]) -> Result<(), String> {
        self.call("delete", json!({"ruleKeys": rule_keys(keys)})).map(drop)
    }
}

fn result_types(found: &Value, keys: &[String]) -> Vec<i64> {
    let results = found["results"].as_array().unwrap();
    assert_eq!(results.len(), keys.len());
    results.iter().map(|result| result["resultType"].as_i64().unwrap()).collect()
}

fn refusal(reply: &Reply) -> String {
    assert!(reply.status >= 400, "{reply:?}");
    assert!(!reply.text().trim().is_empty(), "{reply:?}");
    format!("{} {}", reply.status, reply.text().trim())
}

fn broken(error: io::Error) -> String {
    format!("the reply broke off: {error}")
}

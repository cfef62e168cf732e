use std::sync::Arc;

use http_body_util::BodyExt;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::task::JoinHandle;
use tower::ServiceExt;
use writeonce_core::artifact::Chunked;
use writeonce_core::{Bytes, ManualClock};
use writeonce_disk::{DiskConfig, DiskStore};
use writeonce_memory::MemoryStore;
use writeonce_rninja::{Rninja, RninjaConfig};

/// An open service on a disk store, both on a clock that moves only when told.
pub(crate) struct Fixture {
    pub(crate) rninja: Rninja,
    pub(crate) clock: ManualClock,
    _folder: tempfile::TempDir,
}

impl Fixture {
    pub(crate) async fn new(configure: impl FnOnce(&mut RninjaConfig)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let clock = ManualClock::default();
        let mut disk = DiskConfig::new(folder.path());
        let mut config = RninjaConfig::default();
        disk.clock = Arc::new(clock.clone());
        config.clock = Arc::new(clock.clone());
        configure(&mut config);
        let rninja = Rninja::new(DiskStore::connect(disk).await.unwrap(), config);
        Self { rninja, clock, _folder: folder }
    }
}

pub(crate) fn in_memory() -> Rninja {
    Rninja::new(Chunked::new(MemoryStore::default()), RninjaConfig::default())
}

/// Sends a request such as `"GET /stats"`, whose path is under the base.
pub(crate) async fn call(rninja: &Rninja, request: &str, body: &str) -> http::Response<Bytes> {
    let (method, path) = request.split_once(' ').unwrap();
    let request = http::Request::builder().method(method).uri(format!("/api/v1{path}"));
    let reply = rninja.clone().oneshot(request.body(body.to_owned()).unwrap()).await.unwrap();
    let (head, body) = reply.into_parts();
    http::Response::from_parts(head, body.collect().await.unwrap().to_bytes())
}

pub(crate) async fn json(rninja: &Rninja, request: &str, body: &str) -> Value {
    serde_json::from_slice(call(rninja, request, body).await.body()).unwrap()
}

pub(crate) fn entry(method: &str, number: usize) -> String {
    format!("{method} /cache/{number:064x}")
}

/// A REQ peer that has been greeted.
pub(crate) struct Peer {
    pub(crate) stream: DuplexStream,
    pub(crate) server: JoinHandle<std::io::Result<()>>,
}

impl Peer {
    pub(crate) async fn new(rninja: &Rninja) -> Self {
        let rninja = rninja.clone();
        let (mut stream, far) = tokio::io::duplex(1 << 16);
        let server =
            tokio::spawn(async move { rninja.serve_nng(far, std::future::pending()).await });
        stream.write_all(b"\0SP\0\0\x30\0\0").await.unwrap();
        stream.read_u64().await.unwrap();
        Self { stream, server }
    }

    pub(crate) async fn exchange(&mut self, body: &[u8]) -> Value {
        self.stream.write_u64(4 + body.len() as u64).await.unwrap();
        self.stream.write_all(&[b"\x80\0\0\0", body].concat()).await.unwrap();
        let mut reply = vec![0; self.stream.read_u64().await.unwrap() as usize];
        self.stream.read_exact(&mut reply).await.unwrap();
        rmp_serde::from_slice(&reply[4..]).unwrap()
    }

    /// Of an error, it gives only the code.
    pub(crate) async fn ask(&mut self, request: Value) -> Value {
        let reply = self.exchange(&envelope(request)).await;
        reply.get("Error").map_or(&reply, |error| &error[0]).clone()
    }
}

pub(crate) fn envelope(request: Value) -> Vec<u8> {
    rmp_serde::to_vec(&json!([1, ["", null], request])).unwrap()
}

pub(crate) fn hash(data: &[u8]) -> String {
    blake3::hash(data).to_string()
}

//! A service over memory, and a look behind it.

use std::io;
use std::sync::Arc;

use futures_util::stream;
use http::{Request, Response};
use http_body::Frame;
use http_body_util::{BodyExt, Full, StreamBody};
use sha2::{Digest, Sha256};
use tower::ServiceExt;
use writeonce_core::artifact::{ArtifactStore, Chunked};
use writeonce_core::{Bytes, ManualClock};
use writeonce_http_cache::{HttpCache, HttpCacheConfig};
use writeonce_memory::{MemoryConfig, MemoryStore};
use writeonce_server::http::RequestBody;

pub(crate) struct Site {
    pub(crate) store: Chunked,
    pub(crate) memory: MemoryStore,
    pub(crate) clock: ManualClock,
    service: HttpCache,
}

pub(crate) fn sha256(data: &[u8]) -> String {
    Sha256::digest(data).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A body of unknown length, which may break off after these pieces.
pub(crate) fn chunked(pieces: &[&[u8]], breaks: bool) -> impl RequestBody + use<> {
    let frames: Vec<_> =
        pieces.iter().map(|it| Ok(Frame::data(Bytes::copy_from_slice(it)))).collect();
    StreamBody::new(stream::iter(
        frames.into_iter().chain(breaks.then(|| Err(io::Error::other("cut")))),
    ))
}

impl Site {
    pub(crate) fn new(set: impl FnOnce(&mut HttpCacheConfig)) -> Self {
        let (mut memory, mut config, clock): (MemoryConfig, HttpCacheConfig, ManualClock) =
            Default::default();
        memory.clock = Arc::new(clock.clone());
        config.clock = memory.clock.clone();
        set(&mut config);
        let memory = MemoryStore::new(memory);
        let store = Chunked::new(memory.clone()).with_clock(clock.clone());
        Self { service: HttpCache::new(store.clone(), config), store, memory, clock }
    }

    /// Sends a request such as `"GET /a"`.
    pub(crate) async fn send(
        &self,
        request: &str,
        headers: &[(&str, &str)],
        body: impl RequestBody,
    ) -> Response<Bytes> {
        let (method, path) = request.split_once(' ').unwrap();
        let head = Request::builder().method(method).uri(path);
        let head = headers.iter().fold(head, |head, (name, value)| head.header(*name, *value));
        let (head, body) =
            self.service.clone().oneshot(head.body(body).unwrap()).await.unwrap().into_parts();
        Response::from_parts(head, body.collect().await.unwrap().to_bytes())
    }

    pub(crate) async fn call(
        &self,
        request: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Response<Bytes> {
        self.send(request, headers, Full::new(Bytes::copy_from_slice(body))).await
    }

    pub(crate) async fn status(&self, request: &str) -> u16 {
        self.call(request, &[], b"").await.status().as_u16()
    }

    pub(crate) async fn put(&self, path: &str, data: &[u8]) -> u16 {
        self.call(&format!("PUT {path}"), &[], data).await.status().as_u16()
    }

    /// The data of a hit, or `None` for a miss. `HEAD` must agree.
    pub(crate) async fn get(&self, path: &str) -> Option<Vec<u8>> {
        let head = self.call(&format!("HEAD {path}"), &[], b"").await;
        let reply = self.call(&format!("GET {path}"), &[], b"").await;
        assert_eq!(
            (head.status(), head.headers(), head.body().len()),
            (reply.status(), reply.headers(), 0)
        );
        assert!(matches!(reply.status().as_u16(), 200 | 404), "{reply:?}");
        reply.status().is_success().then(|| reply.body().to_vec())
    }

    pub(crate) async fn keys(&self) -> u64 {
        self.store.tally().await.unwrap().total().keys
    }
}

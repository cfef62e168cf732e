//! Both protocols on one store, and a look behind them.

use std::sync::Arc;

use bazel_remote_apis::build::bazel::remote::execution::v2::action_cache_client::ActionCacheClient;
use bazel_remote_apis::build::bazel::remote::execution::v2::content_addressable_storage_client::ContentAddressableStorageClient;
pub(crate) use bazel_remote_apis::build::bazel::remote::execution::v2::{self as api, Digest};
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use bazel_remote_apis::google::bytestream::{ReadRequest, WriteRequest};
use fastrand::Rng;
use futures_util::{TryStreamExt, stream};
use http_body_util::{BodyExt, Full};
use sha2::{Digest as _, Sha256};
use tonic::Code;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit, Count};
use writeonce_core::{Bytes, Key, ManualClock, hex};
use writeonce_http_cache::{HttpCache, HttpCacheConfig};
use writeonce_memory::{MemoryConfig, MemoryStore};
use writeonce_reapi::{Reapi, ReapiConfig};

pub(crate) const MIB: usize = 1 << 20;

#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) store: Chunked,
    pub(crate) clock: ManualClock,
    pub(crate) service: Reapi,
    http: HttpCache,
    pub(crate) instance: String,
}

pub(crate) fn digest(data: &[u8]) -> Digest {
    Digest { hash: hex::encode(&Sha256::digest(data)), size_bytes: data.len() as i64 }
}

/// Data that does not shrink.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut data = vec![0; length];
    Rng::with_seed(seed).fill(&mut data);
    data
}

/// Data that shrinks to a small part.
pub(crate) fn text(seed: u64, length: usize) -> Vec<u8> {
    let mut data = noise(seed, 997).repeat(length / 997 + 1);
    data.truncate(length);
    data
}

pub(crate) fn pack(data: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(zstd_safe::compress_bound(data.len()));
    zstd_safe::compress(&mut frame, data, 3).unwrap();
    frame
}

pub(crate) fn unpack(frames: &[u8]) -> Vec<u8> {
    let mut data = Vec::with_capacity(16 * MIB);
    zstd_safe::decompress(&mut data, frames).unwrap();
    data
}

/// The messages of a whole upload.
pub(crate) fn pieces(name: &str, data: &[u8], step: usize) -> Vec<WriteRequest> {
    let starts = (0..data.len().max(1)).step_by(step);
    let message = |start: usize| WriteRequest {
        resource_name: if start == 0 { name.into() } else { String::new() },
        write_offset: start as i64,
        finish_write: start + step >= data.len(),
        data: data[start..data.len().min(start + step)].into(),
    };
    starts.map(message).collect()
}

pub(crate) fn code<T>(outcome: Result<T, tonic::Status>) -> Code {
    outcome.map_or_else(|status| status.code(), |_| Code::Ok)
}

impl Site {
    pub(crate) fn new(set: impl FnOnce(&mut ReapiConfig)) -> Self {
        let clock = ManualClock::default();
        let mut memory = MemoryConfig::default();
        memory.clock = Arc::new(clock.clone());
        Self::on(Chunked::new(MemoryStore::new(memory)).with_clock(clock.clone()), clock, set)
    }

    pub(crate) fn compressing() -> Self {
        Self::new(|config| config.compresses = true)
    }

    pub(crate) fn on(
        store: Chunked,
        clock: ManualClock,
        set: impl FnOnce(&mut ReapiConfig),
    ) -> Self {
        let mut config = ReapiConfig::default();
        config.clock = Arc::new(clock.clone());
        set(&mut config);
        let mut http = HttpCacheConfig::default();
        http.clock = config.clock.clone();
        http.compresses = config.compresses;
        http.mode = config.mode;
        let http = HttpCache::new(store.clone(), http);
        let service = Reapi::new(store.clone(), config);
        Self { store, clock, service, http, instance: String::new() }
    }

    pub(crate) fn of_instance(&self, name: &str) -> Self {
        Self { instance: name.into(), ..self.clone() }
    }

    pub(crate) fn cas(&self) -> ContentAddressableStorageClient<Reapi> {
        ContentAddressableStorageClient::new(self.service.clone())
    }

    pub(crate) fn actions(&self) -> ActionCacheClient<Reapi> {
        ActionCacheClient::new(self.service.clone())
    }

    pub(crate) fn streams(&self) -> ByteStreamClient<Reapi> {
        ByteStreamClient::new(self.service.clone())
    }

    /// `kind` is `blobs` or `compressed-blobs/zstd`.
    pub(crate) fn name(&self, kind: &str, blob: &Digest) -> String {
        format!("{}/{kind}/{}/{}", self.instance, blob.hash, blob.size_bytes)
    }

    pub(crate) fn upload_name(&self, kind: &str, blob: &Digest) -> String {
        self.name(&format!("uploads/1/{kind}"), blob)
    }

    pub(crate) async fn send(&self, messages: Vec<WriteRequest>) -> Result<i64, Code> {
        let reply = self.streams().write(stream::iter(messages)).await;
        reply.map(|it| it.into_inner().committed_size).map_err(|status| status.code())
    }

    pub(crate) async fn write(&self, data: &[u8]) -> Digest {
        let blob = digest(data);
        let messages = pieces(&self.upload_name("blobs", &blob), data, 300_000);
        assert_eq!(self.send(messages).await, Ok(blob.size_bytes));
        blob
    }

    pub(crate) async fn receive(
        &self,
        name: String,
        offset: usize,
        limit: usize,
    ) -> Result<Vec<u8>, Code> {
        let request = ReadRequest {
            resource_name: name,
            read_offset: offset as i64,
            read_limit: limit as i64,
        };
        let replies = self.streams().read(request).await.map_err(|status| status.code())?;
        let pieces = replies.into_inner().map_ok(|reply| reply.data);
        pieces.try_concat().await.map_err(|status| status.code())
    }

    /// The data of a blob. `FindMissingBlobs` must agree on whether it is there.
    pub(crate) async fn read(&self, blob: &Digest) -> Option<Vec<u8>> {
        let data = self.receive(self.name("blobs", blob), 0, 0).await;
        assert_eq!(data.as_ref().err(), (!self.has(blob).await).then_some(&Code::NotFound));
        data.ok()
    }

    pub(crate) async fn has(&self, blob: &Digest) -> bool {
        let request = api::FindMissingBlobsRequest {
            instance_name: self.instance.clone(),
            blob_digests: vec![blob.clone()],
            digest_function: 0,
        };
        let reply = self.cas().find_missing_blobs(request).await.unwrap();
        reply.into_inner().missing_blob_digests.is_empty()
    }

    /// Sends an HTTP request such as `"GET /a"`, and gives the status and the body.
    pub(crate) async fn http(&self, request: &str, body: &[u8]) -> (u16, Vec<u8>) {
        let (method, path) = request.split_once(' ').unwrap();
        let body = Full::new(Bytes::copy_from_slice(body));
        let request = http::Request::builder().method(method).uri(path).body(body).unwrap();
        let (head, body) = self.http.handle(request).await.into_parts();
        (head.status.as_u16(), body.collect().await.unwrap().to_bytes().into())
    }

    /// Calls a method with these bytes as the whole body, and gives the code and the reply's bytes.
    pub(crate) async fn raw(&self, uri: &str, body: Vec<u8>) -> (Code, Vec<u8>) {
        let request = http::Request::post(uri).header("content-type", "application/grpc");
        let reply = self.service.handle(request.body(Full::new(Bytes::from(body))).unwrap()).await;
        let (head, body) = reply.into_parts();
        let body = body.collect().await.unwrap();
        let status = tonic::Status::from_header_map(body.trailers().unwrap_or(&head.headers));
        (status.unwrap().code(), body.to_bytes().into())
    }

    /// Stores as version 1 of the format did.
    pub(crate) async fn store_old(&self, path: &str, data: &[u8]) {
        let commit = Commit::new([Key::new(format!("http1:{path}")).unwrap()]);
        self.store.store_bytes(Bytes::copy_from_slice(data), commit).await.unwrap();
    }

    /// What the store itself has under a key.
    pub(crate) async fn stored(&self, key: &str) -> Option<Vec<u8>> {
        let artifact = self.store.open(&Key::new(key).unwrap()).await.unwrap()?;
        Some(artifact.into_bytes().await.unwrap().into())
    }

    pub(crate) async fn held(&self) -> Count {
        self.store.tally().await.unwrap().total()
    }
}

pub(crate) fn framed(message: &[u8]) -> Vec<u8> {
    [&[0][..], &(message.len() as u32).to_be_bytes(), message].concat()
}

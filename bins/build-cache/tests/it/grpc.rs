//! gRPC on the server's own port: what the listener adds to the protocol.

use std::sync::Arc;
use std::time::Duration;

use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use bazel_remote_apis::google::bytestream::{ReadRequest, ReadResponse, WriteRequest};
use futures_util::{StreamExt, TryStreamExt, stream};
use hyper_util::rt::TokioIo;
use sha2::{Digest, Sha256};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::ClientConfig;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};
use writeonce::hex;
use writeonce_client_tls::{crypto_provider, read_roots};
use writeonce_testkit::{Certificates, loopback, stress};

use crate::harness::Cache;

const MIB: usize = 1 << 20;

/// The same half-compressible mebibyte, so many times.
#[derive(Clone)]
struct Blob {
    piece: Vec<u8>,
    count: usize,
    name: String,
}

impl Blob {
    fn new(seed: u64, count: usize) -> Self {
        let mut noise = vec![0; MIB / 2];
        fastrand::Rng::with_seed(seed).fill(&mut noise);
        let piece = [noise, vec![0; MIB / 2]].concat();
        let hash = (0..count).fold(Sha256::new(), |hasher, _| hasher.chain_update(&piece));
        let name = format!("blobs/{}/{}", hex::encode(&hash.finalize()), count * MIB);
        Self { piece, count, name }
    }

    fn messages(self) -> impl Iterator<Item = WriteRequest> {
        (0..self.count).map(move |at| WriteRequest {
            resource_name: format!("uploads/1/{}", self.name),
            write_offset: (at * MIB) as i64,
            finish_write: at + 1 == self.count,
            data: self.piece.clone(),
        })
    }

    async fn write(&self, client: &ByteStreamClient<Channel>) -> Result<(), Status> {
        client.clone().write(stream::iter(self.clone().messages())).await.map(drop)
    }

    async fn open(
        &self,
        client: &ByteStreamClient<Channel>,
    ) -> Result<Streaming<ReadResponse>, Status> {
        let request = ReadRequest { resource_name: self.name.clone(), ..Default::default() };
        Ok(client.clone().read(request).await?.into_inner())
    }

    async fn check(&self, mut replies: Streaming<ReadResponse>) -> Result<(), Status> {
        let twice = self.piece.repeat(2);
        let mut offset = 0;
        while let Some(ReadResponse { data }) = replies.try_next().await? {
            assert!(data == twice[offset % MIB..][..data.len()], "wrong data at {offset}");
            offset += data.len();
        }
        assert_eq!(offset, self.count * MIB);
        Ok(())
    }

    async fn read(&self, client: &ByteStreamClient<Channel>) -> Result<(), Status> {
        self.check(self.open(client).await?).await
    }
}

/// Its windows are small, so a download that is not read stalls early.
async fn connect(cache: &Cache) -> ByteStreamClient<Channel> {
    let endpoint = Channel::from_shared(cache.url("")).unwrap().initial_stream_window_size(1 << 18);
    ByteStreamClient::new(endpoint.initial_connection_window_size(1 << 30).connect().await.unwrap())
}

#[tokio::test]
async fn stress_servers_a_large_blob_streams_through_little_memory() {
    let cache = Cache::start(&[]);
    let client = connect(&cache).await;
    let before = cache.process.memory("VmRSS");
    let blob = Blob::new(1, stress::pick(48, 2048));
    blob.write(&client).await.unwrap();
    blob.read(&client).await.unwrap();
    let growth = (cache.process.memory("VmHWM") - before) >> 20;
    stress::report(format_args!("gRPC, a blob of {} MiB: {growth} MiB more memory", blob.count));
    assert!(growth < 32, "{growth} MiB");
    let counts =
        ["put", "hit"].map(|it| cache.metric(&format!("requests_total{{result=\"{it}\"}}")));
    assert_eq!(counts, [1, 1]);
}

#[tokio::test]
async fn many_uploads_keep_to_the_budget_and_are_refused_only_for_a_retry() {
    let cache = Cache::start(&["--buffer-memory", "16M"]);
    let client = connect(&cache).await;
    let before = cache.process.memory("VmRSS");
    let blobs: Vec<_> = (0..40).map(|seed| Blob::new(seed, 2)).collect();
    let outcomes =
        futures_util::future::join_all(blobs.iter().map(|blob| blob.write(&client))).await;
    let growth = (cache.process.memory("VmHWM") - before) >> 20;
    assert!(growth < 48, "{growth} MiB");
    assert!(outcomes.iter().any(Result::is_ok));
    for (blob, outcome) in blobs.iter().zip(outcomes) {
        match outcome {
            Ok(()) => blob.read(&client).await.unwrap(),
            Err(status) => assert_eq!(status.code(), Code::Unavailable, "{status}"),
        }
    }
}

#[tokio::test]
async fn a_stalled_download_gives_its_memory_to_others() {
    let cache = Cache::start(&["--buffer-memory", "16M"]);
    let client = connect(&cache).await;
    let blob = Blob::new(1, 4);
    blob.write(&client).await.unwrap();
    let mut stalled = Vec::new();
    for _ in 0..5 {
        stalled.push(blob.open(&client).await.unwrap());
    }
    blob.read(&client).await.unwrap();
    let outcomes =
        futures_util::future::join_all(stalled.into_iter().map(|it| blob.check(it))).await;
    assert!(outcomes.iter().any(Result::is_err));
}

#[tokio::test]
async fn a_download_that_waits_while_its_connection_moves_is_left_alone() {
    let cache = Cache::start(&["--buffer-memory", "32M"]);
    let client = connect(&cache).await;
    let blob = Blob::new(1, 4);
    blob.write(&client).await.unwrap();
    let mut waiting = Vec::new();
    for _ in 0..4 {
        waiting.push(blob.open(&client).await.unwrap());
    }
    let until = std::time::Instant::now() + Duration::from_secs(5);
    while std::time::Instant::now() < until {
        blob.read(&client).await.unwrap();
    }
    for download in waiting {
        blob.check(download).await.unwrap();
    }
}

#[tokio::test]
async fn a_batch_of_zstd_with_large_windows_keeps_to_the_budget() {
    let cache = Cache::start(&["--buffer-memory", "16M"]);
    let before = cache.process.memory("VmRSS");
    // A window of 32 MiB, and then 8 MiB as runs of one byte. The frame never ends.
    let frame = [&b"\x28\xb5\x2f\xfd\x00\x78"[..], &b"\x02\x00\x10x".repeat(64)].concat();
    let upload = |number: u8| api::batch_update_blobs_request::Request {
        digest: Some(api::Digest { hash: hex::encode(&[number; 32]), size_bytes: 8 << 20 }),
        data: frame.clone(),
        compressor: api::compressor::Value::Zstd.into(),
    };
    let batch = api::BatchUpdateBlobsRequest {
        requests: (0..12).map(upload).collect(),
        ..Default::default()
    };
    let client = api::content_addressable_storage_client::ContentAddressableStorageClient::connect(
        cache.url(""),
    );
    let reply = client.await.unwrap().batch_update_blobs(batch).await.unwrap().into_inner();
    for response in reply.responses {
        assert_eq!(response.status.unwrap().message, "the zstd data ends within a frame");
    }
    let growth = (cache.process.memory("VmHWM") - before) >> 20;
    assert!(growth < 48, "{growth} MiB");
}

#[tokio::test]
async fn a_shutdown_lets_calls_under_way_finish() {
    let mut cache = Cache::start(&[]);
    let client = connect(&cache).await;
    let [old, new] = [1, 2].map(|seed| Blob::new(seed, 4));
    old.write(&client).await.unwrap();
    let download = old.open(&client).await.unwrap();
    let (started, has_started) = tokio::sync::oneshot::channel();
    let mut started = Some(started);
    let slowly = stream::iter(new.clone().messages()).then(move |message| {
        let started = (message.write_offset > 0).then(|| started.take()).flatten();
        async move {
            started.map(|started| started.send(()));
            tokio::time::sleep(Duration::from_millis(300)).await;
            message
        }
    });
    let mut uploader = client.clone();
    let upload = tokio::spawn(async move { uploader.write(slowly).await });
    has_started.await.unwrap();
    cache.process.terminate();
    upload.await.unwrap().unwrap();
    old.check(download).await.unwrap();
    drop(client);
    assert!(cache.process.wait_for_exit().success());
    assert!(!cache.process.log().contains("did not finish"), "{}", cache.process.log());

    cache.process.respawn();
    cache.process.wait_for_port(cache.port);
    new.read(&connect(&cache).await).await.unwrap();
}

#[tokio::test]
async fn in_tls_only_a_client_that_needs_http_2_gets_it() {
    let certificates = Certificates::generate();
    let [cert, key] =
        [&certificates.server_cert, &certificates.server_key].map(|it| it.to_str().unwrap());
    let cache = Cache::start(&["--tls-cert", cert, "--tls-key", key]);
    let config = ClientConfig::builder_with_provider(crypto_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(read_roots(&certificates.ca).unwrap())
        .with_no_client_auth();
    let address = loopback(cache.port);
    let dial = move |offered: &[&str], chosen: &'static str| {
        let mut config = config.clone();
        config.alpn_protocols = offered.iter().map(|&name| name.into()).collect();
        async move {
            let socket = TcpStream::connect(address).await?;
            let connector = TlsConnector::from(Arc::new(config));
            let stream = connector.connect(address.ip().into(), socket).await?;
            assert_eq!(stream.get_ref().1.alpn_protocol(), Some(chosen.as_bytes()));
            Ok::<_, std::io::Error>(TokioIo::new(stream))
        }
    };
    dial(&["h2", "http/1.1"], "http/1.1").await.unwrap();
    let connector = tower::service_fn(move |_| dial(&["h2"], "h2"));
    let channel =
        Channel::from_shared(cache.url("")).unwrap().connect_with_connector(connector).await;
    let client = ByteStreamClient::new(channel.unwrap());
    let blob = Blob::new(1, 2);
    blob.write(&client).await.unwrap();
    blob.read(&client).await.unwrap();
}

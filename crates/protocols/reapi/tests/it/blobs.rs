use std::time::Duration;

use base64::Engine;
use prost::Message;
use sha1::{Digest as _, Sha1};
use tonic::Code;
use writeonce_core::artifact::Chunked;
use writeonce_core::{
    Bytes, Entry, Error, Key, PutOutcome, Result, Store, Ttl, WriteMode, async_trait, hex,
};

use crate::site::api::batch_update_blobs_request::Request as Upload;
use crate::site::api::digest_function::Value as Function;
use crate::site::{Digest, MIB, Site, api, code, digest, framed, pieces};

const FIND: &str = "/build.bazel.remote.execution.v2.ContentAddressableStorage/FindMissingBlobs";

async fn upload(site: &Site, tool: &str, function: Function, hash: &str, data: &[u8]) -> Code {
    let digest = Some(Digest { hash: hash.into(), size_bytes: data.len() as i64 });
    let mut request = tonic::Request::new(api::BatchUpdateBlobsRequest {
        requests: vec![Upload { digest, data: data.into(), compressor: 0 }],
        digest_function: function.into(),
        ..Default::default()
    });
    let tool_details = Some(api::ToolDetails { tool_name: tool.into(), ..Default::default() });
    let metadata = api::RequestMetadata { tool_details, ..Default::default() }.encode_to_vec();
    let value = base64::engine::general_purpose::STANDARD.encode(metadata).parse().unwrap();
    let name = "build.bazel.remote.execution.v2.requestmetadata-bin".parse().unwrap();
    let headers: http::HeaderMap = [(name, value)].into_iter().collect();
    *request.metadata_mut() = tonic::metadata::MetadataMap::from_headers(headers);
    let reply = site.cas().batch_update_blobs(request).await.unwrap().into_inner();
    reply.responses[0].status.as_ref().unwrap().code.into()
}

#[tokio::test]
async fn a_named_function_is_the_only_one_that_verifies() {
    let site = Site::compressing();
    let sha256 = digest(b"data").hash;
    let sha1 = hex::encode(&Sha1::digest(b"data"));
    let blake3 = blake3::hash(b"data").to_string();
    for (tool, function, accepted) in [
        ("bazel", Function::Unknown, &[&sha256, &sha1][..]),
        ("buck2", Function::Unknown, &[&sha256, &sha1, &blake3]),
        ("buck2", Function::Sha256, &[&sha256]),
        ("bazel", Function::Sha1, &[&sha1]),
        ("bazel", Function::Blake3, &[&blake3]),
        ("bazel", Function::Md5, &[]),
    ] {
        for hash in [&sha256, &sha1, &blake3, &sha256.to_uppercase()] {
            let want = if accepted.contains(&hash) { Code::Ok } else { Code::InvalidArgument };
            assert_eq!(
                upload(&site, tool, function, hash, b"data").await,
                want,
                "{function:?} {hash}"
            );
        }
    }
    let read = |path: String| site.receive(path, 0, 0);
    assert_eq!(read(format!("blobs/{sha1}/4")).await.unwrap(), b"data");
    assert_eq!(read(format!("blobs/blake3/{blake3}/4")).await.unwrap(), b"data");
    assert_eq!(read(format!("blobs/blake3/{sha256}/4")).await, Err(Code::NotFound));
}

#[tokio::test]
async fn the_right_hash_with_another_size_is_not_the_blob() {
    let site = Site::compressing();
    for data in [&b"data"[..], b""] {
        let other = Digest { size_bytes: 3, ..site.write(data).await };
        assert_eq!(site.read(&other).await, None);
        let compressed = site.receive(site.name("compressed-blobs/zstd", &other), 0, 0);
        assert_eq!(compressed.await, Err(Code::NotFound));
        let messages = pieces(&site.upload_name("blobs", &other), b"dat", 1);
        assert_eq!(site.send(messages).await, Err(Code::InvalidArgument));
        assert_eq!(site.read(&digest(data)).await.unwrap(), data);
    }
}

#[tokio::test]
async fn a_blob_is_stored_once_for_all_instances_and_both_protocols() {
    for site in [Site::new(|_| {}), Site::compressing()] {
        let blob = site.of_instance("a").write(b"data").await;
        site.of_instance("b/c d?").write(b"data").await;
        assert_eq!(site.http(&format!("PUT /x/cas/{}", blob.hash), b"data").await.0, 200);
        assert_eq!(site.held().await.keys, 1);
        assert_eq!(site.read(&blob).await.unwrap(), b"data");
        assert_eq!(
            site.http(&format!("GET /y/cas/{}", blob.hash), b"").await,
            (200, b"data".into())
        );
    }
}

#[tokio::test]
async fn no_team_name_reaches_a_blob() {
    let site = Site::compressing();
    let blob = digest(b"data");
    let put = format!("PUT /v8/artifacts/1?slug=/cas/{}", blob.hash);
    assert!(site.http(&put, b"evil").await.0 < 300);
    assert_eq!(site.read(&blob).await, None);
}

#[tokio::test]
async fn a_blob_near_its_end_is_reported_missing_and_renewed_by_its_upload() {
    let site = Site::new(|config| config.ttl = Ttl::at_least(Duration::from_hours(100)));
    let data = vec![7; MIB];
    let blob = site.write(&data).await;
    site.clock.advance(Duration::from_hours(96));
    assert!(site.has(&blob).await);
    site.clock.advance(Duration::from_hours(2));
    assert!(!site.has(&blob).await);
    site.write(&data).await;
    site.clock.advance(Duration::from_hours(50));
    assert_eq!(site.read(&blob).await, Some(data));
}

#[tokio::test]
async fn a_malformed_call_is_invalid() {
    let site = Site::compressing();
    let endless = [&[0][..], &u32::MAX.to_be_bytes()].concat();
    let empty_digests = framed(&b"\x12\0".repeat(100_000));
    let two = [framed(b""), framed(b"")].concat();
    let reserved = framed(b"\x0a\x07a/blobs");
    for body in [
        b"".into(),
        b"\0\0".into(),
        b"\0\0\0\0\x09a".into(),
        b"\x01\0\0\0\0".into(),
        framed(b"\xff"),
        endless,
        empty_digests,
        two,
        reserved,
    ] {
        let start = body[..body.len().min(20)].to_vec();
        assert_eq!(site.raw(FIND, body).await.0, Code::InvalidArgument, "{start:?}");
    }
    assert_eq!(site.raw(FIND, framed(b"")).await, (Code::Ok, framed(b"")));
}

#[derive(Debug)]
struct Down;

#[async_trait]
impl Store for Down {
    async fn get(&self, _: &Key) -> Result<Option<Bytes>> {
        Err(Error::unavailable("down"))
    }

    async fn put(&self, _: Entry, _: WriteMode) -> Result<PutOutcome> {
        Err(Error::unavailable("down"))
    }

    async fn delete(&self, _: &Key) -> Result<bool> {
        Err(Error::unavailable("down"))
    }
}

#[tokio::test]
async fn a_failing_store_is_unavailable_and_never_a_miss() {
    let site = Site::on(Chunked::new(Down), Default::default(), |_| {});
    let blob = digest(b"data");
    let digests = vec![blob.clone()];
    let requests = vec![Upload { digest: Some(blob.clone()), data: b"data".into(), compressor: 0 }];
    let find = api::FindMissingBlobsRequest { blob_digests: digests.clone(), ..Default::default() };
    let action =
        api::GetActionResultRequest { action_digest: Some(blob.clone()), ..Default::default() };
    let codes = [
        code(site.cas().find_missing_blobs(find).await),
        code(
            site.cas()
                .batch_read_blobs(api::BatchReadBlobsRequest { digests, ..Default::default() })
                .await,
        ),
        code(
            site.cas()
                .batch_update_blobs(api::BatchUpdateBlobsRequest { requests, ..Default::default() })
                .await,
        ),
        code(site.actions().get_action_result(action).await),
        site.receive(site.name("blobs", &blob), 0, 0).await.unwrap_err(),
        site.send(pieces(&site.upload_name("blobs", &blob), b"data", 2)).await.unwrap_err(),
    ];
    assert_eq!(codes, [Code::Unavailable; 6]);
}

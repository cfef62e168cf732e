//! gRPC's framing, its messages, resource names and zstd, and the stored forms that they lead to.

use std::sync::Arc;

use http_body_util::{BodyExt, Full};
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Chunked, Commit};
use writeonce_core::{Bytes, Key};
use writeonce_reapi::{Reapi, ReapiConfig};

use crate::Target;
use crate::services::{block_on, store};

/// A byte that picks the method, and then the request's body.
pub const CALLS: Target = Target::new(call_samples, |data| block_on(call(data)));

/// The length of a stored blob's header in one byte, that header, and the stored data.
pub const STORED_FORMS: Target = Target::new(form_samples, |data| block_on(read_stored(data)));

const READ: &str = "/google.bytestream.ByteStream/Read";
const METHODS: [&str; 11] = [
    READ,
    "/google.bytestream.ByteStream/Write",
    "/google.bytestream.ByteStream/QueryWriteStatus",
    "/build.bazel.remote.execution.v2.ActionCache/GetActionResult",
    "/build.bazel.remote.execution.v2.ActionCache/UpdateActionResult",
    "/build.bazel.remote.execution.v2.ContentAddressableStorage/FindMissingBlobs",
    "/build.bazel.remote.execution.v2.ContentAddressableStorage/BatchReadBlobs",
    "/build.bazel.remote.execution.v2.ContentAddressableStorage/BatchUpdateBlobs",
    "/build.bazel.remote.execution.v2.ContentAddressableStorage/GetTree",
    "/build.bazel.remote.execution.v2.ContentAddressableStorage/SpliceBlob",
    Reapi::HEALTH_PATH,
];
/// Every store has this blob, which is also an empty `Directory` with an unknown field.
const BLOB: &[u8] = b"xx";
const HASH: &str = "5dde896887f6754c9b15bfe3a441ae4806df2fde94001311e08bf110622e0bbe";
/// The hashes of half that blob, and of it twice.
const SINGLE_HASH: &str = "2d711642b726b04401627ca9fbac32f5c8530fb1903cc4db02258717921a4881";
const DOUBLE_HASH: &str = "2481a63c85a62cf889d2b149f1a52e985a9341750173fe01eff50cc27b5941b5";
/// A zstd frame of 99 times `x`.
const FRAME: &[u8] = b"\x28\xb5\x2f\xfd\x20\x63\x1b\x03\x00x";
const FRAME_HASH: &str = "d0621fdd5f0673d6e2b5f823b2791ada512682d2199eca78a5d56ae83f6df4da";
/// What a call gives when a sound store is not at fault: OK, INVALID_ARGUMENT, NOT_FOUND, OUT_OF_RANGE.
const CALLERS_CODES: [&str; 4] = ["0", "3", "5", "11"];

fn field(number: u8, value: impl AsRef<[u8]>) -> Vec<u8> {
    let value = value.as_ref();
    assert!(value.len() < 128);
    [&[number << 3 | 2, value.len() as u8], value].concat()
}

fn digest(hash: &str, size: u8) -> Vec<u8> {
    [field(1, hash), vec![0x10, size]].concat()
}

fn framed(fields: &[Vec<u8>]) -> Vec<u8> {
    let message = fields.concat();
    [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat()
}

fn call_samples() -> Vec<Vec<u8>> {
    let blob = digest(HASH, 2);
    let upload = field(1, format!("a/uploads/1/compressed-blobs/zstd/{FRAME_HASH}/99"));
    let packed = [field(1, digest(FRAME_HASH, 99)), field(2, FRAME), vec![0x18, 1]].concat();
    let bodies: [_; METHODS.len()] = [
        framed(&[field(1, format!("a/compressed-blobs/zstd/{HASH}/2")), vec![0x10, 1]]),
        [
            framed(&[upload.clone(), field(10, &FRAME[..5])]),
            framed(&[vec![0x10, 5, 0x18, 1], field(10, &FRAME[5..])]),
        ]
        .concat(),
        framed(&[upload]),
        framed(&[field(2, &blob), vec![0x18, 1], field(5, "out")]),
        framed(&[field(2, &blob), field(3, field(3, field(5, &blob)))]),
        framed(&[field(1, "a"), field(2, &blob)]),
        framed(&[field(2, &blob), field(3, [1])]),
        framed(&[field(2, packed)]),
        framed(&[field(2, &blob), vec![0x18, 1], field(4, "0")]),
        framed(&[field(2, digest(DOUBLE_HASH, 4)), field(3, &blob), field(3, &blob)]),
        framed(&[field(1, "")]),
    ];
    (0..).zip(bodies).map(|(method, body)| [vec![method], body].concat()).collect()
}

async fn put(store: &impl ArtifactStore, key: String, header: &[u8], data: &[u8]) {
    let commit = Commit::new([Key::new(key).unwrap()]).with_metadata(header.to_vec());
    store.store_bytes(Bytes::copy_from_slice(data), commit).await.unwrap();
}

/// A service whose store has the blob, and a result that names it.
async fn service() -> (Reapi, Arc<Chunked>) {
    let store = Arc::new(Chunked::new(store()));
    put(&store, format!("http2:/cas/{HASH}"), &[0], BLOB).await;
    let result = field(2, [field(1, "out"), field(2, digest(HASH, 2))].concat());
    put(&store, format!("http1:/ac/{HASH}"), &[], &result).await;
    let mut config = ReapiConfig::default();
    config.compresses = true;
    config.max_artifact_bytes = 256 << 10;
    (Reapi::new(store.clone(), config), store)
}

/// Gives the status code.
async fn answer(service: &Reapi, method: &str, body: &[u8]) -> String {
    let request = http::Request::post(method).header("content-type", "application/grpc");
    let request = request.body(Full::new(Bytes::copy_from_slice(body))).unwrap();
    let (head, body) = service.handle(request).await.into_parts();
    let body = body.collect().await.unwrap();
    body.trailers().unwrap_or(&head.headers)["grpc-status"].to_str().unwrap().into()
}

async fn call(data: &[u8]) -> bool {
    let Some((&method, body)) = data.split_first() else { return false };
    let code = answer(&service().await.0, METHODS[method as usize % METHODS.len()], body).await;
    assert!(CALLERS_CODES.contains(&&*code), "status {code}");
    code == "0"
}

fn form_samples() -> Vec<Vec<u8>> {
    let size = 99u64.to_be_bytes();
    let length = (FRAME.len() as u32).to_be_bytes();
    let hash = |digits: &str| writeonce_core::hex::decode::<32>(digits.as_bytes()).unwrap();
    let chunk = |digits, size: u64| [&hash(digits)[..], &size.to_be_bytes()].concat();
    vec![
        [&[1, 0][..], &[b'x'; 99]].concat(),
        [&[13, 1][..], &size, &length, FRAME].concat(),
        [&[9, 2][..], &size, &chunk(HASH, 2).repeat(49), &chunk(SINGLE_HASH, 1)].concat(),
    ]
}

/// A store verifies what it holds, so nonsense may give any status. It must not panic or hang.
async fn read_stored(data: &[u8]) -> bool {
    let parts = data.split_first().and_then(|(&length, rest)| rest.split_at_checked(length.into()));
    let Some((header, stored)) = parts else { return false };
    let (service, store) = service().await;
    put(&store, format!("http2:/cas/{SINGLE_HASH}"), &[0], b"x").await;
    put(&store, format!("http2:/cas/{FRAME_HASH}"), header, stored).await;
    let mut is_read = true;
    for kind in ["blobs", "compressed-blobs/zstd"] {
        let name = field(1, format!("{kind}/{FRAME_HASH}/99"));
        is_read &= answer(&service, READ, &framed(&[name, vec![0x10, 1]])).await == "0";
    }
    is_read
}

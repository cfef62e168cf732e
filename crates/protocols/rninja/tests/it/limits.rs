//! Bounded tables, stores that lack something, and damaged requests.

use std::time::Duration;

use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;
use writeonce_core::artifact::Chunked;
use writeonce_core::{Bytes, Entry, Key, PutOutcome, Result, Store, WriteMode, async_trait};
use writeonce_memory::MemoryStore;
use writeonce_requests::{Budget, Policy};
use writeonce_rninja::{Rninja, RninjaConfig};

use crate::fixture::{Fixture, Peer, call, entry, envelope, hash, in_memory, json};

#[tokio::test]
async fn unfinished_uploads_are_limited_and_stalled_ones_make_way() {
    let cache = Fixture::new(|_| {}).await;
    let mut peer = Peer::new(&cache.rninja).await;
    let half = |number: usize| json!({ "PushBlob": [format!("{number:064x}"), [1], 0, 2] });
    for number in 0..256 {
        assert_eq!(peer.ask(half(number)).await, "Ok");
    }
    assert_eq!(peer.ask(half(256)).await, "ServerError");
    assert_eq!(peer.ask(json!({ "PushBlob": [hash(&[1]), [1], 0, 1] })).await, "Ok");
    cache.clock.advance(Duration::from_secs(5));
    assert_eq!(peer.ask(half(256)).await, "Ok");
}

#[tokio::test(start_paused = true)]
async fn more_blobs_than_fit_the_budget_take_turns() {
    const CHUNK: usize = 1 << 20;
    let policy = Policy { budget: Budget::new(16 << 20), ..Policy::default() };
    let store = Chunked::new(MemoryStore::default());
    let rninja = Rninja::with_policy(store, RninjaConfig::default(), policy);
    let upload = async |number: u8| {
        let mut peer = Peer::new(&rninja).await;
        let hash = hash(&vec![number; 3 * CHUNK]);
        for offset in [0, CHUNK, 2 * CHUNK] {
            let chunk = push_blob(&hash, &vec![number; CHUNK], offset, 3 * CHUNK);
            assert_eq!(peer.exchange(&chunk).await, "Ok");
        }
        let reply = peer.ask(json!({ "PushBlobComplete": [hash, hash] })).await;
        assert_eq!(reply, json!({ "BlobComplete": [hash] }));
    };
    futures_util::future::join_all((0..8).map(upload)).await;
}

/// The data is sent as MessagePack's binary, which is quick to build.
fn push_blob(hash: &str, data: &[u8], offset: usize, total: usize) -> Vec<u8> {
    let body = envelope(json!({ "PushBlob": [hash, "@", offset, total] }));
    let at = body.windows(2).rposition(|pair| pair == b"\xa1@").unwrap();
    [&body[..at], &[0xc6], &(data.len() as u32).to_be_bytes(), data, &body[at + 2..]].concat()
}

#[tokio::test]
async fn a_stalled_upload_gives_up_the_memory_behind_its_gap() {
    let cache = Fixture::new(|_| {}).await;
    let mut peer = Peer::new(&cache.rninja).await;
    let mut push = async |number: usize, bytes: usize| {
        let chunk = push_blob(&format!("{number:064x}"), &vec![0; bytes], 1, 1 << 25);
        peer.exchange(&chunk).await == "Ok"
    };
    assert!(push(1, 30 << 20).await);
    assert!(push(2, 30 << 20).await);
    assert!(!push(3, 5 << 20).await);
    cache.clock.advance(Duration::from_secs(5));
    assert!(push(3, 5 << 20).await);
}

#[tokio::test]
async fn strangers_cannot_use_up_the_memory_for_frames() {
    let rninja = in_memory();
    let mut member = Peer::new(&rninja).await;
    member.ask(json!("Ping")).await;
    let mut strangers = Vec::new();
    for length in [32 << 20; 8].into_iter().chain([512 << 10, 128 << 10, 128 << 10]) {
        let mut stranger = Peer::new(&rninja).await;
        stranger.stream.write_u64(length).await.unwrap();
        let _ = stranger.stream.write_all(&vec![0; length as usize - 1]).await;
        strangers.push(stranger);
    }
    let refused = strangers.pop().unwrap().server.await.unwrap().unwrap_err();
    assert_eq!(refused.kind(), std::io::ErrorKind::OutOfMemory);
    assert_eq!(member.ask(json!({ "Lookup": ["k".repeat(1 << 20)] })).await, "NotFound");
}

#[tokio::test]
async fn a_blob_that_is_being_pushed_again_is_not_the_next_to_go() {
    let cache = Fixture::new(|config| config.max_size = Some(4)).await;
    let mut peer = Peer::new(&cache.rninja).await;
    let hash = hash(&[1, 2]);
    assert_eq!(peer.ask(json!({ "PushBlob": [hash, [1, 2], 0, 2] })).await, "Ok");
    call(&cache.rninja, &entry("PUT", 1), "ab").await;
    assert_eq!(peer.ask(json!({ "PushBlob": [hash, [1], 0, 2] })).await, "Ok");
    call(&cache.rninja, &entry("PUT", 2), "cd").await;
    assert_eq!(peer.ask(json!({ "PushBlob": [hash, [2], 1, 2] })).await, "Ok");
    assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })).await, "Ok");
}

#[tokio::test]
async fn many_small_entries_never_pass_the_size() {
    let cache = Fixture::new(|config| config.max_size = Some(2000)).await;
    for number in 0..300 {
        assert_eq!(call(&cache.rninja, &entry("PUT", number), "0123456789").await.status(), 201);
        let size = json(&cache.rninja, "GET /stats", "").await["total_size"].as_u64().unwrap();
        let least = (10 * (number as u64 + 1)).min(1950);
        assert!((least..=2000).contains(&size), "{size} after {number}");
    }
}

/// A store with only the required methods, as memcached is.
#[derive(Debug, Default)]
struct Unlisted(MemoryStore);

#[async_trait]
impl Store for Unlisted {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.0.get(key).await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        self.0.put(entry, mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.0.delete(key).await
    }
}

#[tokio::test]
async fn a_store_without_listing_serves_entries_and_says_what_it_cannot() {
    let mut config = RninjaConfig::default();
    config.max_size = Some(6);
    let rninja = &Rninja::new(Chunked::new(Unlisted::default()), config);
    for number in 0..3 {
        assert_eq!(call(rninja, &entry("PUT", number), "data").await.status(), 201);
    }
    assert_eq!(call(rninja, &entry("GET", 0), "").await.body(), "data");
    let stats = json(rninja, "GET /stats", "").await;
    assert_eq!([&stats["total_entries"], &stats["hits"]], [&Value::Null, &json!(1)]);
    for request in ["POST /admin/gc", "POST /admin/clear"] {
        assert_eq!(json(rninja, request, "").await["error"], "not_implemented");
    }
    assert_eq!(Peer::new(rninja).await.ask(json!("Stats")).await, "ServerError");
}

#[tokio::test]
async fn every_damaged_request_gets_a_reply_and_no_wrong_blob_is_stored() {
    let rninja = in_memory();
    let hash = hash(&[1, 200]);
    let requests = [
        json!({ "PushBlob": [hash, [1, 200], 0, 2] }),
        json!({ "PushBlob": [hash, [200], 1, 2] }),
        json!({ "PushEntry": [hash, ["cc", [["o", hash]], 7, 5]] }),
        json!({ "Exists": [["a", "b"]] }),
    ];
    let mut peer = Peer::new(&rninja).await;
    let mut random = fastrand::Rng::with_seed(5);
    for request in requests.iter().cycle().take(4000) {
        let mut body = envelope(request.clone());
        for _ in 0..random.usize(1..4) {
            let position = random.usize(..body.len());
            body[position] = random.u8(..);
        }
        assert_ne!(peer.exchange(&body).await["Error"][0], "ServerError", "{body:?}");
    }
    assert_eq!(peer.ask(requests[0].clone()).await, "Ok");
    assert_eq!(call(&rninja, &format!("GET /cache/{hash}"), "").await.body()[..], [1, 200]);
}

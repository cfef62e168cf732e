//! Windows, ages and time-outs.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use http_body::Frame;
use http_body_util::StreamBody;
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tower::ServiceExt;
use writeonce_core::artifact::Chunked;
use writeonce_core::{Bytes, Clock, ManualClock, Ttl};
use writeonce_memory::MemoryStore;
use writeonce_rninja::{Rninja, RninjaConfig};

use crate::fixture::{Fixture, Peer, call, entry, hash, in_memory, json};

const SECOND: Duration = Duration::from_secs(1);

#[tokio::test]
async fn a_client_that_waits_as_told_is_let_in() {
    let cache = Fixture::new(|config| config.rate_limit = 1.try_into().unwrap()).await;
    let end = cache.clock.now() + 60 * SECOND;
    for (wait, status, retry_after) in [(0, 200, None), (0, 429, Some("60")), (59, 429, Some("1"))]
    {
        cache.clock.advance(wait * SECOND);
        let reply = call(&cache.rninja, "GET /health", "").await;
        let header = |name| reply.headers().get(name).map(|value| value.to_str().unwrap());
        assert_eq!((reply.status().as_u16(), header("retry-after")), (status, retry_after));
        let reset = SECOND * header("x-ratelimit-reset").unwrap().parse().unwrap();
        assert!((end..end + SECOND).contains(&reset));
    }
    cache.clock.advance(SECOND);
    assert_eq!(call(&cache.rninja, "GET /health", "").await.status(), 200);
}

#[tokio::test]
async fn gc_takes_what_has_reached_the_age_by_our_clock() {
    let Fixture { rninja, clock, .. } = &Fixture::new(|_| {}).await;
    call(rninja, &entry("PUT", 1), "old").await;
    clock.advance(SECOND);
    let ancient = json!({ "PushEntry": ["k", ["cc", [], 0, 0]] });
    assert_eq!(Peer::new(rninja).await.ask(ancient).await, "Ok");
    clock.advance(9 * SECOND);
    let removed = json(rninja, "POST /admin/gc", r#"{"max_age_seconds": 10}"#).await;
    assert_eq!([&removed["entries_removed"], &removed["bytes_freed"]], [1, 3]);
    assert_eq!(json(rninja, "GET /stats", "").await["total_entries"], 1);
}

#[tokio::test]
async fn a_lowered_ttl_ends_older_records_and_frees_their_keys() {
    let clock = ManualClock::default();
    let mut config = RninjaConfig::default();
    let store = Chunked::new(MemoryStore::default()).with_clock(clock.clone());
    config.clock = Arc::new(clock.clone());
    let before = Rninja::new(store.clone(), config.clone());
    call(&before, &entry("PUT", 1), "old").await;
    let push = json!({ "PushEntry": ["k", ["cc", [], 0, 0]] });
    assert_eq!(Peer::new(&before).await.ask(push).await, "Ok");

    config.ttl = Ttl::from_secs(10).unwrap();
    let after = Rninja::new(store, config);
    clock.advance(9 * SECOND);
    assert_eq!(call(&after, &entry("PUT", 1), "new").await.status(), 409);
    clock.advance(SECOND);
    assert_eq!(Peer::new(&after).await.ask(json!({ "Lookup": ["k"] })).await, "NotFound");
    assert_eq!(call(&after, &entry("PUT", 1), "new").await.status(), 201);
    assert_eq!(call(&after, &entry("GET", 1), "").await.body(), "new");
}

#[tokio::test]
async fn a_blob_that_is_pushed_again_lives_on() {
    let cache = Fixture::new(|config| config.ttl = Ttl::from_secs(100).unwrap()).await;
    let mut peer = Peer::new(&cache.rninja).await;
    let hash = hash(&[1]);
    for _ in 0..2 {
        assert_eq!(peer.ask(json!({ "PushBlob": [hash, [1], 0, 1] })).await, "Ok");
        assert!(peer.ask(json!({ "PushBlobComplete": [hash, hash] })).await.is_object());
        cache.clock.advance(99 * SECOND);
    }
    assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })).await, "Ok");
    cache.clock.advance(SECOND);
    assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })).await, "NotFound");
}

#[tokio::test]
async fn chunks_expire_after_ten_minutes_of_silence() {
    let cache = Fixture::new(|_| {}).await;
    let mut peer = Peer::new(&cache.rninja).await;
    for (first, silence, want) in [(1, 599, "Ok"), (2, 600, "NotFound")] {
        let hash = hash(&[first, 0]);
        assert_eq!(peer.ask(json!({ "PushBlob": [hash, [first], 0, 2] })).await, "Ok");
        cache.clock.advance(silence * SECOND);
        assert_eq!(peer.ask(json!({ "PushBlob": [hash, [0], 1, 2] })).await, "Ok");
        assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })).await, want);
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_may_idle_between_frames_but_not_within_one() {
    let mut peer = Peer::new(&in_memory()).await;
    tokio::time::sleep(3000 * SECOND).await;
    assert_eq!(peer.ask(json!({ "Lookup": ["k"] })).await, "NotFound");
    peer.stream.write_u64(100).await.unwrap();
    let ended = tokio::time::timeout(61 * SECOND, peer.server).await.unwrap().unwrap();
    assert_eq!(ended.unwrap_err().kind(), io::ErrorKind::TimedOut);
}

#[tokio::test]
async fn a_body_that_times_out_is_408_and_stores_nothing() {
    let rninja = in_memory();
    let frames =
        [Ok(Frame::data(Bytes::from("half"))), Err(io::Error::from(io::ErrorKind::TimedOut))];
    let request = http::Request::put(format!("/api/v1/cache/{:064x}", 1));
    let request = request.body(StreamBody::new(futures_util::stream::iter(frames))).unwrap();
    assert_eq!(rninja.clone().oneshot(request).await.unwrap().status(), 408);
    assert_eq!(call(&rninja, &entry("GET", 1), "").await.status(), 404);
}

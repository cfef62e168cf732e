//! Clients that stall, claim or leave, and what they can make a store hold.

use std::time::Duration;

use futures_util::FutureExt;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt};
use writeonce_core::{Error, ManualClock, PutOutcome, describe};
use writeonce_testkit::eventually;
use writeonce_testkit::s3::S3;

use super::fault_proxy::FaultProxy;
use super::{MIB, connect, key, noise, read, save, under};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn stalled_uploads_hold_no_more_than_the_buffers_and_others_are_told() {
    let server = S3::start();
    let store =
        connect(&format!("{}&buffer_bytes=5M", server.url()), &ManualClock::default()).await;
    let stall = async |bytes: usize| {
        let mut writer = store.begin(None).await?;
        writer.write(noise(bytes)).await.map(|()| writer)
    };
    let is_told = |error: Error| {
        matches!(error, Error::Unavailable(_)) && describe(&error).contains("for their clients")
    };
    let large = stall(2 * MIB).await.unwrap();
    assert!(stall(2 * MIB).await.is_err_and(is_told));
    save(&store, &noise(900_000), under(&["small"])).await;

    let _small = [stall(900_000).await.unwrap(), stall(900_000).await.unwrap()];
    assert!(stall(900_000).await.is_err_and(is_told));
    save(&store, &noise(100_000), under(&["tiny"])).await;

    assert_eq!(large.commit(under(&["large"])).await.unwrap(), [PutOutcome::Stored]);
    save(&store, &noise(2 * MIB), under(&["next"])).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn an_upload_waits_for_memory_that_a_slow_client_is_still_filling() {
    let server = S3::start();
    let store =
        connect(&format!("{}&buffer_bytes=5M", server.url()), &ManualClock::default()).await;
    let mut holder = store.begin(None).await.unwrap();
    let data = noise(2 * MIB);
    holder.write(data.clone()).await.unwrap();
    let trickle = async {
        for _ in 0..30 {
            tokio::time::sleep(Duration::from_millis(100)).await;
            holder.write(noise(10)).await.unwrap();
        }
        holder.commit(under(&["slow"])).await.unwrap()
    };
    // The holder goes first, so that a pause of this process is not taken for its silence.
    let (slow, ()) = tokio::join!(biased; trickle, save(&store, &data, under(&["waiting"])));
    assert_eq!(slow, [PutOutcome::Stored]);
    assert!(read(&store, "waiting").await.unwrap() == Some(data));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_claimed_size_takes_memory_only_as_bytes_arrive() {
    let server = S3::start();
    let store =
        connect(&format!("{}&buffer_bytes=15M", server.url()), &ManualClock::default()).await;
    let mut boaster = store.begin(Some(1 << 40)).await.unwrap();
    boaster.write(noise(6 * MIB)).await.unwrap();
    save(&store, &noise(2 * MIB), under(&["k"])).await;
    assert!(read(&store, "k").await.unwrap() == Some(noise(2 * MIB)));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn downloads_beyond_the_buffers_go_on_block_by_block() {
    let server = S3::start();
    let proxy = FaultProxy::before(&server);
    let store = connect(&format!("{}&buffer_bytes=5M", proxy.url()), &ManualClock::default()).await;
    let data = noise(MIB - 7);
    save(&store, &data, under(&["k"])).await;
    let requests_of_a_download = async || {
        let before = proxy.count(&["GET ", "/data/"]);
        assert!(read(&store, "k").await.unwrap() == Some(data.clone()));
        proxy.count(&["GET ", "/data/"]) - before
    };
    let mut stalled = Vec::new();
    for _ in 0..2 {
        assert_eq!(requests_of_a_download().await, 1);
        let mut artifact = store.open(&key("k")).await.unwrap().unwrap();
        artifact.reader.read().await.unwrap();
        stalled.push(artifact);
    }
    assert_eq!(requests_of_a_download().await, 4);
    while stalled[0].reader.read().await.unwrap().is_some() {}
    assert_eq!(requests_of_a_download().await, 1);
}

/// On one thread, no change can end before every caller has left.
#[tokio::test]
#[ignore = "needs versitygw"]
async fn callers_that_leave_cannot_pile_up_changes() {
    let server = S3::start();
    let store = connect(&server.url(), &ManualClock::default()).await;
    for number in 0..300 {
        let write = store.store_bytes(noise(10), under(&[&number.to_string()]));
        assert!(tokio::task::unconstrained(write).now_or_never().is_none());
    }
    let made = tokio::task::spawn_blocking(move || {
        eventually("they are made", || server.objects("heads").len() >= 256);
        server
    });
    let server = made.await.unwrap();
    store.close().await.unwrap();
    assert_eq!(server.objects("heads").len(), 256);
}

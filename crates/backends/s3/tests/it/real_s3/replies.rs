//! The replies that Amazon and other services may give, each put in by a proxy.

use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_core::{Error, ManualClock, PutOutcome, WriteMode, describe};
use writeonce_s3::S3Store;
use writeonce_testkit::eventually;
use writeonce_testkit::s3::S3;

use super::fault_proxy::{FaultProxy, Treatment, refusal, reply};
use super::{MIB, connect, key, noise, read, save, try_connect, under};

const HEAD_WRITE: &[&str] = &["PUT ", "/heads/"];
const HEAD_DELETE: &[&str] = &["DELETE ", "/heads/"];
const HEAD_LISTING: &[&str] = &["list-type=2", "heads"];
const COMPLETION: &[&str] = &["POST ", "uploadId="];
const ALWAYS: usize = usize::MAX;

async fn start() -> (S3, FaultProxy, ManualClock, S3Store) {
    let server = S3::start();
    let clock = ManualClock::default();
    let proxy = FaultProxy::before(&server);
    let store = connect(&proxy.url(), &clock).await;
    (server, proxy, clock, store)
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_200_that_is_no_whole_listing_costs_no_data() {
    let (_server, proxy, clock, store) = start().await;
    save(&store, &noise(100_000), under(&["k"])).await;
    clock.advance(Duration::from_hours(13));
    for answer in [
        refusal(200, "InternalError"),
        reply(200, "<html><body>Down for maintenance</body></html>"),
        reply(200, "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>"),
        reply(200, "<ListBucketResult><IsTruncated>false</IsTruncated>"),
    ] {
        proxy.treat(HEAD_LISTING, ALWAYS, Treatment::Answer(answer.clone()));
        let collected = store.collect(GcPolicy::default()).await;
        assert!(read(&store, "k").await.unwrap() == Some(noise(100_000)), "{answer}");
        assert!(matches!(collected, Err(Error::Unavailable(_))), "{answer}");
    }
    let cut_short = "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n<ListBucketResult>";
    for answer in [refusal(200, "InternalError"), cut_short.into()] {
        proxy.treat(HEAD_LISTING, 1, Treatment::Answer(answer));
        assert_eq!(store.tally().await.unwrap().total().keys, 1);
        assert!(proxy.is_spent());
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_write_that_is_turned_away_still_gets_its_true_outcome() {
    let (_server, proxy, _, store) = start().await;
    let answers = [
        refusal(503, "SlowDown"),
        refusal(429, "TooManyRequests"),
        refusal(400, "RequestTimeout"),
        refusal(409, "ConditionalRequestConflict"),
    ];
    for (number, answer) in answers.into_iter().enumerate() {
        let name = number.to_string();
        for (size, mode, want) in [
            (10, WriteMode::Create, PutOutcome::Stored),
            (20, WriteMode::Create, PutOutcome::AlreadyExists),
            (30, WriteMode::Replace, PutOutcome::Stored),
        ] {
            proxy.treat(HEAD_WRITE, 1, Treatment::Answer(answer.clone()));
            let outcomes = store.store_bytes(noise(size), under(&[&name]).with_mode(mode)).await;
            assert_eq!((outcomes.unwrap()[0], proxy.is_spent()), (want, true), "{answer}");
        }
        assert_eq!(read(&store, &name).await.unwrap(), Some(noise(30)));
    }

    proxy.treat(&["PUT ", "if-match:"], 1, Treatment::Answer(refusal(404, "NoSuchKey")));
    assert!(store.remove(&key("0")).await.unwrap());
    assert!(proxy.is_spent());
    proxy.treat(HEAD_WRITE, 4, Treatment::Answer(refusal(503, "SlowDown")));
    let refused = store.store_bytes(noise(10), under(&["k"])).await;
    assert!(matches!(refused, Err(Error::Unavailable(_))));
    assert!(proxy.is_spent());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_change_that_was_made_is_told_as_made_whatever_the_reply() {
    let (server, proxy, _, store) = start().await;
    for answer in [
        refusal(412, "PreconditionFailed"),
        refusal(503, "SlowDown"),
        refusal(500, "InternalError"),
        refusal(200, "InternalError"),
    ] {
        for mode in [WriteMode::Create, WriteMode::Replace] {
            let name = format!("{answer}{mode:?}");
            proxy.treat(HEAD_WRITE, 1, Treatment::Replace(answer.clone()));
            save(&store, &noise(100_000), under(&[&name]).with_mode(mode)).await;
            assert!(proxy.is_spent(), "{name}");
            assert!(read(&store, &name).await.unwrap() == Some(noise(100_000)), "{name}");
            proxy.treat(HEAD_WRITE, 1, Treatment::Replace(answer.clone()));
            assert!(store.remove(&key(&name)).await.unwrap(), "{name}");
            assert!(proxy.is_spent(), "{name}");
            assert_eq!(server.objects("data").len(), 0, "{name}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn each_request_of_an_upload_is_repeated_after_a_passing_failure() {
    let (_server, proxy, _, store) = start().await;
    let cases: [(&[&str], _, _); 5] = [
        (&["PUT ", "/data/"], refusal(400, "RequestTimeout"), 100_000),
        (&["PUT ", "/data/"], refusal(409, "OperationAborted"), 100_000),
        (&["POST ", "uploads"], refusal(200, "InternalError"), 5 * MIB),
        (&["partNumber=2"], refusal(400, "RequestTimeout"), 5 * MIB),
        (COMPLETION, refusal(200, "ServiceUnavailable"), 5 * MIB),
    ];
    for (number, (patterns, answer, size)) in cases.into_iter().enumerate() {
        proxy.treat(patterns, 2, Treatment::Answer(answer));
        save(&store, &noise(size), under(&[&number.to_string()])).await;
        assert!(proxy.is_spent(), "{patterns:?}");
        assert!(read(&store, &number.to_string()).await.unwrap() == Some(noise(size)));
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_part_that_times_out_is_sent_again() {
    let (_server, proxy, clock, store) = start().await;
    let hasty = connect(&format!("{}&timeout=3s", proxy.url()), &clock).await;
    proxy.treat(&["partNumber=2"], 1, Treatment::Ignore);
    save(&hasty, &noise(5 * MIB), under(&["k"])).await;
    assert!(proxy.is_spent());
    assert_eq!(read(&store, "k").await.unwrap(), Some(noise(5 * MIB)));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn the_object_decides_whether_an_upload_is_complete() {
    let (server, proxy, _, store) = start().await;
    let data = noise(5 * MIB);
    proxy.treat(COMPLETION, ALWAYS, Treatment::Answer(refusal(200, "InvalidPart")));
    let message = describe(&store.store_bytes(data.clone(), under(&["k"])).await.unwrap_err());
    assert!(message.contains("[InvalidPart]"), "{message}");
    assert!(server.objects("heads").is_empty(), "{message}");

    proxy.treat(COMPLETION, ALWAYS, Treatment::Replace(refusal(404, "NoSuchUpload")));
    save(&store, &data, under(&["k"])).await;
    assert!(read(&store, "k").await.unwrap() == Some(data.clone()));

    let early = "<CompleteMultipartUploadResult><ETag>x</ETag></CompleteMultipartUploadResult>";
    proxy.treat(COMPLETION, 1, Treatment::Answer(reply(200, early)));
    let looks = || proxy.count(&["GET ", "/data/"]);
    let before = looks();
    let mut writer = store.begin(None).await.unwrap();
    writer.write(data.clone()).await.unwrap();
    let commit = tokio::spawn(writer.commit(under(&["early"])));
    tokio::task::block_in_place(|| {
        eventually("it waits or has ended", || looks() > before + 1 || commit.is_finished())
    });
    assert!(!commit.is_finished());
    assert_eq!(proxy.deliver_late(), 200);
    assert_eq!(commit.await.unwrap().unwrap(), [PutOutcome::Stored]);
    assert!(read(&store, "early").await.unwrap() == Some(data));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn the_start_outlasts_a_slow_down_and_names_a_missing_right() {
    let (server, proxy, clock, _) = start().await;
    proxy.treat(&["PUT "], 2, Treatment::Answer(refusal(503, "SlowDown")));
    connect(&proxy.url(), &clock).await;
    assert!(proxy.is_spent());
    assert!(server.objects("data").is_empty());

    proxy.treat(&["GET "], 1, Treatment::Answer(refusal(403, "AccessDenied")));
    let message = try_connect(&proxy.url(), &clock).await.unwrap_err().to_string();
    assert!(message.contains("s3:ListBucket"), "{message}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_failed_delete_frees_its_key_in_seconds_and_harms_nothing_if_it_arrives_late() {
    let (_server, proxy, clock, store) = start().await;
    save(&store, &noise(10), under(&["k"])).await;
    proxy.treat(HEAD_DELETE, ALWAYS, Treatment::Answer(refusal(500, "InternalError")));
    assert!(matches!(store.clear().await, Err(Error::Unavailable(_))));
    assert_eq!(read(&store, "k").await.unwrap(), None);
    clock.advance(Duration::from_secs(3));
    save(&store, &noise(20), under(&["k"])).await;
    assert_eq!(proxy.deliver_late(), 412);
    assert_eq!(read(&store, "k").await.unwrap(), Some(noise(20)));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_delete_is_sent_once_where_it_can_have_no_condition() {
    for answer in
        [Treatment::Answer(refusal(501, "NotImplemented")), Treatment::Answer(reply(204, ""))]
    {
        let (server, proxy, clock, _) = start().await;
        proxy.treat(&["DELETE ", "if-match:"], ALWAYS, answer);
        let store = connect(&proxy.url(), &clock).await;
        assert!(server.objects("data").is_empty());
        for name in ["one", "other"] {
            save(&store, &noise(10), under(&[name])).await;
        }
        proxy.treat(HEAD_DELETE, 1, Treatment::Answer(refusal(500, "InternalError")));
        assert!(matches!(store.clear().await, Err(Error::Unavailable(_))));
        let [head] = &server.objects("heads")[..] else { panic!("one head must be left") };
        assert_eq!((std::fs::read(head).unwrap()[1], proxy.count(HEAD_DELETE)), (4, 2));
    }
}

//! A service that fails, or refuses.

use std::time::Duration;

use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, GcPolicy};
use writeonce_core::{Error, ManualClock, PutOutcome, WriteMode, describe};
use writeonce_testkit::s3::{S3, SECRET, url_of};
use writeonce_testkit::{Certificates, Fault, Proxy, Restartable, eventually};

use super::fault_proxy::{FaultProxy, Treatment, refusal};
use super::{MIB, connect, key, noise, read, save, try_connect, under};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_bad_secret_or_bucket_stops_the_start_and_is_named() {
    let server = S3::start();
    let clock = ManualClock::default();
    for (from, to, want) in
        [(SECRET, "hunter2", "SignatureDoesNotMatch"), ("@cache", "@other", "NoSuchBucket")]
    {
        let message =
            describe(&try_connect(&server.url().replace(from, to), &clock).await.unwrap_err());
        assert!(message.contains(want), "{message}");
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_deleted_bucket_is_an_error_and_never_a_miss() {
    let server = S3::start();
    let store = connect(&server.url(), &ManualClock::default()).await;
    std::fs::remove_dir_all(server.bucket()).unwrap();
    assert!(matches!(read(&store, "k").await, Err(Error::Unavailable(_))));
    assert!(store.remove(&key("k")).await.is_err());
    assert!(store.ready().await.is_err());
    assert!(store.store_bytes(noise(10), under(&["k"])).await.is_err());
    assert!(store.tally().await.is_err());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_change_whose_reply_is_lost_is_told_as_made() {
    let server = S3::start();
    let proxy = Proxy::start(server.port());
    let store = connect(&url_of(proxy.port()), &ManualClock::default()).await;
    proxy.set(Fault::LoseReplyTo(b"if-none-match".into()));
    save(&store, &noise(100_000), under(&["k"])).await;
    assert_eq!(
        (proxy.fault(), read(&store, "k").await.unwrap()),
        (Fault::None, Some(noise(100_000)))
    );
    proxy.set(Fault::LoseReplyTo(b"if-match".into()));
    assert!(store.remove(&key("k")).await.unwrap());
    assert_eq!((proxy.fault(), server.objects("data").len()), (Fault::None, 0));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_write_in_doubt_that_was_replaced_is_not_made_again() {
    let server = S3::start();
    let clock = ManualClock::default();
    let proxy = Proxy::start(server.port());
    let store = connect(&url_of(proxy.port()), &clock).await;
    let other = connect(&server.url(), &clock).await;
    let commit = || under(&["k"]).with_mode(WriteMode::Replace);
    let mut writer = store.begin(None).await.unwrap();
    writer.write(noise(100_000)).await.unwrap();
    proxy.set(Fault::StallAfter(b"if-none-match".into()));
    let in_doubt = tokio::spawn(writer.commit(commit()));
    tokio::task::block_in_place(|| {
        eventually("its head is there", || server.objects("heads").len() == 1)
    });
    save(&other, &noise(200_000), commit()).await;
    proxy.disconnect();
    proxy.set(Fault::None);
    assert!(matches!(in_doubt.await.unwrap(), Err(Error::Unavailable(_))));
    assert_eq!(read(&other, "k").await.unwrap(), Some(noise(200_000)));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_collection_goes_on_past_a_delete_that_fails() {
    let server = S3::start();
    let proxy = FaultProxy::before(&server);
    let store = connect(&proxy.url(), &ManualClock::default()).await;
    for number in 0..80 {
        save(&store, &noise(10), under(&[&number.to_string()])).await;
    }
    proxy.treat(&["DELETE "], 1, Treatment::Answer(refusal(403, "AccessDenied")));
    assert!(matches!(store.clear().await, Err(Error::Backend(_))));
    assert_eq!(server.objects("heads").len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_head_whose_deletion_may_be_under_way_is_not_written_over() {
    tokio::join!(is_blocked_by_mark(4, 60), is_blocked_by_mark(5, 3));
}

async fn is_blocked_by_mark(form: u8, seconds: u64) {
    let server = S3::start();
    let clock = ManualClock::default();
    let store = connect(&format!("{}&timeout=2s", server.url()), &clock).await;
    save(&store, &noise(10), under(&["k"])).await;
    let file = server.objects("heads").remove(0);
    // What a collection leaves if it is killed between its mark and its delete.
    let mut head = std::fs::read(&file).unwrap()[..48].to_vec();
    head[1] = form;
    let name = file.file_name().unwrap().to_str().unwrap();
    let slot = (0..32).map(|at| u8::from_str_radix(&name[2 * at..][..2], 16).unwrap());
    let checksums = [
        crc32fast::hash(&slot.chain(head.clone()).collect::<Vec<_>>()),
        crc32fast::hash(&head[4..20]),
    ];
    head.extend(checksums.into_iter().flat_map(u32::to_be_bytes));
    std::fs::write(&file, head).unwrap();

    clock.advance(Duration::from_secs(seconds - 1));
    assert_eq!(read(&store, "k").await.unwrap(), None);
    assert!(matches!(
        store.store_bytes(noise(20), under(&["k"])).await,
        Err(Error::Unavailable(_))
    ));
    clock.advance(Duration::from_secs(1));
    assert_eq!(store.store_bytes(noise(20), under(&["k"])).await.unwrap(), [PutOutcome::Stored]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_frozen_service_times_out_and_a_cut_download_resumes() {
    let mut server = S3::start();
    let clock = ManualClock::default();
    let data = noise(24 * MIB);
    let store = connect(&server.url(), &clock).await;
    let hasty = format!("{}&timeout=2s", server.url());
    let hasty = connect(&hasty, &clock).await;
    save(&store, &data, under(&["k"])).await;
    server.pause();
    assert!(matches!(read(&hasty, "k").await, Err(Error::Timeout(_))));
    server.resume();

    let mut artifact = store.open(&key("k")).await.unwrap().unwrap();
    let first = artifact.reader.read().await.unwrap().unwrap();
    server.start_again();
    assert!([first, artifact.into_bytes().await.unwrap()].concat() == data);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_read_only_store_sends_nothing_but_reads() {
    let server = S3::start();
    let clock = ManualClock::default();
    save(&connect(&server.url(), &clock).await, &noise(10), under(&["k"])).await;
    let writes = || {
        ["PUT", "DELETE", "POST"].map(|method| server.requests(method, "")).iter().sum::<usize>()
    };
    let before = writes();
    let store = connect(&format!("{}&read_only", server.url()), &clock).await;
    assert_eq!(read(&store, "k").await.unwrap(), Some(noise(10)));
    let refusals = [
        store.begin(None).await.map(drop),
        store.remove(&key("k")).await.map(drop),
        store.collect(GcPolicy::EVERYTHING).await.map(drop),
    ];
    assert!(refusals.iter().all(|it| matches!(it, Err(Error::Unsupported(_)))));
    assert!(before > 0);
    assert_eq!(writes(), before);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn https_needs_the_servers_authority() {
    let files = Certificates::generate();
    let clock = ManualClock::default();
    let server = S3::start_with(Some(&files));
    let url = |files: &Certificates| {
        format!("{}&ca_file={}", server.url().replace("http:", "https:"), files.ca.display())
    };
    let store = connect(&url(&files), &clock).await;
    save(&store, &noise(100_000), under(&["k"])).await;
    assert_eq!(read(&store, "k").await.unwrap(), Some(noise(100_000)));
    let message =
        describe(&try_connect(&url(&Certificates::generate()), &clock).await.unwrap_err());
    assert!(message.contains("certificate"), "{message}");
}

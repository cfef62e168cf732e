//! What is in the bucket, and what collections make of it.

use std::time::Duration;

use object_store::aws::{AwsAuthorizer, AwsCredential};
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Count, GcPolicy};
use writeonce_core::{Bytes, Error, ManualClock, Ttl};
use writeonce_testkit::eventually;
use writeonce_testkit::files_under;
use writeonce_testkit::http::call;
use writeonce_testkit::s3::{BUCKET, KEY_ID, S3, SECRET};

use super::{MIB, connect, key, noise, read, save, try_connect, under};

fn counts(server: &S3) -> [usize; 3] {
    ["heads", "data", "rosters"].map(|folder| server.objects(folder).len())
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn objects_are_those_of_the_format() {
    let server = S3::start();
    let store = connect(&server.url(), &ManualClock::default()).await;
    let data = noise(300_000);
    let metadata = noise(70_000);
    save(&store, &data, under(&["abc", "other"]).with_metadata(metadata.clone())).await;
    assert_eq!(counts(&server), [2, 1, 1]);

    let slot = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let head = std::fs::read(server.bucket().join("writeonce-v1/heads").join(slot)).unwrap();
    assert_eq!((head.len(), &head[..4]), (56, &[1, 2, 0, 1][..]));
    let mut want = Vec::new();
    for block in data.chunks(256 << 10).chain([&metadata[..]]) {
        let covered = [&head[4..20], &(want.len() as u64).to_be_bytes(), block].concat();
        want.extend([block, &crc32fast::hash(&covered).to_be_bytes()].concat());
    }
    assert!(std::fs::read(&server.objects("data")[0]).unwrap() == want);
    let roster = std::fs::read(&server.objects("rosters")[0]).unwrap();
    assert_eq!((roster.len(), &roster[..2]), (68, &[0xba, 0x78][..]));
    assert_eq!(roster[64..], crc32fast::hash(&roster[..64]).to_be_bytes());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn large_data_goes_in_parts_within_the_buffer_and_a_dropped_upload_is_aborted() {
    let server = S3::start();
    let store =
        connect(&format!("{}&buffer_bytes=5M", server.url()), &ManualClock::default()).await;
    // With their checksums, the second is exactly two parts.
    let sizes = [11 * MIB + 7, 10 * MIB - 160, 5 * MIB];
    let uploads =
        sizes.map(async |size| save(&store, &noise(size), under(&[&size.to_string()])).await);
    futures_util::future::join_all(uploads).await;
    for size in sizes {
        assert!(read(&store, &size.to_string()).await.unwrap().unwrap() == noise(size));
    }

    let mut writer = store.begin(None).await.unwrap();
    writer.write(noise(11 * MIB)).await.unwrap();
    assert!(!server.parts().is_empty());
    drop(writer);
    tokio::task::block_in_place(|| eventually("its parts are gone", || server.parts().is_empty()));
    assert_eq!(counts(&server), [3, 3, 0]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_collection_frees_the_dead_and_the_abandoned_and_nothing_else() {
    let server = S3::start();
    let clock = ManualClock::default();
    let store = connect(&server.url(), &clock).await;
    let data = noise(100_000);
    save(&store, &data, under(&["abandoned"])).await;
    std::fs::remove_file(&server.objects("heads")[0]).unwrap();
    save(&store, &data, under(&["kept", "removed"])).await;
    save(&store, &data, under(&["short", "too"]).with_ttl(Ttl::from_secs(5).unwrap())).await;
    assert!(store.remove(&key("removed")).await.unwrap());
    for folder in ["heads", "data"] {
        std::fs::write(server.bucket().join("writeonce-v1").join(folder).join("notes.txt"), "x")
            .unwrap();
    }
    assert_eq!(counts(&server), [5, 4, 2]);

    for (hours, want) in [(11, [2, 3, 1]), (2, [2, 2, 1])] {
        clock.advance(Duration::from_hours(hours));
        assert_eq!(store.collect(GcPolicy::default()).await.unwrap().total(), Count::default());
        assert_eq!(counts(&server), want);
    }
    assert_eq!(read(&store, "kept").await.unwrap(), Some(data));
    let usage = store.occupancy().await.unwrap().unwrap();
    assert_eq!((usage.entries, usage.bytes, usage.expirations), (1, 100_000, 2));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn an_upload_that_a_collection_could_take_for_abandoned_is_refused() {
    let server = S3::start();
    let clock = ManualClock::default();
    let mut writer = connect(&server.url(), &clock).await.begin(None).await.unwrap();
    writer.write(noise(100_000)).await.unwrap();
    clock.advance(Duration::from_hours(7));
    assert!(matches!(writer.commit(under(&["late"])).await, Err(Error::Timeout(_))));
    assert_eq!(counts(&server), [0; 3]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn the_oldest_go_beyond_the_budget() {
    let server = S3::start();
    let clock = ManualClock::default();
    let store = connect(&format!("{}&max_bytes=2000", server.url()), &clock).await;
    assert!(matches!(store.begin(Some(2001)).await.map(drop), Err(Error::TooLarge { .. })));
    for names in [&["a", "b"][..], &["c"], &["d"]] {
        save(&store, &noise(1000), under(names)).await;
        clock.advance(Duration::from_secs(1));
    }
    let removed = store.collect(GcPolicy::default()).await.unwrap().total();
    assert_eq!(removed, Count { keys: 2, bytes: 1000 });
    assert!(read(&store, "a").await.unwrap().is_none());
    assert!(read(&store, "c").await.unwrap().is_some());
    let usage = store.occupancy().await.unwrap().unwrap();
    assert_eq!((usage.bytes, usage.max_bytes, usage.evictions), (2000, Some(2000), 2));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn no_write_is_lost_to_a_collection_of_its_expired_key() {
    let server = S3::start();
    let clock = ManualClock::default();
    let store = connect(&server.url(), &clock).await;
    let collector = connect(&server.url(), &clock).await;
    let names: Vec<_> = (0..16).map(|number| number.to_string()).collect();
    for round in 0..8u8 {
        let data = Bytes::from(vec![round]);
        let writes = async {
            for name in &names {
                save(&store, &data, under(&[name]).with_ttl(Ttl::from_secs(1).unwrap())).await;
            }
        };
        tokio::join!(writes, collector.collect(GcPolicy::default())).1.unwrap();
        for name in &names {
            assert_eq!(read(&store, name).await.unwrap(), Some(data.clone()));
        }
        clock.advance(Duration::from_secs(1));
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn prefixes_keep_stores_apart() {
    let server = S3::start();
    let clock = ManualClock::default();
    let url = |prefix: &str| server.url().replace('?', &format!("/{prefix}?"));
    let one = connect(&url("team/a"), &clock).await;
    let other = connect(&url("team"), &clock).await;
    save(&one, &noise(10), under(&["../../k"])).await;
    assert_eq!(other.clear().await.unwrap().total(), Count::default());
    assert!(read(&other, "../../k").await.unwrap().is_none());
    assert_eq!(files_under(&server.bucket().join("team/a/writeonce-v1/heads")).len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_collection_leaves_deeper_folders_alone() {
    let server = S3::start();
    let clock = ManualClock::default();
    let store = connect(&server.url(), &clock).await;
    let copy = server.bucket().join("writeonce-v1/data/copies").join("0".repeat(32));
    std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
    std::fs::write(&copy, "x").unwrap();
    clock.advance(Duration::from_hours(13));
    store.clear().await.unwrap();
    assert!(copy.exists());
}

fn turn_on_versioning(server: &S3) {
    let body = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
    // Only signed, for the host that `call` names.
    let request = http::Request::put(format!("http://localhost/{BUCKET}?versioning="));
    let mut request = request.body(String::from(body).into()).unwrap();
    let key = AwsCredential { key_id: KEY_ID.into(), secret_key: SECRET.into(), token: None };
    AwsAuthorizer::new(&key, "s3", "us-east-1").try_authorize(&mut request, None).unwrap();
    let headers = request.headers().iter();
    let headers: Vec<_> = headers.map(|(name, it)| (name.as_str(), it.to_str().unwrap())).collect();
    let reply =
        call(server.port(), &format!("PUT /{BUCKET}?versioning="), &headers, body.as_bytes());
    assert_eq!(reply.summary(), (200, ""));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs versitygw"]
async fn a_versioned_bucket_whose_delete_markers_block_their_keys_is_refused() {
    let server = S3::start_versionable();
    turn_on_versioning(&server);
    let refusal = try_connect(&server.url(), &ManualClock::default()).await.unwrap_err();
    assert!(refusal.to_string().contains("versioning"), "{refusal}");
}

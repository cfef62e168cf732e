//! `cas/` and `ac/`.

use std::time::Duration;

use serde_json::json;
use writeonce_core::{StoreExt, Ttl, WriteMode};

use crate::site::{Site, sha256};

/// A protobuf field that holds bytes.
fn field(number: u8, content: &[u8]) -> Vec<u8> {
    let length = content.len();
    [&[number << 3 | 2, length as u8 | 0x80, (length >> 7) as u8], content].concat()
}

fn digest(number: u8, blob: &[u8]) -> Vec<u8> {
    sized_digest(number, blob, blob.len())
}

fn sized_digest(number: u8, blob: &[u8], size: usize) -> Vec<u8> {
    let size = vec![2 << 3, size as u8 | 0x80, (size >> 7) as u8];
    field(number, &[field(1, sha256(blob).as_bytes()), size].concat())
}

fn named(number: u8, digest: &[u8]) -> Vec<u8> {
    field(number, &[&field(1, b"name"), digest].concat())
}

fn blob_path(blob: &[u8]) -> String {
    format!("/main/cas/{}", sha256(blob))
}

#[tokio::test]
async fn a_blob_must_have_its_digest_also_when_it_is_there() {
    let site = Site::new(|_| {});
    let path = blob_path(b"blob");
    assert_eq!((site.put(&path, b"other").await, site.keys().await), (400, 0));
    for (data, want) in [(&b"blob"[..], 201), (b"blob", 200), (b"other", 400), (b"", 400)] {
        assert_eq!(site.put(&path, data).await, want);
    }
    // Without a TTL there is nothing to renew, and a new upload would end other servers' downloads.
    site.clock.advance(Duration::from_hours(1));
    assert_eq!(site.put(&path, b"blob").await, 200);
    let upper = format!("/main/cas/{}", sha256(b"blob").to_uppercase());
    assert_eq!(site.get(&upper).await.unwrap(), b"blob");
    assert_eq!(site.get(&path.replace("main", "other")).await.unwrap(), b"blob");
    assert_eq!(site.put(&format!("/cas/{}", "a".repeat(40)), b"blob").await, 400);
    assert_eq!(site.get(&blob_path(b"")).await.unwrap(), b"");
}

#[tokio::test]
async fn damage_is_repaired_by_the_next_upload() {
    let data = vec![7; 600_000];
    for path in [blob_path(&data), "/gradle/kept".into()] {
        let site = Site::new(|config| config.mode = WriteMode::Create);
        site.put(&path, &data).await;
        let chunks = writeonce_testkit::keys_in(&site.memory, "writeonce:a1:c:").await;
        let last = chunks.iter().max().unwrap();
        site.memory.replace(last, "damaged", Ttl::FOREVER).await.unwrap();
        assert_eq!(site.put(&path, &data).await, 201, "{path}");
        assert!(site.get(&path).await.unwrap() == data);
    }
}

#[tokio::test]
async fn a_blob_that_is_sent_again_lives_on() {
    let site = Site::new(|config| {
        config.ttl = Ttl::from_secs(10).unwrap();
        config.mode = WriteMode::Create;
    });
    for _ in 0..2 {
        site.put(&blob_path(b"blob"), b"blob").await;
        site.clock.advance(Duration::from_secs(9));
    }
    assert!(site.get(&blob_path(b"blob")).await.is_some());
}

#[tokio::test]
async fn a_result_is_a_miss_while_a_blob_that_it_names_is_missing() {
    let tree =
        [field(1, &named(1, &digest(2, b"in root"))), field(2, &named(1, &digest(2, b"in child")))]
            .concat();
    let files = [named(2, &digest(2, b"file")), named(2, &digest(2, b""))].concat();
    let result =
        [files, named(3, &digest(3, &tree)), vec![4 << 3, 0], digest(6, b"out"), digest(8, b"err")]
            .concat();
    let blobs: [&[u8]; 6] = [b"file", &tree, b"in root", b"in child", b"out", b"err"];
    let site = Site::new(|_| {});
    let path = format!("/main/ac/{}", sha256(b"action"));
    site.put(&path, &result).await;
    for blob in blobs {
        site.put(&blob_path(blob), blob).await;
    }
    for blob in blobs {
        assert_eq!(site.get(&path).await.unwrap(), result);
        assert_eq!(site.call(&format!("GET {path}"), BAZEL, b"").await.body(), &result);
        assert_eq!(site.status(&format!("DELETE {}", blob_path(blob))).await, 204);
        assert_eq!(site.get(&path).await, None);
        site.put(&blob_path(blob), blob).await;
    }

    // Whatever is cut off or altered is either served or a miss.
    for at in 0..result.len() {
        let mut altered = result.clone();
        altered[at] ^= 0xff;
        for message in [&result[..at], &altered] {
            site.put(&path, message).await;
            assert!(site.get(&path).await.is_none_or(|served| served == message));
        }
    }
}

#[tokio::test]
async fn without_overwriting_a_result_that_is_of_no_use_is_replaced() {
    let site = Site::new(|config| config.mode = WriteMode::Create);
    let path = format!("/ac/{}", sha256(b""));
    site.put(&path, &digest(6, b"lost")).await;
    assert_eq!(site.get(&path).await, None);
    assert_eq!(site.put(&path, b"\xcc\xacan entry of ccache").await, 201);
    assert_eq!(site.put(&path, b"a later one").await, 200);
    assert_eq!(site.get(&path).await.unwrap(), b"\xcc\xacan entry of ccache");
}

#[tokio::test]
async fn a_result_is_a_miss_once_its_blob_is_about_to_expire() {
    let site = Site::new(|config| config.ttl = Ttl::from_secs(100).unwrap());
    let path = format!("/main/ac/{}", sha256(b""));
    site.put(&blob_path(b"out"), b"out").await;
    site.clock.advance(Duration::from_secs(89));
    site.put(&path, &digest(6, b"out")).await;
    assert!(site.get(&path).await.is_some());
    site.clock.advance(Duration::from_secs(1));
    assert!(site.get(&path).await.is_none());
    assert!(site.get(&blob_path(b"out")).await.is_some());
}

const BAZEL: &[(&str, &str)] = &[("user-agent", "bazel/7.7.1")];

#[tokio::test]
async fn only_a_sound_result_is_a_hit_for_bazel() {
    let site = Site::new(|config| config.mode = WriteMode::Create);
    site.put(&blob_path(b"out"), b"out").await;
    site.put(&blob_path(b"no tree"), b"no tree").await;
    let sound = digest(6, b"out");
    let tree = field(1, &named(1, b""));
    site.put(&blob_path(&tree), &tree).await;
    let broken: [&[u8]; _] = [
        &[4 << 3, 0],
        &field(9, &[0xff; 3]),
        &field(10, &[0xff]),
        &field(2, &[field(1, &[0xff]), digest(2, b"out")].concat()),
        &named(2, b""),
        &named(3, b""),
        &field(6, &[2 << 3, 3]),
        &named(3, &digest(3, &tree)),
        &sized_digest(6, b"out", 999),
        &sized_digest(6, b"", 999),
        b"",
        b"<html>502</html>",
        b"{}",
        &[0; 64],
        b"hi",
        &[2 << 3, 1],
        &sound[..sound.len() - 1],
        &named(3, &digest(3, b"no tree")),
    ];
    for result in broken {
        let path = format!("/main/ac/{}", sha256(result));
        site.put(&path, result).await;
        assert_eq!(site.get(&path).await.unwrap(), result);
        for method in ["GET", "HEAD"] {
            assert_eq!(
                site.call(&format!("{method} {path}"), BAZEL, b"").await.status(),
                404,
                "{result:?}"
            );
        }
        assert_eq!(site.call(&format!("PUT {path}"), BAZEL, &sound).await.status(), 201);
        assert_eq!(site.call(&format!("GET {path}"), BAZEL, b"").await.body(), &sound);
    }
}

#[tokio::test]
async fn a_result_in_json_is_a_miss_while_a_blob_is_missing() {
    let blobs: [&[u8]; 3] = [b"file", b"out", b"err"];
    let [file, out, err] = blobs.map(|blob| json!({"hash": sha256(blob), "sizeBytes": "4"}));
    for result in [
        json!({"outputFiles": [{"path": "a", "digest": file}], "stdoutDigest": out, "stderrDigest": err}),
        json!({"output_directories": null, "output_files": [{"digest": null}, {"digest": {}}, {"digest": file}], "stdout_digest": out, "stderr_digest": err}),
    ] {
        let site = Site::new(|_| {});
        let path = format!("/main/ac/{}", sha256(b"action"));
        site.put(&path, result.to_string().as_bytes()).await;
        for blob in blobs {
            site.put(&blob_path(blob), blob).await;
        }
        for blob in blobs {
            assert!(site.get(&path).await.is_some());
            site.status(&format!("DELETE {}", blob_path(blob))).await;
            assert_eq!(site.get(&path).await, None);
            site.put(&blob_path(blob), blob).await;
        }
    }
}

#[tokio::test]
async fn blobs_that_bazel_remote_has_packed_count_for_it_and_not_for_bazel() {
    let site = Site::new(|_| {});
    let path = format!("/main/ac/{}", sha256(b"action"));
    site.put(&path, &[digest(6, b"out"), named(3, &digest(3, b"tree"))].concat()).await;
    for blob in [&b"out"[..], b"tree"] {
        assert_eq!(site.get(&path).await, None);
        site.put(&format!("/main/cas.v2/{}", sha256(blob)), b"packed").await;
    }
    assert!(site.get(&path).await.is_some());
    assert_eq!(site.call(&format!("GET {path}"), BAZEL, b"").await.status(), 404);
}

//! The stored form, and what version 1 of the format left in the store.

use writeonce_core::WriteMode;

use crate::site::{MIB, Site, digest, noise, pack, text, unpack};

#[tokio::test]
async fn only_data_that_shrinks_is_stored_compressed() {
    let site = Site::compressing();
    for (path, data) in [("/noise", noise(1, 2 * MIB + 5)), ("/empty", Vec::new())] {
        assert_eq!(site.http(&format!("PUT {path}"), &data).await.0, 201);
        assert!(site.stored(&format!("http2:{path}")).await.unwrap() == data);
    }
    let data = text(1, 2 * MIB + 5000);
    site.http("PUT /text", &data).await;
    let stored = site.stored("http2:/text").await.unwrap();
    assert!(stored.len() < data.len() / 100, "{}", stored.len());
    assert!(unpack(&stored) == data);
    assert!(site.http("GET /text", b"").await == (200, data));
}

#[tokio::test]
async fn a_zstd_client_gets_the_stored_bytes() {
    let site = Site::compressing();
    let blob = site.write(&text(1, 3 * MIB)).await;
    let sent = site.receive(site.name("compressed-blobs/zstd", &blob), 0, 0).await.ok();
    assert_eq!(sent, site.stored(&format!("http2:/cas/{}", blob.hash)).await);
}

#[tokio::test]
async fn a_key_has_one_value_across_the_versions_and_the_settings() {
    let site = Site::compressing();
    let plain = Site::on(site.store.clone(), site.clock.clone(), |_| {});
    site.store_old("/k", b"old").await;
    assert_eq!(site.http("GET /k", b"").await, (200, b"old".into()));

    let new = text(1, 9000);
    site.http("PUT /k", &new).await;
    // It is all that a server of version 1 would look at.
    assert_eq!(site.stored("http1:/k").await, None);
    assert_eq!(plain.http("GET /k", b"").await, (200, new));

    plain.http("PUT /k", b"newer").await;
    assert_eq!(site.http("GET /k", b"").await, (200, b"newer".into()));
    assert_eq!(site.http("DELETE /k", b"").await.0, 204);
    assert_eq!(site.held().await.keys, 0);
}

#[tokio::test]
async fn no_overwrite_keeps_what_version_1_stored() {
    let site = Site::new(|config| {
        config.compresses = true;
        config.mode = WriteMode::Create;
    });
    site.store_old("/k", b"old").await;
    assert_eq!(site.http("PUT /k", b"new").await.0, 200);
    assert_eq!(site.http("GET /k", b"").await, (200, b"old".into()));
}

#[tokio::test]
async fn an_old_blob_hits_under_its_own_instance_and_is_not_stored_again() {
    let site = Site::compressing().of_instance("team/main");
    let blob = digest(b"data");
    site.store_old(&format!("/team/main/cas/{}", blob.hash), b"data").await;
    assert_eq!(site.read(&blob).await.unwrap(), b"data");
    site.write(b"data").await;
    assert_eq!(site.held().await.keys, 1);
}

#[tokio::test]
async fn a_blob_from_bazel_remote_is_a_hit_for_direct_clients_too() {
    let site = Site::compressing();
    let data = text(1, 5000);
    let header = [&b"\x50\x2a\x4d\x18\x08\0\0\0"[..], &5000u64.to_le_bytes()].concat();
    let packed = [header, pack(&data)].concat();
    for (blob, want) in [(digest(&text(2, 5000)), None), (digest(&data), Some(data))] {
        assert_eq!(site.http(&format!("PUT /cas.v2/{}", blob.hash), &packed).await.0, 201);
        assert_eq!(site.http(&format!("GET /cas.v2/{}", blob.hash), b"").await.1, packed);
        assert_eq!(site.read(&blob).await, want);
    }
}

use std::time::Duration;

use tonic::Code;
use writeonce_core::Ttl;

use crate::site::{Digest, MIB, Site, api, code, digest, noise, text, unpack};

async fn splice(site: &Site, whole: &[u8], chunks: &[&Digest]) -> Code {
    let request = api::SpliceBlobRequest {
        blob_digest: Some(digest(whole)),
        chunk_digests: chunks.iter().copied().cloned().collect(),
        ..Default::default()
    };
    code(site.cas().splice_blob(request).await)
}

async fn split(site: &Site, whole: &[u8]) -> Result<Vec<Digest>, Code> {
    let request = api::SplitBlobRequest { blob_digest: Some(digest(whole)), ..Default::default() };
    let reply = site.cas().split_blob(request).await;
    reply.map(|it| it.into_inner().chunk_digests).map_err(|status| status.code())
}

#[tokio::test]
async fn a_spliced_blob_takes_only_its_list_and_reads_like_any_other() {
    let site = Site::compressing();
    let first = text(1, MIB + 7);
    let second = noise(2, 100_000);
    let [a, b] = [site.write(&first).await, site.write(&second).await];
    let before = site.held().await.bytes;
    let whole = [&first[..], &second, &first].concat();
    assert_eq!(splice(&site, &whole, &[&a, &digest(b""), &b, &a]).await, Code::Ok);
    assert_eq!(site.held().await.bytes - before, 3 * 40);
    assert_eq!(split(&site, &whole).await, Ok(vec![a.clone(), b, a]));

    let blob = digest(&whole);
    for offset in [0, 5, first.len(), first.len() + 9, whole.len() - 1, whole.len()] {
        let plain = site.receive(site.name("blobs", &blob), offset, 0).await.unwrap();
        let frames = site.receive(site.name("compressed-blobs/zstd", &blob), offset, 0).await;
        assert!(plain == whole[offset..], "{offset}");
        assert!(unpack(&frames.unwrap()) == whole[offset..], "{offset}");
    }
    assert!(site.http(&format!("GET /other/cas/{}", blob.hash), b"").await == (200, whole));
}

#[tokio::test]
async fn a_wrong_splice_stores_nothing() {
    let site = Site::compressing();
    let [a, b] = [site.write(b"ab").await, site.write(b"cd").await];
    assert_eq!(splice(&site, b"abcd", &[&b, &a]).await, Code::InvalidArgument);
    assert_eq!(splice(&site, b"abcd", &[&a]).await, Code::InvalidArgument);
    assert_eq!(splice(&site, b"abef", &[&a, &digest(b"ef")]).await, Code::NotFound);
    assert_eq!(splice(&site, b"ab", &[&a]).await, Code::Ok);
    assert_eq!(site.held().await.keys, 2);
    assert_eq!(split(&site, b"ab").await, Err(Code::NotFound));
}

#[tokio::test]
async fn a_spliced_blob_can_be_a_chunk() {
    let site = Site::compressing();
    let [a, b] = [site.write(b"ab").await, site.write(b"cd").await];
    assert_eq!(splice(&site, b"abcd", &[&a, &b]).await, Code::Ok);
    assert_eq!(splice(&site, b"cdabcd", &[&b, &digest(b"abcd")]).await, Code::Ok);
    assert_eq!(split(&site, b"cdabcd").await, Ok(vec![b.clone(), a, b]));
}

#[tokio::test]
async fn it_is_missing_without_a_chunk_until_it_is_uploaded() {
    let site = Site::compressing();
    let [a, b] = [site.write(b"ab").await, site.write(b"cd").await];
    assert_eq!(splice(&site, b"abcd", &[&a, &b]).await, Code::Ok);
    assert_eq!(site.http(&format!("DELETE /cas/{}", b.hash), b"").await.0, 204);
    assert_eq!(site.read(&digest(b"abcd")).await, None);
    assert_eq!(split(&site, b"abcd").await, Err(Code::NotFound));
    let blob = site.write(b"abcd").await;
    assert_eq!(site.read(&blob).await.unwrap(), b"abcd");
}

#[tokio::test]
async fn it_lasts_no_longer_than_its_oldest_chunk() {
    let site = Site::new(|config| config.ttl = Ttl::at_least(Duration::from_hours(100)));
    let a = site.write(b"ab").await;
    site.clock.advance(Duration::from_hours(96));
    assert_eq!(splice(&site, b"abcd", &[&a, &site.write(b"cd").await]).await, Code::Ok);
    assert!(site.has(&digest(b"abcd")).await);
    site.clock.advance(Duration::from_hours(2));
    assert!(!site.has(&digest(b"abcd")).await);
    assert_eq!(splice(&site, b"abab", &[&a, &a]).await, Code::NotFound);
    assert!(site.has(&site.write(b"abcd").await).await);
}

#[tokio::test]
async fn a_failed_upload_leaves_a_list_whose_chunks_only_another_instance_has() {
    let site = Site::compressing();
    let [a, b] = [b"ab", b"cd"].map(|chunk| digest(chunk));
    site.store_old(&format!("/cas/{}", a.hash), b"ab").await;
    site.store_old(&format!("/cas/{}", b.hash), b"cd").await;
    assert_eq!(splice(&site, b"abcd", &[&a, &b]).await, Code::Ok);
    let whole = digest(b"abcd");
    assert_eq!(site.http(&format!("PUT /other/cas/{}", whole.hash), b"dcba").await.0, 400);
    assert_eq!(site.read(&whole).await.unwrap(), b"abcd");
}

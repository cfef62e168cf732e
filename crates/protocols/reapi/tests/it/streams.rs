use fastrand::Rng;
use futures_util::{StreamExt, stream};
use tonic::Code;

use crate::site::{MIB, Site, digest, noise, pack, pieces, text, unpack};

const ZSTD: &str = "compressed-blobs/zstd";

#[tokio::test]
async fn any_part_reads_the_same_however_it_was_sent_and_stored() {
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let site = Site::new(|config| config.compresses = seed < 6);
        let mut part = |at| {
            let length = *rng.choice(&[1, 5000, MIB - 1, MIB]).unwrap();
            if rng.bool() { text(seed + at, length) } else { noise(seed + at, length) }
        };
        let parts = [0, 10, 20].map(&mut part);
        let data = parts.concat();
        let blob = digest(&data);
        let (kind, sent) = match seed % 2 {
            0 => ("blobs", data.clone()),
            _ => (ZSTD, parts.map(|part| pack(&part)).concat()),
        };
        let messages = pieces(&site.upload_name(kind, &blob), &sent, rng.usize(700..200_000));
        assert_eq!(site.send(messages).await, Ok(sent.len() as i64), "seed {seed}");
        for offset in [0, rng.usize(..data.len()), MIB.min(data.len()), data.len()] {
            let limit = rng.usize(1..2 * MIB);
            let plain = site.receive(site.name("blobs", &blob), offset, limit).await.unwrap();
            assert!(
                plain == data[offset..data.len().min(offset + limit)],
                "seed {seed} at {offset}"
            );
            let frames = site.receive(site.name(ZSTD, &blob), offset, 0).await.unwrap();
            assert!(unpack(&frames) == data[offset..], "seed {seed} at {offset}");
        }
    }
}

#[tokio::test]
async fn zstd_may_be_cut_anywhere() {
    let data = text(1, 3000);
    let frames = [pack(&data[..1000]), pack(b""), pack(&data[1000..])].concat();
    let site = Site::compressing();
    let messages = pieces(&site.upload_name(ZSTD, &digest(&data)), &frames, 1);
    assert_eq!(site.send(messages).await, Ok(frames.len() as i64));
    assert_eq!(site.read(&digest(&data)).await, Some(data));
}

#[tokio::test]
async fn bad_zstd_is_invalid_and_stores_nothing() {
    let site = Site::compressing();
    let data = vec![0; 1000];
    let frame = pack(&data);
    // One raw block, in a frame that asks for a window of 1 GiB.
    let wide = [&b"\x28\xb5\x2f\xfd\x00\xa0\x41\x1f\x00"[..], &data].concat();
    for (what, sent) in [
        ("no zstd", data.clone()),
        ("cut", frame[..frame.len() - 1].into()),
        ("short", pack(&data[1..])),
        ("a bomb", pack(&vec![0; 64 * MIB])),
        ("a tail", [&frame[..], b"tail"].concat()),
        ("no end", [frame.clone(), pack(b"").repeat(200_000)].concat()),
        ("a wide window", wide),
    ] {
        let messages = pieces(&site.upload_name(ZSTD, &digest(&data)), &sent, 65_536);
        assert_eq!(site.send(messages).await, Err(Code::InvalidArgument), "{what}");
    }
    assert_eq!(site.held().await.keys, 0);
}

#[tokio::test]
async fn a_write_that_breaks_a_rule_stores_nothing() {
    let site = Site::new(|config| config.max_artifact_bytes = 6);
    let whole = pieces(&site.upload_name("blobs", &digest(b"abcdef")), b"abcdef", 2);
    let mut wrong_offset = whole.clone();
    wrong_offset[1].write_offset = 3;
    let mut other_name = whole.clone();
    other_name[2].resource_name = site.upload_name("blobs", &digest(b"abcdeg"));
    let too_large = pieces(&site.upload_name("blobs", &digest(b"abcdefg")), b"abcdefg", 2);
    for messages in [wrong_offset, other_name, whole[..2].into(), too_large, Vec::new()] {
        assert_eq!(site.send(messages.clone()).await, Err(Code::InvalidArgument), "{messages:?}");
    }
    assert_eq!(site.held().await.keys, 0);
    assert_eq!(site.send(whole).await, Ok(6));
}

#[tokio::test]
async fn a_stored_blob_is_acknowledged_after_its_first_message() {
    let site = Site::compressing();
    let blob = site.write(b"abcdef").await;
    for (kind, committed) in [("blobs", 6), (ZSTD, -1)] {
        let first = pieces(&site.upload_name(kind, &blob), b"abcdef", 2).remove(0);
        let reply = site.streams().write(stream::iter([first]).chain(stream::pending())).await;
        assert_eq!(reply.unwrap().into_inner().committed_size, committed);
    }
}

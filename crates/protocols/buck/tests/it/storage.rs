//! What Buck needs of storage, as a client sees it.

use std::io::Read;
use std::time::Duration;

use writeonce_core::{Ttl, WriteMode};
use writeonce_testkit::eventually;

use crate::fixture::DIGEST_OF_M;
use crate::support::{Artifact, Backend, KIB, MIB, Site, Wire, assert_refused, key, sized};

on_every_backend!(
    stores_deletes_and_manifests_outlive_a_restart,
    a_stalled_upload_blocks_nobody_and_a_dropped_one_leaves_nothing,
    a_download_outlives_its_key,
    data_under_several_keys_is_stored_once,
    the_ttl_caps_what_a_store_asks_for,
    damage_to_a_small_artifact_is_a_miss,
    damage_to_a_large_artifact_fails_one_fetch_at_most,
    damage_at_the_start_is_a_miss_and_is_repaired_without_overwriting,
);

fn stores_deletes_and_manifests_outlive_a_restart(backend: Backend) {
    let mut site = Site::start(backend);
    let stored = Wire::ALL.map(|wire| site.client(wire).store(Artifact::new(100 * KIB)));
    let mut client = site.client(Wire::Compact);
    client.delete(&stored[2].keys).unwrap();
    client.change("Append", "m", &[b"value"]).unwrap();
    site.restart(|_| {});
    for (index, artifact) in stored.iter().enumerate() {
        site.assert_gives(artifact.key(), (index != 2).then_some(artifact));
    }
    assert_eq!(site.client(Wire::Compact).values("m"), [b"value"]);
}

fn a_stalled_upload_blocks_nobody_and_a_dropped_one_leaves_nothing(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::BUCKS {
        let mut stalled = site.client(wire);
        let large = Artifact::new(4 * MIB);
        let body = wire.store_body(&large);
        stalled.begin(Some(body.len()));
        stalled.connection.send(&body[..body.len() - 1]).unwrap();
        eventually("its data streams into the store", || site.footprint() > MIB);
        site.assert_gives(large.key(), None);
        let small = site.client(wire).store(Artifact::new(10).under(&large.keys));
        drop(stalled);
        eventually("its data is freed", || site.footprint() < 100 * KIB);
        site.assert_holds(&small);
    }
}

fn a_download_outlives_its_key(backend: Backend) {
    let site = Site::start(backend);
    let mut slow = site.client(Wire::Http);
    let mut other = site.client(Wire::Compact);
    let old = slow.store(Artifact::new(15 * MIB));
    let line = format!("GET /artifacts/key/{} HTTP/1.1\r\n\r\n", old.key());
    slow.connection.send(line.as_bytes()).unwrap();
    assert_eq!(slow.connection.read_head().unwrap().status, 200);
    site.assert_holds(&other.store(Artifact::new(10).under(&old.keys)));
    other.delete(&old.keys).unwrap();

    let expected = [sized(&old.blob()), old.data].concat();
    let mut body = vec![0; expected.len()];
    slow.connection.stream().read_exact(&mut body).unwrap();
    assert!(body == expected);
    eventually("its data is freed", || site.footprint() < 100 * KIB);
}

fn data_under_several_keys_is_stored_once(backend: Backend) {
    let site = Site::start(backend);
    site.client(Wire::Http).store(Artifact::new(MIB).under(&[key(), key(), key()]));
    assert!((MIB..MIB + 100 * KIB).contains(&site.footprint()));
}

fn the_ttl_caps_what_a_store_asks_for(backend: Backend) {
    const EXPIRY: &str = "X-Cache-Expiry-Seconds";
    let site = Site::start_with(backend, |config| config.ttl = Ttl::from_secs(3600).unwrap());
    let lifetime = |key: String| {
        let (info, _) = site.stored(&key).unwrap();
        (info.expires.unwrap() - info.created).as_secs()
    };
    for wire in Wire::BUCKS {
        let usual = site.client(wire).store(Artifact::new(10));
        let [brief, greedy] = ["600", "99999999999"]
            .map(|asked| site.client(wire).with_header(EXPIRY, asked).store(Artifact::new(10)));
        let lifetimes =
            [&usual, &brief, &greedy].map(|it| lifetime(format!("buck:a:{}", it.key())));
        assert_eq!(lifetimes, [3600, 600, 3600]);
        for bad in ["0", "-1", "1.5", "soon"] {
            assert_refused(site.client(wire).with_header(EXPIRY, bad).try_store(&usual), EXPIRY);
        }
        if backend != Backend::Redis {
            site.clock.advance(Duration::from_secs(600));
            site.assert_gives(brief.key(), None);
            site.assert_holds(&usual);
        }
    }
    site.client(Wire::Compact).change("Set", "m", &[]).unwrap();
    assert_eq!(lifetime(format!("buck:m:{DIGEST_OF_M}")), 3600);
}

/// Stores an artifact by each protocol, damages its end, and fetches it by each.
fn damage_and_repair(site: &Site, size: usize, may_break_off: bool) {
    for (writer, reader) in
        Wire::BUCKS.into_iter().flat_map(|it| Wire::BUCKS.map(|other| (it, other)))
    {
        let mut artifact = Artifact::new(size);
        let mark = format!("the end of {}", artifact.key());
        artifact.data.extend(mark.bytes());
        site.client(writer).try_store(&artifact).unwrap();
        site.damage(mark.as_bytes());
        match site.client(reader).try_fetch(artifact.key()) {
            Err(reason) if may_break_off => assert!(reason.contains("broke off"), "{reason}"),
            outcome => assert_eq!(outcome, Ok(None)),
        }
        site.assert_gives(artifact.key(), None);
        site.assert_holds(&site.client(writer).store(artifact));
    }
}

fn damage_to_a_small_artifact_is_a_miss(backend: Backend) {
    let site = Site::start(backend);
    damage_and_repair(&site, 100, false);
    damage_and_repair(&site, 300 * KIB, false);
}

fn damage_to_a_large_artifact_fails_one_fetch_at_most(backend: Backend) {
    damage_and_repair(&Site::start(backend), 600 * KIB, true);
}

fn damage_at_the_start_is_a_miss_and_is_repaired_without_overwriting(backend: Backend) {
    let site = Site::start_with(backend, |config| config.mode = WriteMode::Create);
    for (wire, size) in Wire::BUCKS.into_iter().zip([100, MIB]) {
        let mut artifact = Artifact::new(size);
        let mark = format!("the start of {}", artifact.key());
        artifact.data.splice(..0, mark.bytes());
        for is_fetched_between in [true, false] {
            site.client(wire).try_store(&artifact).unwrap();
            site.damage(mark.as_bytes());
            if is_fetched_between {
                site.assert_gives(artifact.key(), None);
            }
        }
        site.assert_holds(&site.client(wire).store(artifact));
    }
}

#[test]
fn a_store_that_may_not_overwrite_evicts_nothing_for_a_taken_key() {
    let site = Site::start_with(Backend::SmallDisk(4 * MIB), |it| it.mode = WriteMode::Create);
    let kept = [(); 3].map(|()| site.client(Wire::Http).store(Artifact::new(MIB)));
    for wire in Wire::BUCKS {
        site.client(wire).store(Artifact::new(3 * MIB).under(&kept[0].keys));
    }
    kept.iter().for_each(|artifact| site.assert_holds(artifact));
}

#[test]
fn every_kind_of_fetch_is_a_use_and_a_look_up_is_not() {
    let site = Site::start(Backend::SmallDisk(4 * MIB));
    let mut binary = site.client(Wire::Http);
    let mut thrift = site.client(Wire::Compact);
    let first = [(); 4].map(|()| binary.store(Artifact::new(100 * KIB)));
    let keys = first.each_ref().map(|artifact| artifact.key().to_owned());
    for _ in 0..12 {
        site.clock.advance(Duration::from_secs(3600));
        binary.store(Artifact::new(400 * KIB));
        site.clock.advance(Duration::from_secs(3600));
        assert!(binary.fetch(&keys[0]).is_some());
        assert!(thrift.fetch(&keys[1]).is_some());
        assert_eq!(thrift.multi_fetch(&keys[2..3]).unwrap().1.len(), 1);
        thrift.contains(&keys[3..]);
    }
    assert_eq!(thrift.contains(&keys), [0, 0, 0, 1]);
}

#[test]
fn an_artifact_that_cannot_fit_evicts_nothing() {
    let site = Site::start(Backend::SmallDisk(2 * MIB));
    let kept = site.client(Wire::Http).store(Artifact::new(MIB));
    let large = Artifact::new(2 * MIB);
    assert_refused(site.client(Wire::Http).try_store(&large), "413 2097152 bytes are too many");
    assert_refused(site.client(Wire::Compact).try_store(&large), "2097152 bytes are too many");
    let wordy = Artifact::new(1900 * KIB).with_map(&[("k", &"v".repeat(200 * KIB))]);
    for wire in Wire::BUCKS {
        assert_refused(site.client(wire).try_store(&wordy), "bytes are too many");
    }
    site.assert_holds(&kept);
}

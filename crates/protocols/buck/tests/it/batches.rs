//! Multi-fetch, contains and delete.

use serde_json::json;

use crate::support::{Artifact, Backend, Client, KIB, Site, Wire, key};

pub(crate) const HIT: i64 = 100;
pub(crate) const MISS: i64 = 101;
pub(crate) const SKIPPED: i64 = 103;
pub(crate) const ERROR: i64 = 104;

on_every_backend!(
    a_multi_fetch_answers_in_order_with_payloads_for_hits_only,
    a_delete_takes_only_the_named_keys,
    a_batch_may_be_empty_or_long,
    a_multi_fetch_of_large_artifacts_holds_few_open,
    a_multi_fetch_of_small_artifacts_holds_little_memory,
);

fn a_multi_fetch_answers_in_order_with_payloads_for_hits_only(backend: Backend) {
    let site = Site::start(backend);
    let sizes = [9000, 0, 600 * KIB, 17, 0];
    let stored = Wire::ALL.into_iter().zip(sizes);
    let stored: Vec<_> =
        stored.map(|(wire, size)| site.client(wire).store(Artifact::new(size))).collect();
    let wanted = [None, Some(2), Some(1), None, Some(0), Some(2), Some(4), None, Some(3), None];
    let mut keys =
        wanted.map(|index: Option<usize>| index.map_or_else(key, |i| stored[i].key().into()));
    keys[3] = "not a key".into();
    let types = wanted.map(|index| if index.is_some() { HIT } else { MISS });
    let hits: Vec<_> = wanted.into_iter().flatten().map(|index| stored[index].clone()).collect();
    for wire in Wire::THRIFT {
        assert_eq!(site.client(wire).multi_fetch(&keys), Ok((types.into(), hits.clone())));
    }
}

fn a_delete_takes_only_the_named_keys(backend: Backend) {
    let site = Site::start(backend);
    for (writer, wire) in Wire::ALL.into_iter().zip(Wire::THRIFT) {
        let gone = key();
        let kept = key();
        let artifact = Artifact::new(100 * KIB).under(&[gone.clone(), kept.clone()]);
        let artifact = site.client(writer).store(artifact);
        let mut client = site.client(wire);
        let asked = [gone.clone(), key(), "not a key".into(), kept.clone()];
        assert_eq!(client.contains(&asked), [0, 1, 1, 0]);
        client.delete(&asked[..3]).unwrap();
        assert_eq!(client.contains(&asked), [1, 1, 1, 0]);
        site.assert_gives(&gone, None);
        site.assert_gives(&kept, Some(&artifact));
    }
}

fn a_batch_may_be_empty_or_long(backend: Backend) {
    let site = Site::start(backend);
    let keys: Vec<_> = (0..300).map(|_| key()).collect();
    for wire in Wire::THRIFT {
        let mut client = site.client(wire);
        assert_eq!(client.multi_fetch(&[]), Ok((vec![], vec![])));
        assert_eq!(client.call("multiContains", json!({})).unwrap().0, json!({"results": []}));
        client.delete(&[]).unwrap();

        let artifact = client.store(Artifact::new(5).under(&keys[280..]));
        assert_eq!(client.contains(&keys), [[1; 280].as_slice(), &[0; 20]].concat());
        let types = [[MISS; 280].as_slice(), &[HIT; 20]].concat();
        assert_eq!(client.multi_fetch(&keys), Ok((types, vec![artifact; 20])));
        client.delete(&keys).unwrap();
        assert_eq!(site.key_count(), 0);
    }
}

/// Asks again for skipped keys, as Buck does, and gives the hits of each round.
fn hits_per_round(client: &mut Client, artifact: &Artifact) -> Vec<usize> {
    let mut keys = &artifact.keys[..];
    let mut rounds = Vec::new();
    while !keys.is_empty() {
        let (types, hits) = client.multi_fetch(keys).unwrap();
        assert!(!hits.is_empty());
        assert!(hits.iter().all(|hit| hit == artifact));
        assert!(types[hits.len()..].iter().all(|&it| it == SKIPPED));
        keys = &keys[hits.len()..];
        rounds.push(hits.len());
    }
    rounds
}

fn a_multi_fetch_of_large_artifacts_holds_few_open(backend: Backend) {
    let site = Site::start(backend);
    let keys = [(); 30].map(|()| key());
    let mut client = site.client(Wire::Compact);
    let artifact = client.store(Artifact::new(513 * KIB).under(&keys));
    assert_eq!(hits_per_round(&mut client, &artifact), [16, 14]);
    assert!(site.watch.most_readers() < 24);
}

fn a_multi_fetch_of_small_artifacts_holds_little_memory(backend: Backend) {
    let site = Site::start(backend);
    let keys = [(); 24].map(|()| key());
    let mut client = site.client(Wire::Compact);
    let artifact = client.store(Artifact::new(400 * KIB).under(&keys));
    assert_eq!(hits_per_round(&mut client, &artifact), [21, 3]);
    assert!(site.watch.most_readers() <= 8);
}

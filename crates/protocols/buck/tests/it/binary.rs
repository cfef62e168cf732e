//! What only the binary protocol has.

use serde_json::json;

use crate::support::{
    Artifact, Backend, Call, MIB, Site, Wire, assert_refused, java_utf, key, key_list, sized,
};

on_every_backend!(
    a_store_comes_back_byte_for_byte,
    the_crc_covers_the_keys_the_map_and_the_data,
    the_blob_names_every_outer_key,
    any_other_blob_is_opaque_and_a_miss_over_thrift,
);

/// A blob with these very entries, for no data.
fn blob_of(keys: &[String], entries: &[(&str, &str)]) -> Vec<u8> {
    let mut blob = [key_list(keys), (entries.len() as i32).to_be_bytes().into()].concat();
    for (name, value) in entries {
        blob.extend([java_utf(name), sized(value.as_bytes())].concat());
    }
    blob.extend(crc32fast::hash(&blob).to_le_bytes());
    blob
}

fn a_store_comes_back_byte_for_byte(backend: Backend) {
    let site = Site::start(backend);
    let keys = [key(), key()];
    let mut client = site.client(Wire::Http);
    let blob = sized(&blob_of(&keys, &[("z", "last"), ("a", "first")]));
    client.send(&[key_list(&keys), blob.clone()].concat()).unwrap();
    for path in [keys[0].clone(), format!("{}?target=%2F%2Fother%3Aname%23a%2Cb", keys[1])] {
        assert_eq!(client.get(&path).unwrap().body, blob);
    }
    let head = client.connection.call(&format!("HEAD /artifacts/key/{}", keys[0]), &[], b"");
    assert_eq!((head.status, head.header("content-length")), (200, Some(&*blob.len().to_string())));
    assert_eq!(client.get(&key()).unwrap().summary(), (404, ""));
}

fn the_crc_covers_the_keys_the_map_and_the_data(backend: Backend) {
    let site = Site::start(backend);
    let mut client = site.client(Wire::Http);
    let old = client.store(Artifact::new(10));
    let new = Artifact::new(10).under(&[old.key().into(), "aa".into()]).with_map(&[("nm", "vl")]);
    let outer = key_list(&old.keys);
    let blob = sized(&new.blob());
    let within = |text: &[u8]| blob.windows(2).rposition(|window| window == text).unwrap();
    let second_key = 4 + key_list(&new.keys).len() - 1;
    for at in [second_key, within(b"nm"), within(b"vl"), blob.len() - 1, blob.len() + 9] {
        let mut body = [&outer[..], &blob, &new.data].concat();
        body[outer.len() + at] ^= 2;
        assert_refused(client.send(&body), "406 the CRC-32 does not match");
    }
    assert_refused(client.send(&[&new.put_body()[..], b"!"].concat()), "406");
    site.assert_holds(&old);
}

fn the_blob_names_every_outer_key(backend: Backend) {
    let site = Site::start(backend);
    let mut client = site.client(Wire::Http);
    let artifact = Artifact::new(10).under(&[key(), key(), key()]);
    let [a, b, c] = artifact.keys.clone().try_into().unwrap();
    let body = |outer: &[String]| [key_list(outer), sized(&artifact.blob()), artifact.data.clone()];
    assert_refused(client.send(&body(&[a.clone(), key()]).concat()), "400 a key of the request");
    assert_eq!(site.key_count(), 0);
    client.send(&body(&[c.clone(), a.clone(), a.clone()]).concat()).unwrap();
    for (key, expected) in [(a, Some(&artifact)), (b, None), (c, Some(&artifact))] {
        site.assert_gives(&key, expected);
    }
}

fn any_other_blob_is_opaque_and_a_miss_over_thrift(backend: Backend) {
    let site = Site::start(backend);
    let keys = [key()];
    let mut client = site.client(Wire::Http);
    let mut thrift = site.client(Wire::Compact);
    let bucks = blob_of(&keys, &[("name", "value")]);
    let longer = [&bucks[..], b"\0"].concat();
    for blob in [&b""[..], b"meta", &[0xff; 12], &bucks[..bucks.len() - 1], &longer] {
        thrift.store(Artifact::new(10).under(&keys));
        let stored = [&sized(blob)[..], b"data"].concat();
        client.send(&[key_list(&keys), stored.clone()].concat()).unwrap();
        assert_eq!(client.get(&keys[0]).unwrap().body, stored);
        assert_eq!(thrift.fetch(&keys[0]), None);
        assert_eq!(thrift.multi_fetch(&keys), Ok((vec![101], vec![])));
        assert_eq!(thrift.contains(&keys), [1]);
    }
}

#[test]
fn thrift_gets_only_a_target_and_keys_that_buck_can_parse() {
    let site = Site::start(Backend::Memory);
    let keys = [key(), "NOT HEX".into()];
    for (entries, target) in [
        (&[("TARGET", "//a:b")][..], json!("//a:b")),
        (&[("TARGET", "")], json!(null)),
        (&[], json!(null)),
    ] {
        let body = [key_list(&keys[..1]), sized(&blob_of(&keys, entries))].concat();
        site.client(Wire::Http).send(&body).unwrap();
        let asked = json!({"ruleKey": {"hashString": keys[0]}});
        let (found, _) = site.client(Wire::Compact).call("fetch", asked).unwrap();
        assert_eq!(found["metadata"]["buildTarget"], target);
        assert_eq!(found["metadata"]["ruleKeys"], json!([{"hashString": keys[0]}]));
    }
}

#[test]
fn a_blob_has_up_to_64_mib() {
    let site = Site::start(Backend::Disk);
    let keys = [key()];
    let mut client = site.client(Wire::Http);
    let blob = vec![0xff; 64 * MIB + 1];
    assert_refused(client.send(&[key_list(&keys), sized(&blob)].concat()), "413 the metadata");
    let largest = sized(&blob[1..]);
    client.send(&[&key_list(&keys)[..], &largest].concat()).unwrap();
    assert!(client.get(&keys[0]).unwrap().body == largest);
}

#[test]
fn a_large_store_is_hashed_on_arrival_so_that_thrift_need_not_wait() {
    let site = Site::start(Backend::Disk);
    let artifact = site.client(Wire::Http).store(Artifact::new(16 * MIB + 1));
    let reads = Wire::BUCKS.map(|wire| {
        let before = site.watch.count(Call::Read);
        assert_eq!(site.client(wire).fetch(artifact.key()).as_ref(), Some(&artifact));
        site.watch.count(Call::Read) - before
    });
    assert_eq!(reads[0], reads[1]);
}

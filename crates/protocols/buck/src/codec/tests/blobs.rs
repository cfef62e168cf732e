use std::collections::BTreeMap;

use bytes::Bytes;
use fastrand::Rng;

use super::{any_bytes, any_text, for_seeds, in_proportion, mangled, some, unhex};
use crate::codec::blob::{Blob, UnsealedBlob};
use crate::codec::input::Input;
use crate::codec::record::Record;
use crate::codec::thrift::messages::ArtifactMetadata;
use crate::codec::{RuleKey, java_utf, manifest};
use writeonce_core::hex;

fn any_blob(rng: &mut Rng) -> (Vec<RuleKey>, Vec<(String, String)>, Vec<u8>) {
    let keys = some(rng, |rng| RuleKey(hex::encode(&rng.u32(..).to_be_bytes())));
    let map = BTreeMap::from_iter(some(rng, |rng| (any_text(rng), any_text(rng))));
    let mut entries = Vec::from_iter(map);
    rng.shuffle(&mut entries);
    let blob = UnsealedBlob::new(&keys, &entries).unwrap().seal(rng.u32(..));
    (keys, entries, blob)
}

#[test]
fn the_vector_of_bucks_own_tests() {
    let key = RuleKey::parse(b"00000000010000000000008000000000").unwrap();
    let blob = UnsealedBlob::new(std::slice::from_ref(&key), &[("key".into(), "value".into())]);
    let blob = blob.unwrap();
    let mut crc = blob.crc_before_data();
    crc.update(b"data");
    let bytes = blob.seal(crc.finalize());
    let map = unhex("0000000100036b65790000000576616c75655cfc6058");
    assert_eq!(bytes, [&unhex("000000010020"), key.as_str().as_bytes(), &map].concat());
    assert_eq!(Blob::parse(&bytes).unwrap().crc, 0x5860_fc5c);
}

#[test]
fn javas_utf_8_differs_in_nul_and_above_the_first_plane() {
    let text = "a\0é☃😀";
    let mut written = Vec::new();
    java_utf::write(&mut written, text).unwrap();
    assert_eq!(hex::encode(&written), "000e61c080c3a9e29883eda0bdedb880");
    assert_eq!(java_utf::read(&mut Input(&written)).unwrap(), text);
    for bad in ["0004f09f9880", "0003eda0bd", "0001c3", "000180", "0002c341", "000261"] {
        assert!(java_utf::read(&mut Input(&unhex(bad))).is_err(), "{bad}");
    }
}

#[test]
fn a_blob_gives_back_what_it_was_built_from_and_no_part_of_it_parses() {
    for_seeds(200, |rng| {
        let (keys, entries, bytes) = any_blob(rng);
        let blob = Blob::parse(&bytes).unwrap();
        assert!(blob.keys().eq(keys.iter().map(RuleKey::as_str)));
        let read = blob.entries().map(|(name, value)| (name.into(), value.into()));
        assert_eq!(read.collect::<Vec<(String, String)>>(), entries);
        assert!(blob.names_all(&keys));
        assert!(!blob.names_all(&[RuleKey("00".into())]));
        assert!((0..bytes.len()).all(|end| Blob::parse(&bytes[..end]).is_err()));
    });
}

#[test]
fn a_mangled_record_is_refused_or_describes_keys_that_buck_can_read() {
    for_seeds(5000, |rng| {
        let details = ArtifactMetadata { build_target: Some(any_text(rng)), ..Default::default() };
        let record = Record::from_thrift(&any_blob(rng).2, &details).into_bytes();
        let bytes = mangled(rng, &record);
        let metadata = in_proportion(&bytes, || {
            let record = Record::decode(bytes.clone()).ok()?;
            assert!(bytes.ends_with(&record.sized_blob()));
            record.thrift_metadata()
        });
        for key in metadata.map_or(Vec::new(), |metadata| metadata.rule_keys.unwrap()) {
            RuleKey::parse(key.hash_string.unwrap().as_bytes()).unwrap();
        }
    });
}

#[test]
fn a_mangled_blob_is_refused_or_has_all_that_it_counts() {
    for_seeds(5000, |rng| {
        let (_, _, whole) = any_blob(rng);
        let bytes = mangled(rng, &whole);
        if let Ok(blob) = in_proportion(&bytes, || Blob::parse(&bytes)) {
            assert_eq!(blob.keys().count().max(blob.entries().count()), blob.longest_list());
        }
    });
}

#[test]
fn a_manifest_has_one_form() {
    for_seeds(2000, |rng| {
        let values = some(rng, any_bytes);
        let whole = Bytes::from(manifest::encode(&values));
        assert_eq!(whole.len(), manifest::encoded_len(&values));
        assert_eq!(manifest::decode(&whole), Ok(values));
        let bytes = mangled(rng, &whole);
        if let Ok(values) = in_proportion(&bytes, || manifest::decode(&bytes)) {
            assert_eq!(manifest::encode(&values), bytes);
        }
    });
}

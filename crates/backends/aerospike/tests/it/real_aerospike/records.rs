//! The stored form, seen without the client. The digests are those that the Go client computes.

use writeonce_core::{Error, PutOutcome, Store, StoreExt, Ttl};
use writeonce_testkit::aerospike::{Namespace, RawBin};

use super::{MINUTE, key, open};

const NOT_UTF8: &[u8] = b"\xc8\x01\x10xml<a\xfe\x01\x00";

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn writes_one_string_bin_where_go_looks_for_it() {
    let namespace = Namespace::any();
    let name = key("é-☃");
    let digest = "dc2ca085cdcc057d52312a26b519a00cd3e9aa98";
    let store = open(&namespace.url()).await;
    namespace.remove(digest);
    assert_eq!(store.create(&name, NOT_UTF8, MINUTE).await.unwrap(), PutOutcome::Stored);
    let record = namespace.read(digest);
    assert_eq!(record.bins, [RawBin::string("value", NOT_UTF8)]);
    assert!(matches!(record.ttl, Some(30..=60)), "{record:?}");

    namespace.write("uuid", digest, &RawBin::integer("other", 1));
    store.replace(&name, "new", Ttl::FOREVER).await.unwrap();
    let record = namespace.read(digest);
    assert_eq!((record.bins, record.ttl), (vec![RawBin::string("value", b"new")], None));

    store.replace(&name, "new", Ttl::from_secs(2_000_000_000).unwrap()).await.unwrap();
    assert!(matches!(namespace.read(digest).ttl, Some(315_359_900..=315_360_000)));
    namespace.remove(digest);
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn the_set_the_bin_and_its_type_can_be_chosen() {
    let namespace = Namespace::any();
    let name = key("written-here");
    let digest = "fb0152a6899b15a2c19a2b054eca43746d57d0ce";
    let store = open(&format!("{}?set=&bin=cache&binary_as_blob", namespace.url())).await;
    for bin in [RawBin::string("cache", "é".as_bytes()), RawBin::blob("cache", NOT_UTF8)] {
        store.replace(&name, bin.bytes.clone(), MINUTE).await.unwrap();
        assert_eq!(store.get(&name).await.unwrap().unwrap(), bin.bytes);
        assert_eq!(namespace.read(digest).bins, [bin]);
    }
}

#[tokio::test]
#[ignore = "needs aerospike; see docs/backends/aerospike.md"]
async fn reads_any_string_or_blob_and_nothing_else() {
    let namespace = Namespace::any();
    let name = key("written-by-go");
    let digest = "469ed2abcab4422c5615819170e21d8f9e6b5c03";
    let store = open(&namespace.url()).await;
    let mut random = fastrand::Rng::with_seed(1);
    // The server packs the string for the expression, with headers that change at these sizes.
    let largest = store.capabilities().max_value_bytes.unwrap();
    for size in [0, 1, 30, 31, 32, 254, 255, 256, 65_534, 65_535, 65_536, largest] {
        let bytes: Vec<_> = (0..size).map(|_| random.u8(..)).collect();
        for bin in [RawBin::string("value", &bytes), RawBin::blob("value", &bytes)] {
            namespace.write("uuid", digest, &bin);
            let read = store.get(&name).await.unwrap().unwrap();
            assert!(read == bytes, "{size} bytes of type {}", bin.kind);
        }
    }
    for bin in [RawBin::integer("value", 7), RawBin::string("other", b"text")] {
        namespace.remove(digest);
        namespace.write("uuid", digest, &bin);
        let read = store.get(&name).await;
        assert!(matches!(read, Err(Error::Corrupt(_))), "{bin:?} gave {read:?}");
    }
}

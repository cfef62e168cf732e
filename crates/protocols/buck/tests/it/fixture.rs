//! The bytes of `docs/formats/buck.md`. Stores hold them, so a change here needs a new version.

use serde_json::json;
use writeonce_core::Ttl;

use crate::support::{Artifact, Backend, Site, Wire, assert_refused, key_list, sized};

/// The SHA-256 of the manifest key `m`.
pub(crate) const DIGEST_OF_M: &str =
    "62c66a7a5dd70c3146618063c344e531e6d4b59e379808443ce962b3abd63c5a";

const KEY: &str = "00000000010000000000008000000000";
/// The blob that Buck's own tests expect for this key, the entry `key` and the data `data`.
const BLOB: &[u8] =
    b"\0\0\0\x01\0\x2000000000010000000000008000000000\0\0\0\x01\0\x03key\0\0\0\x05value\x5c\xfc\x60\x58";
const MD5: &[u8] = b"8d777f385d3dfec8815d20f7496026dc";
const MANIFEST: &[u8] = b"\0\0\0\x02\0\xff\0\0\0\0";

fn artifact() -> Artifact {
    let artifact = Artifact::new(0).under(&[KEY.into()]).with_map(&[("key", "value")]);
    Artifact { data: b"data".into(), ..artifact }
}

/// A request that stores `data` under [`KEY`], and the record that it leaves.
fn records() -> [(Wire, Vec<u8>, Vec<u8>); 3] {
    let mut thrift = artifact().store_request();
    thrift["storeRequest"]["metadata"]["buildTarget"] = json!("//a:b");
    let opaque = [&key_list(&[KEY.into()])[..], &sized(b"meta"), b"data"].concat();
    [
        (Wire::Http, opaque, b"\x01\0\0\0\0\0\0\0\0\x04meta".into()),
        (Wire::Http, artifact().put_body(), [b"\x01\x01\0\0\0\x01\0\0\0\0\x3c", BLOB].concat()),
        (
            Wire::Compact,
            Wire::Compact.frame(&thrift, b"data"),
            [b"\x01\x02\0\0\0\x2a\x38\x05//a:b\x48\x20", MD5, b"\0\0\0\0\x3c", BLOB].concat(),
        ),
    ]
}

#[test]
fn version_1_is_written() {
    let site = Site::start(Backend::Memory);
    let stored = |key: String| site.stored(&key).map(|(it, data)| (it.metadata.to_vec(), data));
    for (wire, body, record) in records() {
        site.client(wire).send(&body).unwrap();
        assert_eq!(stored(format!("buck:a:{KEY}")), Some((record, "data".into())));
    }
    site.client(Wire::Compact).change("Set", "m", &[b"\0\xff", b""]).unwrap();
    assert_eq!(stored(format!("buck:m:{DIGEST_OF_M}")), Some((vec![1], MANIFEST.into())));
    assert_eq!(site.key_count(), 2);
}

#[test]
fn version_1_is_read() {
    let [opaque, binary, thrift] = records().map(|(_, _, record)| {
        let site = Site::start(Backend::Memory);
        site.plant(&format!("buck:a:{KEY}"), &record, b"data", Ttl::FOREVER);
        site
    });
    assert_eq!(opaque.client(Wire::Http).get(KEY).unwrap().body, b"\0\0\0\x04metadata");
    binary.assert_holds(&artifact());
    thrift.assert_holds(&artifact());
    let asked = json!({"ruleKey": {"hashString": KEY}});
    let (found, _) = thrift.client(Wire::Compact).call("fetch", asked).unwrap();
    assert_eq!(found["metadata"]["buildTarget"], "//a:b");

    thrift.plant(&format!("buck:m:{DIGEST_OF_M}"), &[1], MANIFEST, Ttl::FOREVER);
    assert_eq!(thrift.client(Wire::Compact).values("m"), [&b"\0\xff"[..], b""]);
}

#[test]
fn an_artifact_of_another_version_is_a_miss_until_it_is_stored_again() {
    let site = Site::start(Backend::Memory);
    let [_, (_, _, mut record), _] = records();
    record[0] = 2;
    site.plant(&format!("buck:a:{KEY}"), &record, b"data", Ttl::FOREVER);
    site.assert_gives(KEY, None);
    assert_eq!(site.client(Wire::Compact).contains(&[KEY.into()]), [1]);
    site.assert_holds(&site.client(Wire::Http).store(artifact()));
}

#[test]
fn a_manifest_of_another_version_is_not_appended_over() {
    let site = Site::start(Backend::Memory);
    site.plant(&format!("buck:m:{DIGEST_OF_M}"), &[2], MANIFEST, Ttl::FOREVER);
    let mut client = site.client(Wire::Compact);
    assert_refused(client.try_values("m"), "damaged");
    assert_refused(client.change("Append", "m", &[b"more"]), "damaged");
    client.change("Set", "m", &[b"anew"]).unwrap();
    assert_eq!(client.values("m"), [b"anew"]);
}

use std::fmt::Debug;

use bytes::Bytes;
use fastrand::Rng;

use super::{any_bytes, any_text, for_seeds, in_proportion, mangled, some, unhex};
use crate::codec::thrift::messages::{
    ArtifactMetadata, FetchRequest, FetchResponse, KeysRequest, Manifest, ManifestHolder,
    PayloadInfo, Request, Response, StoreRequest, ThriftKey,
};
use crate::codec::thrift::{Encoding, MAX_ITEMS, TOO_MANY_ITEMS, TextMap, Value};
use crate::codec::{Malformed, Result};

fn decode<T: Value>(encoding: Encoding, bytes: impl AsRef<[u8]>) -> Result<T> {
    encoding.decode(&Bytes::copy_from_slice(bytes.as_ref()))
}

fn maybe<T>(rng: &mut Rng, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (rng.u8(..3) > 0).then(|| make(rng))
}

/// Of any width, so that varints of every length occur.
fn any_integer(rng: &mut Rng) -> i64 {
    rng.i64(..) >> rng.u8(..64)
}

fn any_keys(rng: &mut Rng) -> Vec<ThriftKey> {
    some(rng, |rng| ThriftKey { hash_string: maybe(rng, any_text) })
}

fn any_metadata(rng: &mut Rng) -> ArtifactMetadata {
    ArtifactMetadata {
        rule_keys: maybe(rng, any_keys),
        metadata: maybe(rng, |rng| TextMap(some(rng, |rng| (any_text(rng), any_text(rng))))),
        build_target: maybe(rng, any_text),
        distributed: maybe(rng, Rng::bool),
        build_time_ms: maybe(rng, any_integer),
        configuration: maybe(rng, any_text),
        ..Default::default()
    }
}

/// It has every type that Buck's structs use.
fn any_request(rng: &mut Rng) -> Request {
    let payload = |rng: &mut Rng| PayloadInfo { size_bytes: maybe(rng, any_integer) };
    let manifest = |rng: &mut Rng| Manifest {
        key: maybe(rng, any_text),
        values: maybe(rng, |rng| some(rng, any_bytes)),
    };
    Request {
        kind: maybe(rng, |rng| any_integer(rng) as i32),
        payloads: maybe(rng, |rng| some(rng, payload)),
        store: maybe(rng, |rng| StoreRequest {
            metadata: maybe(rng, any_metadata),
            payload: maybe(rng, any_bytes),
        }),
        delete: maybe(rng, |rng| KeysRequest { rule_keys: maybe(rng, any_keys) }),
        manifest_set: maybe(rng, |rng| ManifestHolder { manifest: maybe(rng, manifest) }),
        ..Default::default()
    }
}

/// The forms are in the order of [`Encoding::ALL`], and the first two are in hex.
fn assert_forms<T: Value + PartialEq + Debug>(value: &T, forms: [&str; 4]) {
    let forms = [unhex(forms[0]), unhex(forms[1]), forms[2].into(), forms[3].into()];
    for (encoding, bytes) in Encoding::ALL.into_iter().zip(forms) {
        assert_eq!(encoding.encode(value), bytes, "{encoding:?}");
        assert_eq!(decode::<T>(encoding, bytes).as_ref(), Ok(value), "{encoding:?}");
    }
}

#[test]
fn a_fetch_and_a_miss_as_javas_library_writes_them() {
    let rule_key = Some(ThriftKey { hash_string: Some("ab01".into()) });
    assert_forms(
        &Request { kind: Some(100), fetch: Some(FetchRequest { rule_key }), ..Default::default() },
        [
            "15c8010cca011c180461623031000000",
            "080001000000640c00650c00010b00010000000461623031000000",
            r#"{"1":{"i32":100},"101":{"rec":{"1":{"rec":{"1":{"str":"ab01"}}}}}}"#,
            r#"{"type":100,"fetchRequest":{"ruleKey":{"hashString":"ab01"}}}"#,
        ],
    );
    let fetch = Some(FetchResponse { artifact_exists: Some(false), metadata: None });
    assert_forms(
        &Response { was_successful: Some(true), kind: Some(100), fetch, ..Default::default() },
        [
            "1195c8010cca01120000",
            "0200010108000a000000640c0065020001000000",
            r#"{"1":{"tf":1},"10":{"i32":100},"101":{"rec":{"1":{"tf":0}}}}"#,
            r#"{"wasSuccessful":1,"type":100,"fetchResponse":{"artifactExists":0}}"#,
        ],
    );
}

#[test]
fn a_request_survives_every_encoding_and_no_part_of_it_decodes() {
    for_seeds(300, |rng| {
        let request = any_request(rng);
        for encoding in Encoding::ALL {
            let bytes = Bytes::from(encoding.encode(&request));
            assert_eq!(encoding.decode(&bytes).as_ref(), Ok(&request));
            for end in (0..10).map(|_| rng.usize(..bytes.len())) {
                assert!(encoding.decode::<Request>(&bytes.slice(..end)).is_err());
            }
        }
    });
}

#[test]
fn a_mangled_request_is_refused_or_is_a_request_like_any_other() {
    for_seeds(400, |rng| {
        let request = any_request(rng);
        for encoding in Encoding::ALL {
            let whole = encoding.encode(&request);
            for _ in 0..10 {
                let bytes = mangled(rng, &whole);
                if let Ok(read) = in_proportion(&bytes, || encoding.decode::<Request>(&bytes)) {
                    assert_eq!(decode(encoding, encoding.encode(&read)), Ok(read));
                }
            }
        }
    });
}

#[test]
fn a_claimed_length_or_count_takes_no_memory() {
    let claims = [
        (Encoding::Compact, unhex("19fcffffffff0700")),
        (Encoding::Compact, unhex("2bffffffff078800")),
        (Encoding::Compact, unhex("38ffffffff0700")),
        (Encoding::Compact, unhex("38ffffffffffffffffff0100")),
        (Encoding::Compact, unhex("f9f1ffffffff0700")),
        (Encoding::Binary, unhex("0f00010c7fffffff00")),
        (Encoding::Binary, unhex("0d00020b0b7fffffff00")),
        (Encoding::Binary, unhex("0b00037fffffff00")),
        (Encoding::Binary, unhex("0b0003ffffffff00")),
        (Encoding::Json, br#"{"1":{"lst":["rec",2147483647]}}"#.into()),
        (Encoding::Json, br#"{"2":{"map":["str","str",2147483647,{}]}}"#.into()),
        (Encoding::Json, br#"{"1":{"lst":["rec",-1]}}"#.into()),
    ];
    for (encoding, bytes) in claims {
        let bytes = Bytes::from(bytes);
        let refuse = || assert!(encoding.decode::<ArtifactMetadata>(&bytes).is_err(), "{bytes:?}");
        assert_eq!(allocation_counter::measure(refuse).bytes_max, 0, "{bytes:?}");
    }
}

#[test]
fn a_list_has_a_limit() {
    let keys = |count| KeysRequest { rule_keys: Some(vec![ThriftKey::default(); count]) };
    for encoding in Encoding::ALL {
        let again = |count| decode::<KeysRequest>(encoding, encoding.encode(&keys(count)));
        assert!(again(MAX_ITEMS) == Ok(keys(MAX_ITEMS)));
        assert_eq!(again(MAX_ITEMS + 1).err(), Some(TOO_MANY_ITEMS));
    }
}

#[test]
fn an_unknown_field_may_nest_64_deep() {
    let nested = |encoding, depth: usize| {
        let (open, inner, close): (&[u8], &[u8], &[u8]) = match encoding {
            Encoding::Compact => (b"\xfc", b"\0", b"\0"),
            Encoding::Binary => (b"\x0c\0\x0f", b"\0", b"\0"),
            Encoding::Json => (br#"{"15":{"rec":"#, b"{}", b"}}"),
            Encoding::SimpleJson => (br#"{"new":"#, b"{}", b"}"),
        };
        decode::<Request>(encoding, [&open.repeat(depth), inner, &close.repeat(depth)].concat())
    };
    for encoding in Encoding::ALL {
        assert_eq!(nested(encoding, 64), Ok(Request::default()), "{encoding:?}");
        assert_eq!(nested(encoding, 65), Err(Malformed("it is nested too deeply")), "{encoding:?}");
    }
}

#[test]
fn json_is_read_as_any_library_writes_it() {
    let key = r#""\u00e9\ud83d\ude00\/\b\f\r\t\u0000""#.replace(r"\t", "\t");
    let expected = Manifest {
        key: Some("é😀/\u{8}\u{c}\r\t\0".into()),
        values: Some(vec!["a".into(), "a".into(), "".into()]),
    };
    let tagged = format!(r#"{{"1":{{"str":{key}}},"2":{{"lst":["str",3,"YQ","YQ==",""]}}}}"#);
    let simple = format!(" {{\r\n \"key\" : {key} , \"values\" : [ \"YQ\", \"YQ==\", \"\" ] }}\n");
    assert_eq!(decode(Encoding::Json, tagged), Ok(expected.clone()));
    assert_eq!(decode(Encoding::SimpleJson, simple), Ok(expected));
    for (word, value) in [("true", true), ("1", true), ("false", false), ("0", false)] {
        let read: FetchResponse =
            decode(Encoding::SimpleJson, format!(r#"{{"artifactExists":{word}}}"#)).unwrap();
        assert_eq!(read.artifact_exists, Some(value));
    }
}

#[test]
fn a_value_that_does_not_fit_its_field_is_named() {
    use Encoding::{Binary, Compact, Json, SimpleJson};
    let cases: [(_, &[u8], _); 12] = [
        (Compact, b"\x15\x80\x80\x80\x80\x10\0", "not an integer of its type"),
        (Compact, b"\x15\xff\xff\xff\xff\xff\xff\xff\xff\xff\x7f\0", "not an integer of its type"),
        (Compact, b"\x1e\0", "a type is unknown"),
        (Compact, b"\x09\xc8\x01\x15\x02\0", "holds the wrong type"),
        (Binary, b"\x0c\0\x6d\x0b\0\x01\0\0\0\x01\xff\0\0", "not UTF-8"),
        (Json, br#"{"type":{"i32":100}}"#, "id is not a number"),
        (Json, br#"{"100":{"lst":["rec",2,{}]}}"#, "the items that it counts"),
        (SimpleJson, br#"{"type":"FETCH"}"#, "not an integer of its type"),
        (SimpleJson, br#"{"type":100.5}"#, "not an integer of its type"),
        (SimpleJson, br#"{"type":100,}"#, "not well-formed JSON"),
        (SimpleJson, br#"{"storeRequest":{"payload":"!"}}"#, "not base64"),
        (SimpleJson, br#"{"manifestFetchRequest":{"manifestKey":"\ud83d"}}"#, "bad escape"),
    ];
    for (encoding, bytes, words) in cases {
        let Malformed(reason) = decode::<Request>(encoding, bytes).unwrap_err();
        assert!(reason.contains(words), "{reason:?} for {}", bytes.escape_ascii());
    }
}

//! What only the thrift protocol has, batches and manifests apart.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use thrift::protocol::{
    TBinaryOutputProtocol, TCompactOutputProtocol, TFieldIdentifier, TListIdentifier,
    TMapIdentifier, TOutputProtocol, TSetIdentifier, TStructIdentifier, TType,
};
use writeonce_testkit::http::call;

use crate::support::{Artifact, Backend, Site, Wire, assert_refused, md5, request, sized};

on_every_backend!(
    a_hit_has_every_field_as_stored,
    the_md5_and_the_map_may_be_missing,
    a_wrong_md5_is_refused,
    the_payload_may_be_inline,
);

fn metadata(message: &mut Value) -> &mut serde_json::Map<String, Value> {
    message["storeRequest"]["metadata"].as_object_mut().unwrap()
}

fn a_hit_has_every_field_as_stored(backend: Backend) {
    let site = Site::start(backend);
    for (writer, reader) in Wire::THRIFT.into_iter().zip(Wire::THRIFT.into_iter().rev()) {
        let artifact = Artifact::new(100);
        let mut message = artifact.store_request();
        let more = json!({
            "buildTarget": "//not:the_maps", "repository": "one", "scheduleType": "ci",
            "distributedBuildModeEnabled": false, "producerId": "p", "buildTimeMs": i64::MIN,
            "producerHostname": "host", "sizeBytes": 100, "configuration": "//conf:x",
        });
        metadata(&mut message).extend(more.as_object().unwrap().clone());
        let (stored, _) =
            site.client(writer).send(&writer.frame(&message, &artifact.data)).unwrap();
        assert_eq!(stored, json!({"wasSuccessful": true, "type": 101, "storeResponse": {}}));

        // Neither label partitions the keys.
        let asked = json!({
            "ruleKey": {"hashString": artifact.key()}, "repository": "two", "scheduleType": "none",
            "distributedBuildModeEnabled": true, "buildTarget": "//any:thing",
        });
        let found = json!({"artifactExists": true, "metadata": metadata(&mut message)});
        assert_eq!(site.client(reader).call("fetch", asked), Ok((found, vec![artifact.data])));
    }
}

fn the_md5_and_the_map_may_be_missing(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::THRIFT {
        let artifact = Artifact::new(100).with_map(&[]);
        let mut message = artifact.store_request();
        metadata(&mut message).retain(|name, _| name == "ruleKeys");
        metadata(&mut message).insert("buildTarget".into(), json!(""));
        metadata(&mut message).insert("artifactPayloadCrc32".into(), json!("not checked"));
        site.client(wire).send(&wire.frame(&message, &artifact.data)).unwrap();
        site.assert_holds(&artifact);
    }
}

fn a_wrong_md5_is_refused(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::THRIFT {
        let old = site.client(wire).store(Artifact::new(100));
        let new = Artifact::new(100).under(&old.keys);
        let store = |claimed: String| {
            let mut message = new.store_request();
            metadata(&mut message)["artifactPayloadMd5"] = claimed.into();
            site.client(wire).send(&wire.frame(&message, &new.data))
        };
        assert_refused(store(md5(&old.data)), "artifactPayloadMd5 does not match");
        assert_refused(store(String::new()), "artifactPayloadMd5 does not match");
        site.assert_holds(&old);
        store(md5(&new.data).to_uppercase()).unwrap();
        site.assert_holds(&new);
    }
}

fn the_payload_may_be_inline(backend: Backend) {
    let site = Site::start(backend);
    for (wire, size) in Wire::THRIFT.into_iter().flat_map(|wire| [(wire, 0), (wire, 1000)]) {
        let mut client = site.client(wire);
        let artifact = Artifact::new(size);
        let mut message = artifact.store_request();
        message["storeRequest"]["payload"] = STANDARD.encode(&artifact.data).into();
        if size > 0 {
            assert_refused(client.send(&wire.frame(&message, &artifact.data)), "exactly one");
        }
        message.as_object_mut().unwrap().remove("payloads");
        assert_refused(client.send(&wire.frame(&message, b"more")), "longer than declared");
        client.send(&wire.frame(&message, b"")).unwrap();
        site.assert_holds(&artifact);
    }
}

#[test]
fn the_encoding_is_compact_unless_the_header_names_another() {
    let site = Site::start(Backend::Memory);
    let fetch = request("fetch", json!({"ruleKey": {"hashString": "ab01"}}));
    let post = |headers: &[_], wire: Wire| {
        let reply = call(site.port, "POST /hybrid_thrift", headers, &wire.frame(&fetch, b""));
        assert_eq!(reply.status, 200);
        (reply.header("x-thrift-protocol").unwrap().to_owned(), reply.body)
    };
    let miss = sized(b"\x11\x95\xc8\x01\x0c\xca\x01\x12\0\0");
    assert_eq!(post(&[], Wire::Compact), ("compact".into(), miss));
    let miss = sized(br#"{"wasSuccessful":1,"type":100,"fetchResponse":{"artifactExists":0}}"#);
    let shouted = [("x-thrift-protocol", "SIMPLE_JSON")];
    assert_eq!(post(&shouted, Wire::SimpleJson), ("simple_json".into(), miss));
    let (name, body) = post(&[("X-Thrift-Protocol", "xml")], Wire::Compact);
    assert_eq!(name, "compact");
    assert!(
        String::from_utf8_lossy(&body).contains("must be compact, binary, json or simple_json")
    );
}

/// Writes one value of the type, with values of other types inside if it holds any.
fn write_any(out: &mut dyn TOutputProtocol, kind: TType) -> thrift::Result<()> {
    match kind {
        TType::Bool => out.write_bool(true),
        TType::I08 => out.write_i8(-1),
        TType::I16 => out.write_i16(i16::MIN),
        TType::I32 => out.write_i32(i32::MAX),
        TType::I64 => out.write_i64(i64::MIN),
        TType::Double => out.write_double(0.1),
        TType::String => out.write_bytes(b"\xff\0"),
        TType::Uuid => out.write_uuid(&Default::default()),
        TType::List => {
            out.write_list_begin(&TListIdentifier::new(TType::Bool, 20))?;
            (0..20).try_for_each(|item| out.write_bool(item % 3 == 0))
        }
        TType::Set => {
            out.write_set_begin(&TSetIdentifier::new(TType::Map, 2))?;
            out.write_map_begin(&TMapIdentifier::new(TType::I32, TType::I32, 0))?;
            write_any(out, TType::Map)
        }
        TType::Map => {
            out.write_map_begin(&TMapIdentifier::new(TType::Double, TType::List, 1))?;
            write_any(out, TType::Double)?;
            write_any(out, TType::List)
        }
        _ => write_struct(out, &[(1, TType::Bool), (2, TType::Set), (-7, TType::I64)]),
    }
}

fn write_struct(out: &mut dyn TOutputProtocol, fields: &[(i16, TType)]) -> thrift::Result<()> {
    out.write_struct_begin(&TStructIdentifier::new(""))?;
    for &(id, field_type) in fields {
        out.write_field_begin(&TFieldIdentifier { name: None, field_type, id: Some(id) })?;
        if (id, field_type) == (1, TType::I32) {
            out.write_i32(107)?;
        } else {
            write_any(out, field_type)?;
        }
        out.write_field_end()?;
    }
    out.write_field_stop()?;
    out.write_struct_end()
}

#[test]
fn unknown_fields_of_every_type_are_skipped() {
    use TType::*;
    let site = Site::start(Backend::Memory);
    let kinds = [Bool, I08, I16, I32, I64, Double, String, Uuid, List, Set, Map, Struct];
    // A look-up of no keys, whose own fields are all of the wrong type, between unknown fields.
    let mut fields: Vec<_> = (3..).zip(kinds).collect();
    fields.extend([(1, I32), (100, Map), (107, Struct)].into_iter().chain((20_000..).zip(kinds)));
    let mut compact = Vec::new();
    let mut binary = Vec::new();
    write_struct(&mut TCompactOutputProtocol::new(&mut compact), &fields).unwrap();
    write_struct(&mut TBinaryOutputProtocol::new(&mut binary, true), &fields).unwrap();
    let json = r#"{"3":{"dbl":"NaN"},"1":{"i32":107},"4":{"map":["rec","dbl",1,{{}:-1.5e3}]},
        "107":{"rec":{"1":{"tf":1},"9":{"set":["lst",1,["str",1,"]}\"\\"]]}}}}"#;
    let simple = r#"{"new":[{"a":null},-1.5e3,"]}\"",true],"type":107,
        "multiContainsRequest":{"ruleKeys":null}}"#;
    for (wire, bytes) in Wire::THRIFT.into_iter().zip([compact, binary, json.into(), simple.into()])
    {
        let (message, _) = site.client(wire).send(&sized(&bytes)).unwrap();
        assert_eq!(message["multiContainsResponse"], json!({"results": []}), "{wire:?}");
    }
}

#[test]
fn the_map_keeps_its_order_and_the_last_of_a_repeated_name() {
    let site = Site::start(Backend::Memory);
    let store = r#"{"type":101,"payloads":[{"sizeBytes":0}],"storeRequest":{"metadata":{
        "ruleKeys":[{"hashString":"ab"}],"metadata":{"m":"old","z":"1","a":"2","m":"new"}}}}"#;
    site.client(Wire::SimpleJson).send(&sized(store.as_bytes())).unwrap();
    assert_eq!(site.client(Wire::Http).fetch("ab").unwrap().map["m"], "new");
    let fetch = sized(br#"{"type":100,"fetchRequest":{"ruleKey":{"hashString":"ab"}}}"#);
    let headers = [("X-Thrift-Protocol", "simple_json")];
    let body = call(site.port, "POST /hybrid_thrift", &headers, &fetch).body;
    assert!(String::from_utf8_lossy(&body).contains(r#"{"z":"1","a":"2","m":"new"}"#));
}

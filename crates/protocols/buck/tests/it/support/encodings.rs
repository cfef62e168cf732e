//! Messages to bytes and back: the packed encodings by Apache's `thrift` crate, and the two JSON
//! ones by serde_json. A field that the IDL lacks, or of the wrong type, is a panic.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use serde_json::{Map, Value, json};
use thrift::protocol::{
    TBinaryInputProtocol, TBinaryOutputProtocol, TCompactInputProtocol, TCompactOutputProtocol,
    TFieldIdentifier, TInputProtocol, TListIdentifier, TMapIdentifier, TOutputProtocol,
    TStructIdentifier, TType,
};

use super::Wire;
use super::idl::{Kind, REQUEST, RESPONSE};

pub(super) fn encode_request(wire: Wire, message: &Value) -> Vec<u8> {
    let mut out = Vec::new();
    match wire {
        Wire::Compact => write(&mut TCompactOutputProtocol::new(&mut out), REQUEST, message),
        Wire::Binary => write(&mut TBinaryOutputProtocol::new(&mut out, true), REQUEST, message),
        Wire::Json => return tagged(REQUEST, message).to_string().into(),
        Wire::SimpleJson => return message.to_string().into(),
        Wire::Http => panic!("the binary protocol has no structs"),
    }
    .unwrap();
    out
}

pub(super) fn decode_response(wire: Wire, mut bytes: &[u8]) -> Value {
    let message = match wire {
        Wire::Compact => read(&mut TCompactInputProtocol::new(&mut bytes), RESPONSE),
        Wire::Binary => read(&mut TBinaryInputProtocol::new(&mut bytes, true), RESPONSE),
        _ => return from_json(wire, RESPONSE, &serde_json::from_slice(bytes).unwrap()),
    };
    assert!(bytes.is_empty(), "bytes follow the struct");
    message.unwrap()
}

fn types(kind: Kind) -> (TType, &'static str) {
    match kind {
        Kind::Bool => (TType::Bool, "tf"),
        Kind::I32 => (TType::I32, "i32"),
        Kind::I64 => (TType::I64, "i64"),
        Kind::Text | Kind::Binary => (TType::String, "str"),
        Kind::TextMap => (TType::Map, "map"),
        Kind::List(_) => (TType::List, "lst"),
        Kind::Struct(_) => (TType::Struct, "rec"),
    }
}

/// The fields that `value` sets, in the order of their ids.
fn present<'a>(fields: &[(i16, &str, Kind)], value: &'a Value) -> Vec<(i16, Kind, &'a Value)> {
    let set = fields.iter().filter_map(|&(id, name, kind)| Some((id, kind, value.get(name)?)));
    let set: Vec<_> = set.collect();
    assert_eq!(set.len(), value.as_object().unwrap().len(), "an unknown field in {value}");
    set
}

fn write(out: &mut dyn TOutputProtocol, kind: Kind, value: &Value) -> thrift::Result<()> {
    match kind {
        Kind::Bool => out.write_bool(value.as_bool().unwrap()),
        Kind::I32 => out.write_i32(value.as_i64().unwrap().try_into().unwrap()),
        Kind::I64 => out.write_i64(value.as_i64().unwrap()),
        Kind::Text => out.write_string(value.as_str().unwrap()),
        Kind::Binary => out.write_bytes(&STANDARD.decode(value.as_str().unwrap()).unwrap()),
        Kind::TextMap => {
            let map = value.as_object().unwrap();
            let size = map.len() as i32;
            out.write_map_begin(&TMapIdentifier::new(TType::String, TType::String, size))?;
            for (name, text) in map {
                out.write_string(name)?;
                write(out, Kind::Text, text)?;
            }
            out.write_map_end()
        }
        Kind::List(&item) => {
            let items = value.as_array().unwrap();
            out.write_list_begin(&TListIdentifier::new(types(item).0, items.len() as i32))?;
            items.iter().try_for_each(|value| write(out, item, value))?;
            out.write_list_end()
        }
        Kind::Struct(fields) => {
            out.write_struct_begin(&TStructIdentifier::new(""))?;
            for (id, kind, value) in present(fields, value) {
                let field_type = types(kind).0;
                out.write_field_begin(&TFieldIdentifier { name: None, field_type, id: Some(id) })?;
                write(out, kind, value)?;
                out.write_field_end()?;
            }
            out.write_field_stop()?;
            out.write_struct_end()
        }
    }
}

fn read(input: &mut dyn TInputProtocol, kind: Kind) -> thrift::Result<Value> {
    Ok(match kind {
        Kind::Bool => input.read_bool()?.into(),
        Kind::I32 => input.read_i32()?.into(),
        Kind::I64 => input.read_i64()?.into(),
        Kind::Text => input.read_string()?.into(),
        Kind::Binary => STANDARD.encode(input.read_bytes()?).into(),
        Kind::TextMap => {
            let entries = (0..input.read_map_begin()?.size)
                .map(|_| Ok((input.read_string()?, input.read_string()?)));
            entries.collect::<thrift::Result<_>>()?
        }
        Kind::List(&item) => {
            let header = input.read_list_begin()?;
            assert_eq!(header.element_type, types(item).0);
            (0..header.size).map(|_| read(input, item)).collect::<thrift::Result<_>>()?
        }
        Kind::Struct(fields) => {
            let mut object = Map::new();
            input.read_struct_begin()?;
            while let header = input.read_field_begin()?
                && header.field_type != TType::Stop
            {
                let &(_, name, kind) = fields.iter().find(|it| Some(it.0) == header.id).unwrap();
                assert_eq!(header.field_type, types(kind).0);
                object.insert(name.into(), read(input, kind)?);
                input.read_field_end()?;
            }
            input.read_struct_end()?;
            object.into()
        }
    })
}

fn tagged(kind: Kind, value: &Value) -> Value {
    match kind {
        Kind::Bool => u8::from(value.as_bool().unwrap()).into(),
        Kind::I32 | Kind::I64 | Kind::Text => value.clone(),
        Kind::Binary => value.as_str().unwrap().trim_end_matches('=').into(),
        Kind::TextMap => json!(["str", "str", value.as_object().unwrap().len(), value]),
        Kind::List(&item) => {
            let items = value.as_array().unwrap();
            let header = [json!(types(item).1), json!(items.len())];
            header.into_iter().chain(items.iter().map(|value| tagged(item, value))).collect()
        }
        Kind::Struct(fields) => present(fields, value)
            .into_iter()
            .map(|(id, kind, value)| (id.to_string(), json!({types(kind).1: tagged(kind, value)})))
            .collect(),
    }
}

fn from_json(wire: Wire, kind: Kind, value: &Value) -> Value {
    let is_tagged = wire == Wire::Json;
    match kind {
        Kind::Bool => [false, true][value.as_u64().unwrap() as usize].into(),
        Kind::I32 | Kind::I64 => value.as_i64().unwrap().into(),
        Kind::Binary if is_tagged => {
            STANDARD.encode(STANDARD_NO_PAD.decode(value.as_str().unwrap()).unwrap()).into()
        }
        Kind::Text | Kind::Binary => value.as_str().unwrap().into(),
        Kind::TextMap if is_tagged => {
            assert_eq!(*value, tagged(kind, &value[3]));
            value[3].clone()
        }
        Kind::TextMap => value.as_object().unwrap().clone().into(),
        Kind::List(&item) => {
            let (header, items) = value.as_array().unwrap().split_at(if is_tagged { 2 } else { 0 });
            assert!(!is_tagged || header == [json!(types(item).1), json!(items.len())]);
            items.iter().map(|value| from_json(wire, item, value)).collect()
        }
        Kind::Struct(fields) => {
            let members = value.as_object().unwrap().iter().map(|(label, value)| {
                let is_it = |id: i16, name: &str| {
                    if is_tagged { label.parse() == Ok(id) } else { label == name }
                };
                let &(_, name, kind) = fields.iter().find(|it| is_it(it.0, it.1)).unwrap();
                (name, from_json(wire, kind, if is_tagged { &value[types(kind).1] } else { value }))
            });
            members.collect()
        }
    }
}

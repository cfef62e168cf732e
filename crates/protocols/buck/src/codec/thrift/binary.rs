//! `TBinaryProtocol`: big-endian numbers of fixed width.

use super::packed::{FieldHeader, Packing};
use super::value::Type;
use crate::codec::Result;
use crate::codec::input::Input;

pub(super) struct Binary;

fn code(kind: Type) -> u8 {
    match kind {
        Type::Bool => 2,
        Type::I8 => 3,
        Type::Double => 4,
        Type::I16 => 6,
        Type::I32 => 8,
        Type::I64 => 10,
        Type::String => 11,
        Type::Struct => 12,
        Type::Map => 13,
        Type::Set => 14,
        Type::List => 15,
        Type::Uuid => 16,
    }
}

impl Packing for Binary {
    fn read_field(input: &mut Input, _: i16) -> Result<Option<FieldHeader>> {
        let kind = match input.byte()? {
            0 => return Ok(None),
            byte => Type::coded(byte, code)?,
        };
        let id = i16::from_be_bytes(input.array()?);
        Ok(Some(FieldHeader { id, kind, flag: kind == Type::Bool && input.byte()? != 0 }))
    }

    fn read_list(input: &mut Input) -> Result<Option<(Type, usize)>> {
        match (input.byte()?, input.count()?) {
            (_, 0) => Ok(None),
            (item, count) => Ok(Some((Type::coded(item, code)?, count))),
        }
    }

    fn read_map(input: &mut Input) -> Result<Option<([Type; 2], usize)>> {
        match (input.array()?, input.count()?) {
            (_, 0) => Ok(None),
            ([key, value], count) => {
                Ok(Some(([Type::coded(key, code)?, Type::coded(value, code)?], count)))
            }
        }
    }

    fn read_length(input: &mut Input) -> Result<usize> {
        input.count()
    }

    fn read_integer(input: &mut Input, kind: Type) -> Result<i64> {
        Ok(match kind {
            Type::I16 => i16::from_be_bytes(input.array()?).into(),
            Type::I32 => i32::from_be_bytes(input.array()?).into(),
            _ => i64::from_be_bytes(input.array()?),
        })
    }

    fn write_field(out: &mut Vec<u8>, _: i16, FieldHeader { id, kind, flag }: FieldHeader) {
        out.push(code(kind));
        out.extend(id.to_be_bytes());
        out.extend((kind == Type::Bool).then_some(u8::from(flag)));
    }

    fn write_list(out: &mut Vec<u8>, item: Type, count: usize) {
        out.push(code(item));
        Self::write_length(out, count);
    }

    fn write_text_map(out: &mut Vec<u8>, count: usize) {
        out.extend([code(Type::String); 2]);
        Self::write_length(out, count);
    }

    fn write_length(out: &mut Vec<u8>, length: usize) {
        out.extend((length as u32).to_be_bytes());
    }

    fn write_integer(out: &mut Vec<u8>, kind: Type, value: i64) {
        let width = match kind {
            Type::I16 => 2,
            Type::I32 => 4,
            _ => 8,
        };
        out.extend_from_slice(&value.to_be_bytes()[8 - width..]);
    }
}

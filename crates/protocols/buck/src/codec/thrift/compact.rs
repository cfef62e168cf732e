//! `TCompactProtocol`, the one that Buck uses: varints, and headers packed into nibbles.

use super::packed::{FieldHeader, Packing};
use super::value::{OUT_OF_RANGE, Type};
use crate::codec::Result;
use crate::codec::input::Input;

pub(super) struct Compact;

/// A bool field has its value in place of its type.
const TRUE: u8 = 1;
const FALSE: u8 = 2;
/// In place of a list's count: the count follows.
const LONG_LIST: u8 = 15;

fn code(kind: Type) -> u8 {
    match kind {
        Type::Bool => TRUE,
        Type::I8 => 3,
        Type::I16 => 4,
        Type::I32 => 5,
        Type::I64 => 6,
        Type::Double => 7,
        Type::String => 8,
        Type::List => 9,
        Type::Set => 10,
        Type::Map => 11,
        Type::Struct => 12,
        Type::Uuid => 13,
    }
}

fn low_type(byte: u8) -> Result<Type> {
    if byte & 15 == FALSE { Ok(Type::Bool) } else { Type::coded(byte & 15, code) }
}

fn read_varint(input: &mut Input) -> Result<u64> {
    let mut value = 0_u128;
    for shift in (0..64).step_by(7) {
        let byte = input.byte()?;
        value |= u128::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return value.try_into().map_err(|_| OUT_OF_RANGE);
        }
    }
    Err(OUT_OF_RANGE)
}

fn write_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

impl Packing for Compact {
    fn read_field(input: &mut Input, previous: i16) -> Result<Option<FieldHeader>> {
        let byte = input.byte()?;
        if byte == 0 {
            return Ok(None);
        }
        let id = match byte >> 4 {
            0 => Self::read_integer(input, Type::I16)?.try_into().map_err(|_| OUT_OF_RANGE)?,
            delta => previous.checked_add(delta.into()).ok_or(OUT_OF_RANGE)?,
        };
        Ok(Some(FieldHeader { id, kind: low_type(byte)?, flag: byte & 15 == TRUE }))
    }

    fn read_list(input: &mut Input) -> Result<Option<(Type, usize)>> {
        let byte = input.byte()?;
        let count = match byte >> 4 {
            LONG_LIST => Self::read_length(input)?,
            count => input.plausible(count.into())?,
        };
        (count > 0).then(|| Ok((low_type(byte)?, count))).transpose()
    }

    fn read_map(input: &mut Input) -> Result<Option<([Type; 2], usize)>> {
        let count = Self::read_length(input)?;
        if count == 0 {
            return Ok(None);
        }
        let kinds = input.byte()?;
        Ok(Some(([low_type(kinds >> 4)?, low_type(kinds)?], count)))
    }

    fn read_length(input: &mut Input) -> Result<usize> {
        let length = read_varint(input)?;
        input.plausible(length)
    }

    fn read_integer(input: &mut Input, _: Type) -> Result<i64> {
        let zigzag = read_varint(input)?;
        Ok((zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed())
    }

    fn write_field(out: &mut Vec<u8>, previous: i16, FieldHeader { id, kind, flag }: FieldHeader) {
        let code = if kind == Type::Bool && !flag { FALSE } else { code(kind) };
        match id - previous {
            delta @ 1..=15 => out.push((delta as u8) << 4 | code),
            _ => {
                out.push(code);
                Self::write_integer(out, Type::I16, id.into());
            }
        }
    }

    fn write_list(out: &mut Vec<u8>, item: Type, count: usize) {
        let short = count.min(LONG_LIST.into()) as u8;
        out.push(short << 4 | code(item));
        if short == LONG_LIST {
            Self::write_length(out, count);
        }
    }

    fn write_text_map(out: &mut Vec<u8>, count: usize) {
        Self::write_length(out, count);
        out.extend((count > 0).then_some(code(Type::String) << 4 | code(Type::String)));
    }

    fn write_length(out: &mut Vec<u8>, length: usize) {
        write_varint(out, length as u64);
    }

    fn write_integer(out: &mut Vec<u8>, _: Type, value: i64) {
        write_varint(out, (value << 1 ^ value >> 63).cast_unsigned());
    }
}

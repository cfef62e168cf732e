//! The strings of Java's `DataOutput`: a 16-bit length, then each UTF-16 unit as if it were a
//! character of UTF-8, with NUL in two bytes.

use std::borrow::Cow;

use super::input::Input;
use super::{Malformed, Result};

const INVALID: Malformed = Malformed("a string is not in Java's modified UTF-8");

pub(super) fn read<'a>(input: &mut Input<'a>) -> Result<Cow<'a, str>> {
    let length = u16::from_be_bytes(input.array()?);
    let mut text = Input(input.take(length.into())?);
    if text.0.is_ascii() {
        return str::from_utf8(text.0).map(Cow::from).map_err(|_| INVALID);
    }
    let mut units = Vec::new();
    while let Ok(lead) = text.byte() {
        let mut six_bits = || match text.byte() {
            Ok(byte @ 0x80..=0xbf) => Ok(u16::from(byte & 0x3f)),
            _ => Err(INVALID),
        };
        units.push(match lead {
            0x00..=0x7f => lead.into(),
            0xc0..=0xdf => u16::from(lead & 0x1f) << 6 | six_bits()?,
            0xe0..=0xef => u16::from(lead & 0x0f) << 12 | six_bits()? << 6 | six_bits()?,
            _ => return Err(INVALID),
        });
    }
    String::from_utf16(&units).map(Cow::from).map_err(|_| INVALID)
}

pub(super) fn write(out: &mut Vec<u8>, text: &str) -> Result<()> {
    let start = out.len();
    out.extend([0, 0]);
    for unit in text.encode_utf16() {
        let six_bits = |shift: u8| 0x80 | (unit >> shift) as u8 & 0x3f;
        match unit {
            0x01..=0x7f => out.push(unit as u8),
            0x00 | 0x80..=0x7ff => out.extend([0xc0 | (unit >> 6) as u8, six_bits(0)]),
            _ => out.extend([0xe0 | (unit >> 12) as u8, six_bits(6), six_bits(0)]),
        }
    }
    let length = u16::try_from(out.len() - start - 2)
        .map_err(|_| Malformed("a metadata name is longer than 65535 bytes"))?;
    out[start..start + 2].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

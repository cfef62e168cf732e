//! An entry as Prebid Cache Go stores it: `xml` or `json` and then the value, either as it is or as
//! one raw Snappy block.

use bytes::Bytes;

/// Snappy's densest element is a copy of 64 bytes in 3. A block that claims more is damaged, and
/// must not get to allocate its claim.
const MAX_SNAPPY_RATIO: usize = 22;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Xml,
    Json,
}

impl Format {
    const ALL: [Self; 2] = [Self::Xml, Self::Json];

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.name() == name)
    }

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Xml => "xml",
            Self::Json => "json",
        }
    }
}

/// The format and value of an entry in either form, or `None` if it is neither.
///
/// The forms cannot be confused. Read as Snappy, `xm` and `js` are a length and then a copy, and a
/// block cannot start with a copy.
pub(crate) fn decode(stored: Bytes) -> Option<(Format, Bytes)> {
    split(&stored).or_else(|| {
        let claimed = snap::raw::decompress_len(&stored).ok()?;
        if claimed > stored.len().saturating_mul(MAX_SNAPPY_RATIO) {
            return None;
        }
        split(&snap::raw::Decoder::new().decompress_vec(&stored).ok()?.into())
    })
}

fn split(text: &Bytes) -> Option<(Format, Bytes)> {
    let format =
        Format::ALL.into_iter().find(|format| text.starts_with(format.name().as_bytes()))?;
    Some((format, text.slice(format.name().len()..)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_read_alike_at_every_length() {
        // 120 and 106 are the lengths whose Snappy form starts with `x` and `j`.
        for length in (0..300).chain([1 << 20]) {
            for format in Format::ALL {
                let value = Bytes::from(vec![b'm'; length]);
                let plain = [format.name().as_bytes(), &value].concat();
                let packed = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
                assert_eq!(decode(plain.into()), Some((format, value.clone())));
                assert_eq!(decode(packed.into()), Some((format, value)));
            }
        }
    }

    #[test]
    fn damaged_entries_are_refused() {
        for stored in [
            &b""[..],
            b"html<a/>",
            b"\x07\x18xml<a",
            b"\x03\x08abc",
            b"\xff\xff\xff\xff\x0f\x08xml",
        ] {
            assert_eq!(decode(Bytes::from_static(stored)), None, "{}", stored.escape_ascii());
        }
    }
}

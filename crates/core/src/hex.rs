//! Hex digits, for the names in every format. It is no part of the API.

/// Appends two digits in lower case for each byte.
pub fn push(text: &mut String, bytes: &[u8]) {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    text.reserve(2 * bytes.len());
    text.extend(digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])));
}

/// Two digits in lower case for each byte.
pub fn encode(bytes: &[u8]) -> String {
    let mut text = String::new();
    push(&mut text, bytes);
    text
}

/// Reads exactly two digits for each byte, in either case.
pub const fn decode<const N: usize>(digits: &[u8]) -> Option<[u8; N]> {
    if digits.len() != 2 * N {
        return None;
    }
    let mut bytes = [0; N];
    let mut at = 0;
    while at < digits.len() {
        let Some(digit) = (digits[at] as char).to_digit(16) else { return None };
        bytes[at / 2] = bytes[at / 2] << 4 | digit as u8;
        at += 1;
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_read_back_and_nothing_else_is_read() {
        assert_eq!(encode(&[0, 0x9f, 0xa0]), "009fa0");
        assert_eq!(decode(b"009Fa0"), Some([0, 0x9f, 0xa0]));
        for wrong in ["0", "000", "+1", "0g", "é"] {
            assert_eq!(decode::<1>(wrong.as_bytes()), None, "{wrong}");
        }
    }
}

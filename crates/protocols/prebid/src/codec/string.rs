//! JSON strings. Most of a request is one long string, so this is the hot loop of `POST /cache`.

use std::borrow::Cow;

use super::json::{Scan, Scanner};

impl<'a> Scanner<'a> {
    /// Checks and passes over a string.
    pub(crate) fn skip_string(&mut self) -> Scan {
        self.walk_string(|_| {})
    }

    /// Reads a short string, such as a name.
    pub(crate) fn string(&mut self) -> Scan<Cow<'a, str>> {
        let source = self.source(Self::skip_string)?;
        if let Ok(plain) = std::str::from_utf8(&source[1..source.len() - 1])
            && !plain.contains('\\')
        {
            return Ok(plain.into());
        }
        let mut text = Vec::new();
        Scanner::new(source).append_string(&mut text)?;
        Ok(String::from_utf8_lossy(&text).into_owned().into())
    }

    /// Reads a string onto the end of `out`, as UTF-8. As in Go, each lone surrogate and each byte
    /// of invalid UTF-8 becomes U+FFFD.
    pub(crate) fn append_string(&mut self, out: &mut Vec<u8>) -> Scan {
        let start = out.len();
        self.walk_string(|piece| out.extend_from_slice(piece))?;
        // An escape yields a whole character, so it cannot complete a broken one before it.
        if !out[start..].is_ascii() && std::str::from_utf8(&out[start..]).is_err() {
            for chunk in out.split_off(start).utf8_chunks() {
                out.extend_from_slice(chunk.valid().as_bytes());
                out.extend_from_slice("\u{fffd}".repeat(chunk.invalid().len()).as_bytes());
            }
        }
        Ok(())
    }

    /// Reads a string, and gives `emit` its bytes with the escapes resolved.
    #[inline]
    fn walk_string(&mut self, mut emit: impl FnMut(&[u8])) -> Scan {
        if !self.eat(b'"') {
            return self.expected("a string");
        }
        loop {
            let rest = &self.text[self.at..];
            let (plain, rest) = rest.split_at(plain_length(rest));
            emit(plain);
            self.at += plain.len();
            let byte = match rest {
                [b'"', ..] => {
                    self.at += 1;
                    return Ok(());
                }
                [b'\\', b'u', ..] => {
                    emit(self.unicode_escape()?.encode_utf8(&mut [0; 4]).as_bytes());
                    continue;
                }
                [b'\\', same @ (b'"' | b'\\' | b'/'), ..] => *same,
                [b'\\', b'n', ..] => b'\n',
                [b'\\', b't', ..] => b'\t',
                [b'\\', b'r', ..] => b'\r',
                [b'\\', b'b', ..] => 0x08,
                [b'\\', b'f', ..] => 0x0c,
                [b'\\', _, ..] => return self.fail("an unknown escape in a string"),
                [] | [b'\\'] => return self.fail("the body ends inside a string"),
                _ => return self.fail("an unescaped line break or control character in a string"),
            };
            emit(&[byte]);
            self.at += 2;
        }
    }

    /// Reads `\uXXXX`, and a second one if the two are a surrogate pair.
    fn unicode_escape(&mut self) -> Scan<char> {
        let Some(first) = self.code_unit() else {
            return self.fail("\\u must be followed by four hex digits");
        };
        self.at += 6;
        if let Some(character) = char::from_u32(first.into()) {
            return Ok(character);
        }
        let pair =
            self.code_unit().and_then(|second| char::decode_utf16([first, second]).next()?.ok());
        self.at += if pair.is_some() { 6 } else { 0 };
        Ok(pair.unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    fn code_unit(&self) -> Option<u16> {
        let digits = self.text[self.at..].strip_prefix(b"\\u")?.first_chunk::<4>()?;
        digits
            .iter()
            .try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    }
}

/// How many leading bytes are neither a quote, a backslash nor a control character. It tests eight
/// at a time: subtracting `n` from a byte below `n` sets its top bit, and a borrow can only mark
/// bytes after the first one marked.
#[inline]
fn plain_length(text: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let below = |word: u64, n: u8| word.wrapping_sub(ONES * u64::from(n)) & !word & (ONES * 0x80);
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);

    let (words, tail) = text.as_chunks::<8>();
    for (index, &word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(word);
        let marks = equal(word, b'"') | equal(word, b'\\') | below(word, 0x20);
        if marks != 0 {
            return index * 8 + marks.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(source: &[u8]) -> Option<String> {
        let mut out = Vec::new();
        let appended = Scanner::new(source)
            .append_string(&mut out)
            .ok()
            .map(|()| String::from_utf8(out).unwrap());
        assert_eq!(Scanner::new(source).string().ok().map(String::from), appended);
        appended
    }

    #[test]
    fn repairs_text_as_go_does() {
        for (source, want) in [
            (&br#""\ud83d\uDE00""#[..], "😀"),
            (br#""a\ud800b""#, "a\u{fffd}b"),
            (br#""\udc00\ud800""#, "\u{fffd}\u{fffd}"),
            (br#""\ud800\u0041""#, "\u{fffd}A"),
            (br#""\ud800\ud83d\ude00""#, "\u{fffd}😀"),
            (br#""\u0000\b\f\/""#, "\0\u{8}\u{c}/"),
            (b"\"a\xe2\x82b\"", "a\u{fffd}\u{fffd}b"),
            (b"\"\xc3\\u00a9\"", "\u{fffd}©"),
            (b"\"\xed\xa0\x80\"", "\u{fffd}\u{fffd}\u{fffd}"),
        ] {
            assert_eq!(read(source).as_deref(), Some(want), "{}", source.escape_ascii());
        }
        for source in [r#""\u+123""#, r#""\u12""#, r#""\ud800\u12""#, r#""\'""#, r#""a\"#, "\"a"] {
            assert_eq!(read(source.as_bytes()), None, "{source}");
        }
    }

    #[test]
    fn every_byte_is_classed_rightly_at_every_position() {
        for (byte, position) in (0..=255).flat_map(|byte| (0..70).map(move |at| (byte, at))) {
            let mut source = [&b"\""[..], &[b'a'; 70], b"\""].concat();
            source[1 + position] = byte;
            let length = read(&source).map(|text| text.chars().count());
            let want = match byte {
                b'"' => Some(position),
                b'\\' | ..0x20 => None,
                _ => Some(70),
            };
            assert_eq!(length, want, "{byte:#x} at {position}");
        }
    }

    #[test]
    fn reads_back_what_serde_json_wrote() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let length = rng.usize(..200);
            let character = |_| if rng.u8(..8) == 0 { rng.char(..) } else { rng.char(..'\u{80}') };
            let text: String = (0..length).map(character).collect();
            assert_eq!(read(&serde_json::to_vec(&text).unwrap()), Some(text));
        }
    }
}

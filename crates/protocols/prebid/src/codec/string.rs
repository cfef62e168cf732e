//! JSON strings. Most of a request is one long string, so this is the hot loop of `POST /cache`.

use std::borrow::Cow;

use wide::u8x16;

use super::json::{Scan, Scanner};

/// How many bytes are classed at once.
const BLOCK: usize = 64;

/// Where a string's bytes go.
trait Sink {
    fn put(&mut self, bytes: &[u8]);
    /// Puts the start of a block.
    fn put_first(&mut self, length: usize, block: &[u8]);
}

impl Sink for () {
    fn put(&mut self, _: &[u8]) {}
    fn put_first(&mut self, _: usize, _: &[u8]) {}
}

impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }

    /// A copy of a fixed length is a few instructions, and one of any other is a call.
    #[inline]
    fn put_first(&mut self, length: usize, block: &[u8]) {
        let end = self.len() + length;
        self.extend_from_slice(&block[..BLOCK]);
        self.truncate(end);
    }
}

impl<'a> Scanner<'a> {
    /// Checks and passes over a string.
    pub(crate) fn skip_string(&mut self) -> Scan {
        self.walk_string(&mut ())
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
        self.walk_string(out)?;
        // An escape yields a whole character, so it cannot complete a broken one before it.
        if !out[start..].is_ascii() && std::str::from_utf8(&out[start..]).is_err() {
            for chunk in out.split_off(start).utf8_chunks() {
                out.extend_from_slice(chunk.valid().as_bytes());
                out.extend_from_slice("\u{fffd}".repeat(chunk.invalid().len()).as_bytes());
            }
        }
        Ok(())
    }

    /// Reads a string, and gives `out` its bytes with the escapes resolved.
    #[inline]
    fn walk_string(&mut self, out: &mut impl Sink) -> Scan {
        if !self.eat(b'"') {
            return self.expected("a string");
        }
        loop {
            self.walk_blocks(out);
            let rest = &self.text[self.at..];
            let plain =
                rest.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..0x20)).count();
            out.put(&rest[..plain]);
            self.at += plain;
            match &rest[plain..] {
                [b'"', ..] => {
                    self.at += 1;
                    return Ok(());
                }
                rest if let Some((byte, length)) = ascii_escape(rest) => {
                    out.put(&[byte]);
                    self.at += length;
                }
                [b'\\', b'u', ..] => {
                    out.put(self.unicode_escape()?.encode_utf8(&mut [0; 4]).as_bytes())
                }
                [b'\\', _, ..] => return self.fail("an unknown escape in a string"),
                [] | [b'\\'] => return self.fail("the body ends inside a string"),
                _ => return self.fail("an unescaped line break or control character in a string"),
            }
        }
    }

    /// Reads plain bytes and escapes of ASCII, up to anything else or to near the end of the text.
    /// Markup has an escape every few dozen bytes, so each block is classed once for all of them.
    #[inline]
    fn walk_blocks(&mut self, out: &mut impl Sink) {
        // The second block is only there to be read past the end of the first.
        while let Some(window) = self.text[self.at..].first_chunk::<{ 2 * BLOCK }>() {
            let mut marks = marks_of(&window[..BLOCK]);
            let mut done = 0;
            while marks != 0 {
                let at = marks.trailing_zeros() as usize;
                out.put_first(at - done, &window[done..]);
                let Some((byte, length)) = ascii_escape(&window[at..]) else {
                    self.at += at;
                    return;
                };
                out.put(&[byte]);
                done = at + length;
                marks &= u64::MAX.unbounded_shl(done as u32);
            }
            if done < BLOCK {
                out.put_first(BLOCK - done, &window[done..]);
            }
            self.at += done.max(BLOCK);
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

/// A bit for each quote, backslash and control character of a block.
#[inline]
fn marks_of(block: &[u8]) -> u64 {
    block.as_chunks().0.iter().rev().fold(0, |later, &bytes| {
        let bytes = u8x16::from_array(bytes);
        let is = |byte| bytes.simd_eq(u8x16::splat(byte));
        let is_control = bytes.min(u8x16::splat(0x1f)).simd_eq(bytes);
        later << 16 | u64::from((is(b'"') | is(b'\\') | is_control).to_bitmask())
    })
}

/// By the letter after a backslash: what the two stand for, or 0.
const ESCAPES: [u8; 256] = {
    let mut table = [0; 256];
    let mut pairs = b"\"\"\\\\//n\nt\tr\rb\x08f\x0c".as_slice();
    while let [letter, byte, rest @ ..] = pairs {
        table[*letter as usize] = *byte;
        pairs = rest;
    }
    table
};

/// The ASCII character that an escape at the start of `text` stands for, and the escape's length.
/// Go writes every `<`, `>` and `&` in the long form.
#[inline]
fn ascii_escape(text: &[u8]) -> Option<(u8, usize)> {
    match *text {
        [b'\\', letter, ..] if ESCAPES[usize::from(letter)] != 0 => {
            Some((ESCAPES[usize::from(letter)], 2))
        }
        [b'\\', b'u', b'0', b'0', high @ b'0'..=b'7', low, ..] => {
            Some(((high - b'0') << 4 | char::from(low).to_digit(16)? as u8, 6))
        }
        _ => None,
    }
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
        const LENGTH: usize = 3 * BLOCK + 6;
        for (byte, position) in (0..=255).flat_map(|byte| (0..LENGTH).map(move |at| (byte, at))) {
            let mut source = [&b"\""[..], &[b'a'; LENGTH], b"\""].concat();
            source[1 + position] = byte;
            let length = read(&source).map(|text| text.chars().count());
            let want = match byte {
                b'"' => Some(position),
                b'\\' | ..0x20 => None,
                _ => Some(LENGTH),
            };
            assert_eq!(length, want, "{byte:#x} at {position}");
        }
    }

    #[test]
    fn every_escape_is_read_as_serde_json_does_at_every_position() {
        let letters = (b' '..=b'~').map(|letter| format!("\\{}", char::from(letter)));
        let long = ["\\u003c", "\\u007F", "\\u0000", "\\u0080", "\\u003g", "\\u013c", "\\\\\\\""];
        for escape in letters.chain(long.map(String::from)) {
            for position in 0..2 * BLOCK {
                let source = format!(
                    "\"{}{escape}{escape}{}\"",
                    "x".repeat(position),
                    "x".repeat(2 * BLOCK)
                );
                assert_eq!(read(source.as_bytes()), serde_json::from_str(&source).ok(), "{source}");
            }
        }
    }

    #[test]
    fn reads_back_what_serde_json_wrote() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let length = rng.usize(..400);
            let character = |_| if rng.u8(..8) == 0 { rng.char(..) } else { rng.char(..'\u{80}') };
            let text: String = (0..length).map(character).collect();
            assert_eq!(read(&serde_json::to_vec(&text).unwrap()), Some(text));
        }
    }
}

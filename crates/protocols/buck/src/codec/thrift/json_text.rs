//! JSON's tokens, as thrift libraries write them. That is not quite JSON, so serde cannot read it:
//! Python leaves control characters unescaped, and a map's key may be a struct.

use std::borrow::Cow;

use super::TOO_DEEP;
use crate::codec::input::{Input, utf8};
use crate::codec::{Malformed, Result};
use writeonce_core::hex;

const SYNTAX: Malformed = Malformed("it is not well-formed JSON");
const ESCAPE: Malformed = Malformed("a string has a bad escape");

pub(super) struct Tokens<'a>(Input<'a>);

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        Self(Input(text))
    }

    fn peek(&mut self) -> Option<u8> {
        self.0.0 = self.0.0.trim_ascii_start();
        self.0.0.first().copied()
    }

    /// Takes `token` if it comes next.
    pub(super) fn eat(&mut self, token: &str) -> bool {
        self.peek();
        self.0.0.strip_prefix(token.as_bytes()).map(|rest| self.0.0 = rest).is_some()
    }

    pub(super) fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(SYNTAX) }
    }

    /// Steps to the next item of an array or object, or past its `end`.
    pub(super) fn has_item(&mut self, end: &str, is_first: &mut bool) -> Result<bool> {
        if self.eat(end) {
            return Ok(false);
        }
        if !std::mem::take(is_first) {
            self.expect(",")?;
        }
        Ok(true)
    }

    /// A number, `true`, `false` or `null`, unchecked.
    pub(super) fn word(&mut self) -> Result<&'a str> {
        self.peek();
        let is_part = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        match self.0.0.iter().take_while(is_part).count() {
            0 => Err(SYNTAX),
            length => utf8(self.0.take(length)?),
        }
    }

    /// What stands between the quotes.
    fn raw_string(&mut self) -> Result<&'a [u8]> {
        self.expect("\"")?;
        let mut length = 0;
        loop {
            match self.0.0.get(length).ok_or(SYNTAX)? {
                b'"' => break,
                b'\\' => length += 2,
                _ => length += 1,
            }
        }
        let raw = self.0.take(length)?;
        self.0.byte().map(|_| raw)
    }

    pub(super) fn string(&mut self) -> Result<Cow<'a, str>> {
        let mut rest = utf8(self.raw_string()?)?;
        let mut text = Cow::from("");
        while let Some((plain, escape)) = rest.split_once('\\') {
            rest = escape;
            text.to_mut().push_str(plain);
            text.to_mut().push(unescape(&mut rest).ok_or(ESCAPE)?);
        }
        Ok(text + rest)
    }

    pub(super) fn skip(&mut self, depth: usize) -> Result<()> {
        let depth = depth.checked_sub(1).ok_or(TOO_DEEP)?;
        let end = match self.peek() {
            Some(b'"') => return self.raw_string().map(drop),
            Some(b'[') => "]",
            Some(b'{') => "}",
            _ => return self.word().map(drop),
        };
        self.0.byte()?;
        let mut is_first = true;
        while self.has_item(end, &mut is_first)? {
            self.skip(depth)?;
            if end == "}" {
                self.expect(":")?;
                self.skip(depth)?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.peek();
        self.0.finish()
    }
}

/// Takes what follows a backslash.
fn unescape(rest: &mut &str) -> Option<char> {
    let (letter, after) = rest.split_at_checked(1)?;
    *rest = after;
    Some(match letter {
        "\"" => '"',
        "\\" => '\\',
        "/" => '/',
        "b" => '\u{8}',
        "f" => '\u{c}',
        "n" => '\n',
        "r" => '\r',
        "t" => '\t',
        "u" => match utf16_unit(rest)? {
            high @ 0xd800..0xdc00 => {
                *rest = rest.strip_prefix("\\u")?;
                char::decode_utf16([high, utf16_unit(rest)?]).next()?.ok()?
            }
            unit => char::from_u32(unit.into())?,
        },
        _ => return None,
    })
}

fn utf16_unit(rest: &mut &str) -> Option<u16> {
    let (digits, after) = rest.split_at_checked(4)?;
    *rest = after;
    u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

pub(super) fn write_string(out: &mut Vec<u8>, text: &str) {
    out.push(b'"');
    for byte in text.bytes() {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            b'\n' => out.extend(br"\n"),
            0..0x20 => out.extend(br"\u00".iter().chain(hex::encode(&[byte]).as_bytes())),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}

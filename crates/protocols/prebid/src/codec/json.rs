//! A JSON scanner that accepts exactly what Go's `encoding/json` does.
//!
//! serde_json cannot stand in for it: Go repairs invalid UTF-8 and lone surrogates in a string,
//! and allows 10,000 levels of nesting.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// Go's limit, counted from the top of the body.
const MAX_DEPTH: usize = 10_000;

/// What is wrong with a body, and at which byte.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed {
    pub(crate) problem: String,
    pub(crate) offset: usize,
}

pub(crate) type Scan<T = ()> = Result<T, Malformed>;

impl Malformed {
    /// The problem with its line and column in `body`. It never quotes the body.
    pub(crate) fn within(&self, body: &[u8]) -> impl fmt::Display {
        let before = &body[..self.offset.min(body.len())];
        let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
        let column = 1 + before.iter().rev().take_while(|&&byte| byte != b'\n').count();
        format!("{} at line {line}, column {column}", self.problem)
    }
}

pub(super) fn require_utf8(body: &[u8], part: Range<usize>) -> Scan {
    let bytes = &body[part.clone()];
    // The test for ASCII is several times faster, and nearly always enough.
    if !bytes.is_ascii()
        && let Err(error) = str::from_utf8(bytes)
    {
        let at = part.start + error.valid_up_to();
        return Scanner { text: body, at }.fail("text that is not UTF-8");
    }
    Ok(())
}

pub(crate) struct Scanner<'a> {
    pub(super) text: &'a [u8],
    pub(super) at: usize,
}

impl<'a> Scanner<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Self {
        Self { text, at: 0 }
    }

    /// Starts after any byte-order mark, as Java's parser does.
    pub(crate) fn past_mark(text: &'a [u8]) -> Self {
        Self { text, at: if text.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 } }
    }

    #[cold]
    pub(crate) fn fail<T>(&self, problem: impl Into<String>) -> Scan<T> {
        Err(Malformed { problem: problem.into(), offset: self.at })
    }

    /// Fails with `problem`, unless what comes next is not even a value.
    #[cold]
    pub(crate) fn wrong_type<T>(&self, problem: String) -> Scan<T> {
        Self { ..*self }.skip_value(0).and_then(|()| self.fail(problem))
    }

    #[cold]
    pub(super) fn expected<T>(&self, what: &str) -> Scan<T> {
        match self.text.get(self.at) {
            Some(_) => self.fail(format!("expected {what}")),
            None => self.fail(format!("the body ends instead of {what}")),
        }
    }

    /// The next byte that is not white space, which stays unread.
    pub(crate) fn peek(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.text.get(self.at) {
            self.at += 1;
        }
        self.text.get(self.at).copied()
    }

    /// Reads `byte` if it comes next after white space.
    pub(crate) fn eat(&mut self, byte: u8) -> bool {
        self.peek();
        self.eat_one(|next| next == byte)
    }

    fn eat_one(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let found = self.text.get(self.at).is_some_and(|&byte| wanted(byte));
        self.at += usize::from(found);
        found
    }

    /// Reads `word` if it comes next after white space.
    pub(crate) fn eat_word(&mut self, word: &str) -> bool {
        self.peek();
        let found = self.text[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// Runs `read` and gives the source text that it read, less leading white space.
    pub(crate) fn source(&mut self, read: impl FnOnce(&mut Self) -> Scan) -> Scan<&'a [u8]> {
        self.peek();
        let start = self.at;
        read(self)?;
        Ok(&self.text[start..self.at])
    }

    /// Reads a number or a boolean as its text, which Java takes in place of a string.
    pub(super) fn literal(&mut self) -> Scan<Cow<'a, str>> {
        self.source(|scanner| scanner.skip_value(0)).map(String::from_utf8_lossy)
    }

    /// Reads the items of an array whose `[` was read. `item` reads one.
    pub(crate) fn items(&mut self, item: impl FnMut(&mut Self) -> Scan) -> Scan {
        self.until(b']', item)
    }

    /// Reads the members of an object whose `{` was read. `value` gets each name, and reads its value.
    pub(crate) fn members(&mut self, mut value: impl FnMut(&mut Self, &str) -> Scan) -> Scan {
        self.until(b'}', |scanner| {
            let name = scanner.string()?;
            scanner.colon()?;
            value(scanner, &name)
        })
    }

    fn until(&mut self, closer: u8, mut read: impl FnMut(&mut Self) -> Scan) -> Scan {
        let mut more = !self.eat(closer);
        while more {
            read(self)?;
            more = self.more_before(closer)?;
        }
        Ok(())
    }

    fn colon(&mut self) -> Scan {
        if self.eat(b':') { Ok(()) } else { self.expected("':'") }
    }

    /// Reads a comma, giving true, or `closer`.
    fn more_before(&mut self, closer: u8) -> Scan<bool> {
        match (self.eat(b','), closer) {
            (true, _) => Ok(true),
            _ if self.eat(closer) => Ok(false),
            (_, b']') => self.expected("',' or ']'"),
            _ => self.expected("',' or '}'"),
        }
    }

    /// Checks and passes over any value, inside `depth` arrays and objects. It does not recurse, so
    /// no body can overflow the stack.
    pub(crate) fn skip_value(&mut self, depth: usize) -> Scan {
        let mut closers = Vec::new();
        loop {
            let opened = match self.peek() {
                Some(b'[' | b'{') if depth + closers.len() >= MAX_DEPTH => {
                    return self.fail(format!("more than {MAX_DEPTH} levels of nesting"));
                }
                Some(opener @ (b'[' | b'{')) => {
                    self.at += 1;
                    Some(if opener == b'[' { b']' } else { b'}' })
                        .filter(|&closer| !self.eat(closer))
                }
                Some(b'"') => self.skip_string().map(|()| None)?,
                Some(b'-' | b'0'..=b'9') => self.skip_number().map(|()| None)?,
                _ if ["null", "true", "false"].iter().any(|word| self.eat_word(word)) => None,
                _ => return self.expected("a value"),
            };
            match opened {
                Some(closer) => closers.push(closer),
                None => loop {
                    match closers.last() {
                        None => return Ok(()),
                        Some(&closer) if self.more_before(closer)? => break,
                        Some(_) => drop(closers.pop()),
                    }
                },
            }
            if closers.last() == Some(&b'}') {
                self.skip_string()?;
                self.colon()?;
            }
        }
    }

    fn skip_number(&mut self) -> Scan {
        self.eat_one(|byte| byte == b'-');
        if !self.eat_one(|byte| byte == b'0') {
            self.skip_digits()?;
        }
        if self.eat_one(|byte| byte == b'.') {
            self.skip_digits()?;
        }
        if self.eat_one(|byte| matches!(byte, b'e' | b'E')) {
            self.eat_one(|byte| matches!(byte, b'+' | b'-'));
            self.skip_digits()?;
        }
        Ok(())
    }

    fn skip_digits(&mut self) -> Scan {
        let start = self.at;
        while self.eat_one(|byte| byte.is_ascii_digit()) {}
        if self.at > start { Ok(()) } else { self.expected("a digit") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accepts(text: &[u8]) -> bool {
        let mut scanner = Scanner::new(text);
        scanner.skip_value(0).is_ok() && scanner.peek().is_none()
    }

    #[test]
    fn agrees_with_serde_json_on_random_text() {
        const TOKENS: &[&str] = &[
            "{", "}", "[", "]", "[", "]", ",", ":", " ", "\n", "\"a\"", "\"a\":", "\"", "\\",
            "\\u00e9", "\\n", "\\x", "0", "1", "-", ".", "e", "+", "null", "true", "fals", "é",
        ];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut valid = 0;
        for _ in 0..200_000 {
            let text: String =
                (0..rng.usize(1..9)).map(|_| TOKENS[rng.usize(..TOKENS.len())]).collect();
            let want = serde_json::from_str::<&serde_json::value::RawValue>(&text).is_ok();
            assert_eq!(accepts(text.as_bytes()), want, "{text:?}");
            valid += usize::from(want);
        }
        assert!(valid > 2000, "only {valid} of the texts were valid");
    }

    #[test]
    fn nesting_stops_at_gos_limit() {
        let nested = |depth| format!("{}0{}", "[{\"a\":".repeat(depth), "}]".repeat(depth));
        assert!(accepts(nested(MAX_DEPTH / 2).as_bytes()));
        assert!(!accepts(format!("[{}]", nested(MAX_DEPTH / 2)).as_bytes()));
    }
}

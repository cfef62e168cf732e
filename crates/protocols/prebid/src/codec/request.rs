//! The body of `POST /cache`, decoded as Go or Java decodes it into its structs.

use std::borrow::Cow;
use std::ops::Range;

use super::json::{Scan, Scanner, require_utf8};
use super::stored::Format;

/// A put's fields are inside the body's object, the `puts` array and the put's own object.
const FIELD_DEPTH: usize = 3;

/// Whose JSON library to follow where the two differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JsonLibrary {
    /// Names match in any case. A repeated field that is null or an array keeps what came before.
    Go,
    /// Names match exactly, and a repeated field replaces the earlier one. It also takes a
    /// byte-order mark, text after the object, a TTL with a fraction or in quotes, and a number
    /// as a key.
    Java,
}

impl JsonLibrary {
    fn matches(self, given: &str, name: &str) -> bool {
        given == name || (self == Self::Go && folds_to(given, name))
    }

    fn read_ttl(self, scanner: &mut Scanner<'_>) -> Scan<Option<i64>> {
        match self {
            Self::Go => read_integer(scanner),
            Self::Java => read_loose_integer(scanner),
        }
    }
}

/// One put as it was sent, not yet validated.
#[derive(Debug, Default)]
pub(crate) struct Put<'a> {
    pub(crate) kind: Cow<'a, str>,
    pub(crate) key: Cow<'a, str>,
    /// The source text of `value`, or nothing if the field is absent.
    pub(crate) value: &'a [u8],
    /// Where that text starts in the body.
    value_offset: usize,
    pub(crate) ttl_seconds: Option<i64>,
    /// Prebid Cache Java's older name for the TTL, if it is an integer.
    pub(crate) expiry: Option<i64>,
    /// Where the value already lies in [`Batch::texts`] as XML.
    xml: Option<Range<usize>>,
}

#[derive(Debug)]
pub(crate) struct Batch<'a> {
    /// The puts, but never more than the caller's limit.
    pub(crate) puts: Vec<Put<'a>>,
    /// How many were sent.
    pub(crate) count: usize,
    /// The values with their type prefix, back to back, so that a batch costs one allocation.
    pub(crate) texts: Vec<u8>,
}

impl Put<'_> {
    fn clear(&mut self, field: &str) {
        match field {
            "type" => self.kind = Cow::default(),
            "key" => self.key = Cow::default(),
            "ttlseconds" => self.ttl_seconds = None,
            "expiry" => self.expiry = None,
            _ => {}
        }
    }

    /// Where this put's uncompressed stored form lies in `texts`, having put it there if need be.
    /// `None` if the format is XML and the value is no string.
    ///
    /// With `unquote`, a string is the text of a JSON value and not the value, as Java has it.
    pub(crate) fn text(
        &self,
        format: Format,
        unquote: bool,
        texts: &mut Vec<u8>,
    ) -> Option<Range<usize>> {
        let mut unquoted = || append_unquoted(format, &mut Scanner::new(self.value), texts).ok();
        match format {
            Format::Xml => self.xml.clone().or_else(unquoted),
            Format::Json if unquote && self.value.starts_with(b"\"") => unquoted(),
            Format::Json => {
                let start = texts.len();
                texts.extend_from_slice(format.name().as_bytes());
                texts.extend_from_slice(self.value);
                Some(start..texts.len())
            }
        }
    }
}

fn append_unquoted(
    format: Format,
    scanner: &mut Scanner<'_>,
    texts: &mut Vec<u8>,
) -> Scan<Range<usize>> {
    let start = texts.len();
    texts.extend_from_slice(format.name().as_bytes());
    scanner.append_string(texts).map(|()| start..texts.len())
}

/// Decodes a body. Puts past `max_puts` are checked and counted, but not kept.
pub(crate) fn parse(body: &[u8], max_puts: usize, library: JsonLibrary) -> Scan<Batch<'_>> {
    let mut scanner = match library {
        JsonLibrary::Go => Scanner::new(body),
        JsonLibrary::Java => Scanner::past_mark(body),
    };
    let mut batch = Batch { puts: Vec::new(), count: 0, texts: Vec::with_capacity(body.len()) };
    if !body.starts_with(b"{\0") && scanner.eat(b'{') {
        scanner.members(|scanner, name| {
            if library.matches(name, "puts") {
                read_puts(scanner, &mut batch, max_puts, library)
            } else {
                scanner.skip_value(1)
            }
        })?;
    } else if !scanner.eat_word("null") {
        return scanner
            .fail(why_not_an_object(body, r#"expected an object such as {"puts":[...]}"#));
    }
    if library == JsonLibrary::Go && scanner.peek().is_some() {
        return scanner.fail("more text after the JSON object");
    }
    batch.puts.truncate(batch.count);
    require_utf8_outside_xml(body, &batch.puts)?;
    Ok(batch)
}

/// XML values are repaired as they are unescaped, so their bytes are not read a second time.
fn require_utf8_outside_xml(body: &[u8], puts: &[Put<'_>]) -> Scan {
    let mut checked = 0;
    for put in puts.iter().filter(|put| put.kind == Format::Xml.name()) {
        // Only a repeated `puts` has values out of order.
        if put.value_offset >= checked {
            require_utf8(body, checked..put.value_offset)?;
            checked = put.value_offset + put.value.len();
        }
    }
    require_utf8(body, checked..body.len())
}

pub(super) fn why_not_an_object(body: &[u8], otherwise: &'static str) -> &'static str {
    match body.trim_ascii_start() {
        [] => "an empty body",
        [0xef, 0xbb, 0xbf, ..] => "a byte-order mark, which JSON does not allow,",
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..] => {
            "UTF-16 or UTF-32 instead of UTF-8"
        }
        [0x1f, 0x8b, ..] => "gzip data, which this server does not unpack,",
        _ => otherwise,
    }
}

/// Go matches names in any letter case, by Unicode's folding, in which the long s is an `s` and
/// the Kelvin sign a `k`.
fn folds_to(given: &str, name: &str) -> bool {
    let fold = |c: char| match c {
        '\u{17f}' => 's',
        '\u{212a}' => 'k',
        c => c.to_ascii_lowercase(),
    };
    given.eq_ignore_ascii_case(name)
        || (!given.is_ascii() && given.chars().map(fold).eq(name.chars()))
}

/// Go merges a repeated `puts` into the earlier one by index, since it reuses its slice.
fn read_puts<'a>(
    scanner: &mut Scanner<'a>,
    batch: &mut Batch<'a>,
    max_puts: usize,
    library: JsonLibrary,
) -> Scan {
    batch.count = 0;
    if library == JsonLibrary::Java {
        batch.puts.clear();
    }
    if scanner.eat(b'[') {
        scanner.items(|scanner| {
            let index = batch.count;
            batch.count += 1;
            if index == batch.puts.len() && index < max_puts {
                batch.puts.push(Put::default());
            }
            read_put(
                scanner,
                batch.puts.get_mut(index).unwrap_or(&mut Put::default()),
                index,
                &mut batch.texts,
                library,
            )
        })?;
    } else if !scanner.eat_word("null") {
        return scanner.wrong_type("puts must be an array".into());
    }
    if batch.count == 0 {
        batch.puts.clear();
    }
    Ok(())
}

fn read_put<'a>(
    scanner: &mut Scanner<'a>,
    put: &mut Put<'a>,
    index: usize,
    texts: &mut Vec<u8>,
    library: JsonLibrary,
) -> Scan {
    if scanner.eat_word("null") {
        return Ok(());
    }
    if !scanner.eat(b'{') {
        return scanner.wrong_type(format!("puts[{index}] must be an object"));
    }
    let text = |scanner: &mut Scanner<'a>, field: &str| match scanner.peek() {
        Some(b'"') => scanner.string(),
        Some(b'-' | b'0'..=b'9' | b't' | b'f') if library == JsonLibrary::Java => scanner.literal(),
        _ => scanner.wrong_type(format!("puts[{index}].{field} must be a string")),
    };
    scanner.members(|scanner, name| {
        let is = |field| library.matches(name, field);
        if is("value") {
            read_value(scanner, put, texts)?;
        } else if scanner.eat_word("null") {
            if library == JsonLibrary::Java {
                put.clear(name);
            }
        } else if is("type") {
            put.kind = text(scanner, "type")?;
        } else if is("ttlseconds") {
            let start = Scanner { text: scanner.text, at: scanner.at };
            // To Java an empty text is no number, just as null is.
            if library == JsonLibrary::Java && scanner.eat_word("\"\"") {
                put.clear(name);
                return Ok(());
            }
            put.ttl_seconds = library.read_ttl(scanner)?;
            if put.ttl_seconds.is_none() {
                return start.fail(format!("puts[{index}].ttlseconds must be a 64-bit integer"));
            }
        } else if is("key") {
            put.key = text(scanner, "key")?;
        } else if is("expiry") {
            put.expiry = library.read_ttl(scanner)?;
        } else {
            scanner.skip_value(FIELD_DEPTH)?;
        }
        Ok(())
    })
}

/// Clients send `type` before `value`, so XML is usually unescaped in the pass that finds its end.
fn read_value<'a>(scanner: &mut Scanner<'a>, put: &mut Put<'a>, texts: &mut Vec<u8>) -> Scan {
    put.xml = None;
    put.value = scanner.source(|scanner| {
        if put.kind == Format::Xml.name() && scanner.peek() == Some(b'"') {
            put.xml = Some(append_unquoted(Format::Xml, scanner, texts)?);
            Ok(())
        } else {
            scanner.skip_value(FIELD_DEPTH)
        }
    })?;
    put.value_offset = scanner.at - put.value.len();
    Ok(())
}

/// Reads any value, and gives it if it is written as an integer.
fn read_integer(scanner: &mut Scanner<'_>) -> Scan<Option<i64>> {
    let source = scanner.source(|scanner| scanner.skip_value(FIELD_DEPTH))?;
    Ok(std::str::from_utf8(source).ok().and_then(|digits| digits.parse().ok()))
}

/// Reads any value, and gives it if it is a number or one in quotes, less any fraction.
pub(super) fn read_loose_integer(scanner: &mut Scanner<'_>) -> Scan<Option<i64>> {
    let source = scanner.source(|scanner| scanner.skip_value(FIELD_DEPTH))?;
    let number =
        std::str::from_utf8(source).ok().and_then(|text| text.trim_matches('"').parse().ok());
    Ok(number.filter(|number: &f64| number.abs() <= i64::MAX as f64).map(|number| number as i64))
}

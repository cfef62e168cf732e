//! The body of `POST /storage`.

use std::borrow::Cow;

use super::json::{Scan, Scanner, require_utf8};
use super::request::{read_loose_integer, why_not_an_object};

const KINDS: [&str; 3] = ["json", "xml", "text"];

#[derive(Debug, Default)]
pub(crate) struct ModuleEntry<'a> {
    pub(crate) key: Cow<'a, str>,
    pub(crate) kind: &'static str,
    pub(crate) value: Cow<'a, str>,
    pub(crate) application: Cow<'a, str>,
    /// 0 if it is absent.
    pub(crate) ttl_seconds: u64,
}

/// The entry, or every fault of its fields, each in Java's words and starting with its name.
pub(crate) fn parse(body: &[u8]) -> Result<ModuleEntry<'_>, String> {
    let mut entry = ModuleEntry::default();
    let mut kind = Cow::default();
    let mut seconds = 0;
    read_fields(body, &mut entry, &mut kind, &mut seconds)
        .map_err(|malformed| malformed.within(body).to_string())?;
    entry.kind = KINDS.into_iter().find(|name| name.eq_ignore_ascii_case(&kind)).unwrap_or("");
    entry.ttl_seconds = seconds.unsigned_abs();
    let faults = [
        (entry.key.is_empty(), "key must not be empty"),
        (entry.kind.is_empty(), "type must be one of JSON, XML, TEXT"),
        (entry.value.is_empty(), "value must not be empty"),
        (entry.application.is_empty(), "application must not be empty"),
        (seconds < 0, "ttlseconds must be greater than or equal to 0"),
    ];
    let faults: Vec<_> = faults.iter().filter(|(found, _)| *found).map(|(_, text)| *text).collect();
    if faults.is_empty() { Ok(entry) } else { Err(faults.join(", ")) }
}

fn read_fields<'a>(
    body: &'a [u8],
    entry: &mut ModuleEntry<'a>,
    kind: &mut Cow<'a, str>,
    seconds: &mut i64,
) -> Scan {
    let mut scanner = Scanner::past_mark(body);
    if body.starts_with(b"{\0") || !scanner.eat(b'{') {
        return scanner.fail(why_not_an_object(body, "expected a JSON object"));
    }
    // Repairing a string, as Go does on /cache, would change a module's data unseen.
    require_utf8(body, 0..body.len())?;
    scanner.members(|scanner, name| {
        let field = match &*name.to_ascii_lowercase() {
            _ if scanner.eat_word("null") => return Ok(()),
            "key" => &mut entry.key,
            "type" => &mut *kind,
            "value" => &mut entry.value,
            "application" => &mut entry.application,
            "ttlseconds" => {
                let start = Scanner { ..*scanner };
                let given = read_loose_integer(scanner)?;
                *seconds = given.map_or_else(|| start.fail("ttlseconds must be a number"), Ok)?;
                return Ok(());
            }
            _ => return scanner.skip_value(1),
        };
        *field = match scanner.peek() {
            Some(b'"') => scanner.string()?,
            Some(b'-' | b'0'..=b'9' | b't' | b'f') => scanner.literal()?,
            _ => return scanner.wrong_type(format!("{name} must be a string")),
        };
        Ok(())
    })?;
    if scanner.peek().is_some() { scanner.fail("more text after the JSON object") } else { Ok(()) }
}

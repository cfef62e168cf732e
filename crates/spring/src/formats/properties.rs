//! The `.properties` format, with Spring's additions: `#---` between documents, and `key[]=a,b`.

use std::io::Read;
use std::path::Path;

use writeonce_core::Result;
use writeonce_core::config::read_text;

use super::{Pairs, text};

/// The limit of `read_text`.
const MAX_FILE_BYTES: u64 = 4 << 20;
const BLANKS: [char; 3] = [' ', '\t', '\u{c}'];

/// The outer error is the file's, and the inner one its syntax's.
pub(super) fn read(
    path: &Path,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<Result<Vec<Pairs>, String>> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    let is_marked =
        bytes.starts_with("\u{feff}".as_bytes()) || bytes.iter().take(4).any(|&b| b == 0);
    if read.is_err() || is_marked || bytes.len() as u64 > MAX_FILE_BYTES {
        return Ok(parse(&read_text(path)?));
    }
    // Java's prefix and passwords are these very characters, so reading UTF-8 would part the two.
    let latin1: String = bytes.iter().map(|&byte| char::from(byte)).collect();
    let latin1 = latin1.replace("\r\n", "\n").replace('\r', "\n");
    let is_changed = |line: &str| !line.is_ascii() && !line.trim_start().starts_with(['#', '!']);
    if let Some(index) = latin1.lines().position(is_changed)
        && std::str::from_utf8(&bytes).is_ok()
    {
        warnings.push(format!(
            "line {} of {name} looks like UTF-8, but is read as ISO 8859-1, as Java reads it; \
             write such characters as \\uXXXX",
            index + 1
        ));
    }
    Ok(parse(&latin1))
}

/// A UTF-16 unit of a line, since `\uXXXX` may give half a character.
#[derive(Clone, Copy)]
struct Unit {
    code: u16,
    is_escaped: bool,
}

impl Unit {
    fn is_any(self, signs: &[char]) -> bool {
        !self.is_escaped && signs.iter().any(|&sign| sign as u16 == self.code)
    }
}

fn parse(text: &str) -> Result<Vec<Pairs>, String> {
    let mut documents = Vec::new();
    let mut current = Pairs::new();
    let mut comment_sign = None;
    let mut lines = text.split('\n').zip(1..);
    while let Some((line, number)) = lines.next() {
        let start = line.trim_start_matches(BLANKS);
        let Some(sign) = start.chars().next().filter(|sign| "#!".contains(*sign)) else {
            comment_sign = None;
            let units = logical_line(start, &mut lines.by_ref().map(|(line, _)| line));
            let units = units.ok_or_else(|| format!("line {number} has a malformed \\uXXXX"))?;
            add_pairs(&units, &mut current);
            continue;
        };
        // A separator that touches a comment is part of that comment.
        if line.trim_end_matches(BLANKS) == format!("{sign}---") && comment_sign != Some(sign) {
            documents.extend(Some(std::mem::take(&mut current)).filter(|it| !it.is_empty()));
        } else {
            if current.is_empty() {
                current = documents.pop().unwrap_or_default();
            }
            comment_sign = Some(sign);
        }
    }
    documents.extend(Some(current).filter(|it| !it.is_empty()));
    Ok(documents)
}

/// A line and those that continue it, with their escapes read. `None` if one is malformed.
fn logical_line<'a>(first: &'a str, more: &mut impl Iterator<Item = &'a str>) -> Option<Vec<Unit>> {
    let mut units = Vec::new();
    let mut rest = first.encode_utf16();
    while let Some(code) = rest.next() {
        if code != u16::from(b'\\') {
            units.push(Unit { code, is_escaped: false });
            continue;
        }
        let Some(escaped) = rest.next() else {
            rest = more.next().unwrap_or_default().trim_start_matches(BLANKS).encode_utf16();
            continue;
        };
        let code = match u8::try_from(escaped) {
            Ok(b't') => b'\t'.into(),
            Ok(b'n') => b'\n'.into(),
            Ok(b'r') => b'\r'.into(),
            Ok(b'f') => 0xc,
            Ok(b'u') => (0..4).try_fold(0, |code, _| {
                Some(code << 4 | char::from_u32(rest.next()?.into())?.to_digit(16)? as u16)
            })?,
            _ => escaped,
        };
        units.push(Unit { code, is_escaped: true });
    }
    Some(units)
}

/// A key ends at `=`, `:` or white space.
fn add_pairs(line: &[Unit], pairs: &mut Pairs) {
    let end = line.iter().position(|unit| unit.is_any(&BLANKS) || unit.is_any(&['=', ':']));
    let (key, rest) = line.split_at(end.unwrap_or(line.len()));
    let value = match trim_start(rest) {
        [sign, value @ ..] if sign.is_any(&['=', ':']) => value,
        value => value,
    };
    let key = to_string(key);
    let key = key.trim_matches(|c| c <= ' ');
    let text_of = |units| text(to_string(trim_start(units)));
    if let Some(name) = key.strip_suffix("[]") {
        let mut items: Vec<_> = value.split(|unit| unit.is_any(&[','])).collect();
        if items.len() > 1 {
            items.pop_if(|last| last.is_empty());
        }
        let items = items.into_iter().enumerate();
        pairs.extend(items.map(|(index, item)| (format!("{name}[{index}]"), text_of(item))));
    } else if !key.is_empty() {
        pairs.push((key.into(), text_of(value)));
    }
}

fn trim_start(units: &[Unit]) -> &[Unit] {
    &units[units.iter().take_while(|unit| unit.is_any(&BLANKS)).count()..]
}

fn to_string(units: &[Unit]) -> String {
    String::from_utf16_lossy(&units.iter().map(|unit| unit.code).collect::<Vec<_>>())
}

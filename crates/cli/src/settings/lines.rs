//! The formats with one `key = value` to a line: properties, dotenv and INI.

use super::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// A value runs to the end of the line, quotes and all.
    Properties,
    /// A value may be quoted, and a comment may follow it.
    Quoted,
}

pub(super) fn parse(text: &str, dialect: Dialect) -> Result<Value, String> {
    let mut section = String::new();
    let mut pairs = Vec::new();
    for (line, number) in text.lines().map(str::trim).zip(1..) {
        if line.is_empty() || line.starts_with(['#', ';', '!']) {
            continue;
        }
        if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            section = if name.eq_ignore_ascii_case("default") {
                String::new()
            } else {
                format!("{name}.")
            };
            continue;
        }
        let line = line.strip_prefix("export ").unwrap_or(line);
        let (key, value) =
            line.split_once(['=', ':']).ok_or(format!("line {number} is not key = value"))?;
        let value = match dialect {
            Dialect::Properties => unescape(value.trim()),
            Dialect::Quoted if value.contains('\\') => None,
            Dialect::Quoted => Some(
                (unquote(value).map(String::from))
                    .ok_or_else(|| format!("line {number} goes on after its closing quote"))?,
            ),
        };
        let value = value.ok_or_else(|| {
            format!("line {number} has a backslash, which this format reads as an escape; use YAML")
        })?;
        pairs.push((format!("{section}{}", key.trim()), Value::Text(value)));
    }
    Ok(Value::Map(pairs))
}

/// Only the escapes that every reader of the format agrees on: a wrong guess would change a
/// password.
fn unescape(value: &str) -> Option<String> {
    let mut characters = value.chars();
    let next = || match characters.next()? {
        '\\' => Some(characters.next().filter(|&escaped| ":=#! \\".contains(escaped))),
        plain => Some(Some(plain)),
    };
    std::iter::from_fn(next).collect()
}

/// `None` if more than a comment follows the quotes.
fn unquote(value: &str) -> Option<&str> {
    let without_comment = |text| {
        let ends = [" #", " ;", "\t#", "\t;"].map(|mark| str::find(text, mark));
        str::trim(&text[..ends.into_iter().flatten().min().unwrap_or(text.len())])
    };
    let quoted = |quote| value.trim_start().strip_prefix(quote)?.split_once(quote);
    match ['"', '\''].into_iter().find_map(quoted) {
        Some((inside, after)) => without_comment(after).is_empty().then_some(inside),
        None => Some(without_comment(value)),
    }
}

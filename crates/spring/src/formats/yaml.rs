//! YAML as SnakeYAML reads it for Spring.

use std::collections::HashSet;

use writeonce_cli::settings::{Literal, Meaning, Value, parse_yaml};

use super::{Pairs, flatten};

pub(super) fn parse(text: &str) -> Result<Vec<Pairs>, String> {
    let documents = parse_yaml(&quote_maven_names(text), resolve)?;
    let flat = documents.into_iter().filter(|document| *document != Value::Null).map(|document| {
        if !matches!(document, Value::Map(_)) {
            return Err("it must hold keys and their values".into());
        }
        if let Some(name) = repeated_name(&document) {
            return Err(format!("the key {name:?} is repeated in one section; keep one"));
        }
        let mut pairs = Vec::new();
        flatten(String::new(), document, &mut pairs);
        Ok(pairs)
    });
    flat.collect()
}

/// A file from a Java source tree has values such as `@project.version@` for Maven to fill in,
/// which are not YAML until then.
fn quote_maven_names(text: &str) -> String {
    let quote = |line: &str| match line.trim_end().split_once(": @") {
        Some((key, name)) if name.ends_with('@') && !line.contains(['\'', '"']) => {
            format!("{key}: '@{name}'\n")
        }
        _ => format!("{line}\n"),
    };
    text.lines().map(quote).collect()
}

fn repeated_name(value: &Value) -> Option<&str> {
    match value {
        Value::List(items) => items.iter().find_map(repeated_name),
        Value::Map(pairs) => {
            let mut names = HashSet::new();
            let own = pairs.iter().map(|(name, _)| &**name).find(|name| !names.insert(*name));
            own.or_else(|| pairs.iter().find_map(|(_, value)| repeated_name(value)))
        }
        _ => None,
    }
}

/// The type of an unquoted word, and the text that Java makes of it.
pub(super) fn resolve(written: String) -> Value {
    let typed = match written.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => return Value::Null,
        "yes" | "Yes" | "YES" | "on" | "On" | "ON" | "true" | "True" | "TRUE" => {
            Some((Meaning::Bool(true), "true".into()))
        }
        "no" | "No" | "NO" | "off" | "Off" | "OFF" | "false" | "False" | "FALSE" => {
            Some((Meaning::Bool(false), "false".into()))
        }
        word => number(word),
    };
    match typed {
        Some((meaning, text)) => Value::Literal(Literal { written, text, meaning }),
        None => Value::Text(written),
    }
}

fn number(word: &str) -> Option<(Meaning, String)> {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    let sign = if word.starts_with('-') { -1 } else { 1 };
    if let Some(number) = integer(unsigned).map(|number| sign * number) {
        let meaning = i64::try_from(number).map_or(Meaning::Float(number as f64), Meaning::Integer);
        return Some((meaning, number.to_string()));
    }
    let number = sign as f64 * float(unsigned)?;
    Some((Meaning::Float(number), java_text(number)))
}

/// Digits of `radix`, among which `_` may stand.
fn digits(text: &str, radix: u32) -> Option<i128> {
    let is_plain = text.chars().all(|c| c.is_digit(radix) || c == '_');
    i128::from_str_radix(&text.replace('_', ""), radix).ok().filter(|_| is_plain)
}

fn integer(word: &str) -> Option<i128> {
    match word.as_bytes() {
        b"0" => Some(0),
        [b'0', b'b', ..] => digits(&word[2..], 2),
        [b'0', b'x', ..] => digits(&word[2..], 16),
        [b'0', ..] => digits(&word[1..], 8),
        [b'1'..=b'9', ..] => base_60(word),
        _ => None,
    }
}

/// Decimal digits, and then any number of parts such as `:30`.
fn base_60(word: &str) -> Option<i128> {
    let mut parts = word.split(':');
    let first = digits(parts.next()?, 10)?;
    parts.try_fold(first, |sum, part| {
        let is_short = part.len() <= 2 && !part.contains('_');
        sum.checked_mul(60)?.checked_add(digits(part, 10).filter(|&n| n < 60 && is_short)?)
    })
}

fn float(word: &str) -> Option<f64> {
    match word {
        ".inf" | ".Inf" | ".INF" => return Some(f64::INFINITY),
        ".nan" | ".NaN" | ".NAN" => return Some(f64::NAN),
        _ if !word.starts_with(|c: char| c.is_ascii_digit() || c == '.') => return None,
        _ => {}
    }
    let (mantissa, exponent) = word.split_at(word.find(['e', 'E']).unwrap_or(word.len()));
    match mantissa.split_once('.') {
        Some((whole, fraction)) if whole.contains(':') && exponent.is_empty() => {
            let fraction: f64 = format!("0.{}", fraction.replace('_', "")).parse().ok()?;
            Some(base_60(whole)? as f64 + fraction)
        }
        None if exponent.is_empty() => None,
        _ => format!("{}{exponent}", mantissa.replace('_', "")).parse().ok(),
    }
}

/// As `Double.toString` writes it.
fn java_text(number: f64) -> String {
    if number.is_infinite() {
        return if number < 0.0 { "-Infinity" } else { "Infinity" }.into();
    }
    if number == 0.0 || number.is_nan() || (1e-3..1e7).contains(&number.abs()) {
        return format!("{number:?}");
    }
    let text = format!("{number:E}");
    if text.contains('.') { text } else { text.replace('E', ".0E") }
}

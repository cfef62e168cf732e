//! How Spring converts a value to the type of a field.

use writeonce_cli::settings::{Meaning, Typing, Value};

pub(crate) const TYPING: Typing = Typing { text: Value::to_text, bool, integer };

fn bool(value: &Value) -> Option<bool> {
    match &*value.to_text()?.trim().to_ascii_lowercase() {
        "true" | "on" | "yes" | "1" => Some(true),
        "false" | "off" | "no" | "0" => Some(false),
        _ => None,
    }
}

/// Text is decimal even with a leading zero, unless it is marked as hexadecimal.
fn integer(value: &Value) -> Option<i64> {
    match value.meaning() {
        Some(Meaning::Integer(number)) => return Some(number),
        Some(Meaning::Float(number)) if number.abs() < i64::MAX as f64 => {
            return Some(number as i64);
        }
        Some(_) => return None,
        None => {}
    }
    let text: String = value.to_text()?.split_whitespace().collect();
    let (sign, unsigned) = text.split_at(text.starts_with('-').into());
    match ["0x", "0X", "#"].iter().find_map(|mark| unsigned.strip_prefix(mark)) {
        Some(digits) if digits.starts_with(['+', '-']) => None,
        Some(digits) => i64::from_str_radix(&format!("{sign}{digits}"), 16).ok(),
        None => text.parse().ok(),
    }
}

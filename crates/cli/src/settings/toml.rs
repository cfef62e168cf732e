//! TOML, with its numbers as they were written.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Meaning, Value};

pub(super) fn parse(text: &str) -> Result<Value, String> {
    // The parser's own message quotes the line, which may hold a password.
    let table = DeTable::parse(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("{} at line {}", error.message(), 1 + before.matches('\n').count())
    })?;
    Ok(section(text, table.get_ref()))
}

fn section(text: &str, table: &DeTable<'_>) -> Value {
    let pairs = table.iter().map(|(name, item)| (name.get_ref().to_string(), value(text, item)));
    Value::Map(pairs.collect())
}

fn value(text: &str, item: &Spanned<DeValue<'_>>) -> Value {
    let meaning = match item.get_ref() {
        DeValue::String(string) => return Value::Text(string.to_string()),
        DeValue::Table(table) => return section(text, table),
        DeValue::Array(items) => {
            return Value::List(items.iter().map(|item| value(text, item)).collect());
        }
        DeValue::Boolean(on) => Some(Meaning::Bool(*on)),
        DeValue::Integer(digits) => {
            i64::from_str_radix(digits.as_str(), digits.radix()).ok().map(Meaning::Integer)
        }
        DeValue::Float(digits) => {
            digits.as_str().parse().ok().filter(|n: &f64| n.is_finite()).map(Meaning::Float)
        }
        DeValue::Datetime(_) => None,
    };
    match meaning {
        Some(meaning) => Value::literal(text.get(item.span()).unwrap_or_default(), meaning),
        None => Value::Invalid("is a date or too large a number; put it in quotes".into()),
    }
}

//! JSON with its repeated names, and its numbers as they were written.

use std::fmt;

use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Meaning, Value};

/// One JSON text. An error never quotes it.
pub fn parse_json(text: &str) -> Result<Value, String> {
    // This pass finds any mistake, with its line, and bounds the depth for the next one.
    let checked = serde_json::from_str::<serde_json::Value>(text).map(drop);
    checked.and_then(|()| value(serde_json::from_str(text)?)).map_err(|why| why.to_string())
}

fn value(raw: &RawValue) -> serde_json::Result<Value> {
    let text = raw.get();
    Ok(match text.as_bytes() {
        b"null" => Value::Null,
        b"true" | b"false" => Value::literal(text, Meaning::Bool(text == "true")),
        [b'"', ..] => Value::Text(serde_json::from_str(text)?),
        [b'[', ..] => {
            let items: Vec<&RawValue> = serde_json::from_str(text)?;
            Value::List(items.into_iter().map(value).collect::<Result<_, _>>()?)
        }
        [b'{', ..] => {
            let members = raw.deserialize_map(Members)?.into_iter();
            let pairs = members.map(|(name, raw)| Ok((name, value(raw)?)));
            Value::Map(pairs.collect::<serde_json::Result<_>>()?)
        }
        _ if let Ok(number) = text.parse() => Value::literal(text, Meaning::Integer(number)),
        _ => Value::literal(text, Meaning::Float(serde_json::from_str(text)?)),
    })
}

struct Members;

impl<'a> Visitor<'a> for Members {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

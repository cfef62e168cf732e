//! A value as a file gave it, and the rules that convert it.

use std::fmt;

use writeonce::config::redact;

/// What a flag, a variable or a file gives for a key.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// The key is named, with nothing after it.
    Null,
    /// Text, quoted or not.
    Text(String),
    /// An unquoted switch or number.
    Literal(Literal),
    /// A list.
    List(Vec<Value>),
    /// A section, in the file's order. A name may repeat.
    Map(Vec<(String, Value)>),
    /// An error to whoever reads the key, and to nobody else. It continues a sentence about the key.
    Invalid(String),
}

/// A word to which a file's format gives a type.
#[derive(Clone, Debug, PartialEq)]
pub struct Literal {
    /// The word in the file, such as `0x10`.
    pub written: String,
    /// What its type turns it into where text is wanted, such as `16`.
    pub text: String,
    /// Its type and value.
    pub meaning: Meaning,
}

/// What a [`Literal`] stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    /// A switch.
    Bool(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Float(f64),
}

/// The rules by which the values of one source become text, switches and integers.
#[derive(Clone, Copy, Debug)]
pub struct Typing {
    /// Gives `None` for what cannot be text.
    pub text: fn(&Value) -> Option<String>,
    /// Gives `None` for what cannot be a switch.
    pub bool: fn(&Value) -> Option<bool>,
    /// Gives `None` for what cannot be an integer.
    pub integer: fn(&Value) -> Option<i64>,
}

impl Typing {
    /// As Go's Viper converts them: `true` is the text `1`, and `"010"` is the integer 8.
    pub const VIPER: Self =
        Self { text: Value::to_text, bool: Value::to_bool, integer: Value::to_integer };

    /// As loose as Viper, but text stays as it was written, so that `dir: 2024.10` is that folder.
    pub(super) const OWN: Self = Self { text: Value::to_written_text, ..Self::VIPER };
}

impl Value {
    /// A literal whose text is the one that Viper gives.
    pub(super) fn literal(written: impl Into<String>, meaning: Meaning) -> Self {
        let text = match meaning {
            Meaning::Bool(on) => u8::from(on).to_string(),
            Meaning::Integer(number) => number.to_string(),
            Meaning::Float(number) => number.to_string(),
        };
        Self::Literal(Literal { written: written.into(), text, meaning })
    }

    /// The type and value of a literal.
    pub fn meaning(&self) -> Option<Meaning> {
        match self {
            Self::Literal(literal) => Some(literal.meaning),
            _ => None,
        }
    }

    /// Text, or the text of a literal.
    pub fn to_text(&self) -> Option<String> {
        match self {
            Self::Text(text) | Self::Literal(Literal { text, .. }) => Some(text.clone()),
            _ => None,
        }
    }

    pub(super) fn to_written_text(&self) -> Option<String> {
        match self {
            Self::Literal(literal) => Some(literal.written.clone()),
            other => other.to_text(),
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => text.trim().is_empty(),
            Self::List(items) => items.is_empty(),
            _ => false,
        }
    }

    fn to_bool(&self) -> Option<bool> {
        match self {
            Self::Text(text) => match text.trim() {
                "1" | "t" | "T" | "true" | "TRUE" | "True" => Some(true),
                "0" | "f" | "F" | "false" | "FALSE" | "False" | "" => Some(false),
                _ => None,
            },
            other => other.to_float().map(|number| number != 0.0),
        }
    }

    fn to_integer(&self) -> Option<i64> {
        match self {
            Self::Text(text) if text.trim().is_empty() => Some(0),
            Self::Text(text) => parse_integer(text.trim()),
            _ if let Some(Meaning::Integer(number)) = self.meaning() => Some(number),
            other => other.to_float().filter(|n| n.abs() < i64::MAX as f64).map(|n| n as i64),
        }
    }

    pub(super) fn to_float(&self) -> Option<f64> {
        match self {
            Self::Text(text) if text.trim().is_empty() => Some(0.0),
            Self::Text(text) => text.trim().parse().ok(),
            other => other.meaning().map(|meaning| match meaning {
                Meaning::Bool(on) => u8::from(on).into(),
                Meaning::Integer(number) => number as f64,
                Meaning::Float(number) => number,
            }),
        }
    }

    /// A list, or one text split at commas. Items are trimmed, and empty ones dropped.
    pub(super) fn to_list(&self, typing: Typing) -> Option<Vec<String>> {
        let items: Vec<_> = match self {
            Self::List(items) => {
                let given = items.iter().filter(|item| **item != Self::Null);
                given.map(typing.text).collect::<Option<_>>()?
            }
            other => (typing.text)(other)?.split(',').map(String::from).collect(),
        };
        let items = items.iter().map(|item| item.trim().to_owned());
        Some(items.filter(|item| !item.is_empty()).collect())
    }

    pub(super) fn to_pairs(&self, typing: Typing) -> Option<Vec<(String, String)>> {
        match self {
            Self::Map(pairs) => (pairs.iter())
                .map(|(name, value)| Some((name.clone(), (typing.text)(value)?)))
                .collect(),
            Self::List(maps) => {
                let maps = maps.iter().map(|map| map.to_pairs(typing));
                Some(maps.collect::<Option<Vec<_>>>()?.concat())
            }
            other => (other.to_list(typing)?.iter())
                .map(|pair| pair.split_once('=').map(|(name, value)| (name.into(), value.into())))
                .collect(),
        }
    }

    /// Why this value, or an item of it, cannot be used.
    pub(super) fn problem(&self) -> Option<&str> {
        match self {
            Self::Invalid(problem) => Some(problem),
            Self::List(items) => items.iter().find_map(Self::problem),
            _ => None,
        }
    }
}

/// An integer as Go writes one: with an optional sign, `0x`, `0b`, `0o` or a bare `0` for octal,
/// and `_` between digits.
pub(super) fn parse_integer(text: &str) -> Option<i64> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text).to_ascii_lowercase();
    if !unsigned.starts_with(|c: char| c.is_ascii_digit()) || unsigned.ends_with('_') {
        return None;
    }
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x', ..] => (16, &unsigned[2..]),
        [b'0', b'b', ..] => (2, &unsigned[2..]),
        [b'0', b'o', ..] => (8, &unsigned[2..]),
        [b'0', ..] => (8, &unsigned[..]),
        _ => (10, &unsigned[..]),
    };
    let sign = if text.starts_with('-') { '-' } else { '+' };
    i64::from_str_radix(&format!("{sign}{}", digits.replace('_', "")), radix).ok()
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Literal(literal) => f.write_str(&literal.written),
            Self::Text(text) => write!(f, "{:?}", redact(text)),
            Self::List(_) => f.write_str("a list"),
            Self::Map(_) => f.write_str("a section"),
            Self::Invalid(_) => f.write_str("unusable"),
        }
    }
}

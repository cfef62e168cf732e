//! YAML as Go's parser reads it: with YAML 1.1's booleans and octal numbers, merge keys, and
//! repeated keys. The loaders of Rust's YAML crates follow 1.2 and refuse repeats, so the values
//! are built here from the parser's events.

use std::collections::HashMap;
use std::str::Chars;

use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::{ScanError, TScalarStyle};

use super::value::{Value, parse_integer};

const MAX_DEPTH: usize = 32;
/// Bounds what a few nested aliases can expand to.
const MAX_WEIGHT: usize = 16 << 20;

/// The first document.
pub(super) fn parse(text: &str) -> Result<Value, String> {
    Ok(Loader::new(text, resolve).document()?.unwrap_or(Value::Null))
}

/// Every document, as Spring reads them.
pub(super) fn parse_all(text: &str) -> Result<Vec<Value>, String> {
    let mut loader = Loader::new(text, resolve_as_spring);
    std::iter::from_fn(|| loader.document().transpose()).collect()
}

struct Loader<'a> {
    text: &'a str,
    parser: Parser<Chars<'a>>,
    resolve: fn(String) -> Value,
    anchors: HashMap<usize, Value>,
    /// Roughly the bytes of all values made so far.
    weight: usize,
}

impl<'a> Loader<'a> {
    fn new(text: &'a str, resolve: fn(String) -> Value) -> Self {
        Self {
            text,
            parser: Parser::new_from_str(text),
            resolve,
            anchors: HashMap::new(),
            weight: 0,
        }
    }

    fn document(&mut self) -> Result<Option<Value>, String> {
        loop {
            match self.next()? {
                Event::DocumentStart => break,
                Event::StreamEnd => return Ok(None),
                _ => {}
            }
        }
        let document = self.value(0)?.unwrap_or(Value::Null);
        self.next()?;
        // The parser takes a line that is indented less than the first for a new document, which
        // would silently drop the rest of the file.
        let is_marked = |line: usize| {
            self.text.lines().nth(line - 1).is_some_and(|line| line.starts_with(['-', '%']))
        };
        match self.parser.peek() {
            Ok((Event::DocumentStart, at)) if !is_marked(at.line()) => {
                Err(format!("a key is indented less than the first one, at line {}", at.line()))
            }
            Ok(_) => Ok(Some(document)),
            Err(error) => Err(explain(self.text, &error)),
        }
    }

    fn next(&mut self) -> Result<Event, String> {
        self.parser.next_token().map(|(event, _)| event).map_err(|error| explain(self.text, &error))
    }

    /// The next value, or `None` at the end of the list or map that holds it.
    fn value(&mut self, depth: usize) -> Result<Option<Value>, String> {
        if depth > MAX_DEPTH {
            return Err(format!("it nests deeper than {MAX_DEPTH} levels"));
        }
        let (value, anchor) = match self.next()? {
            Event::Alias(anchor) => {
                let value =
                    self.anchors.get(&anchor).cloned().ok_or("an alias refers to itself")?;
                self.weigh(&value, depth)?;
                (value, 0)
            }
            Event::Scalar(text, style, anchor, tag) => {
                let is_text =
                    style != TScalarStyle::Plain || tag.is_some_and(|tag| tag.suffix == "str");
                (if is_text { Value::Text(text) } else { (self.resolve)(text) }, anchor)
            }
            Event::SequenceStart(anchor, _) => {
                let items = std::iter::from_fn(|| self.value(depth + 1).transpose());
                (Value::List(items.collect::<Result<_, _>>()?), anchor)
            }
            Event::MappingStart(anchor, _) => (Value::Map(self.pairs(depth + 1)?), anchor),
            _ => return Ok(None),
        };
        if anchor != 0 {
            self.weigh(&value, depth)?;
            self.anchors.insert(anchor, value.clone());
        }
        Ok(Some(value))
    }

    fn pairs(&mut self, depth: usize) -> Result<Vec<(String, Value)>, String> {
        let (mut merged, mut own) = (Vec::new(), Vec::new());
        while let Some(name) = self.name(depth)? {
            match (name.as_str(), self.value(depth)?.unwrap_or(Value::Null)) {
                ("<<", Value::List(maps)) => merged.extend(maps.into_iter().rev()),
                ("<<", map) => merged.push(map),
                (_, value) => own.push((name, value)),
            }
        }
        let inherited = merged.into_iter().map(|map| match map {
            Value::Map(pairs) => Ok(pairs),
            _ => Err("<< must merge a map"),
        });
        Ok([inherited.collect::<Result<Vec<_>, _>>()?.concat(), own].concat())
    }

    /// A map's next name, as written: `on` and `y` are names here, not switches.
    fn name(&mut self, depth: usize) -> Result<Option<String>, String> {
        if let Ok((Event::Scalar(name, ..), _)) = self.parser.peek() {
            let name = name.clone();
            return self.value(depth).map(|_| Some(name));
        }
        self.value(depth)?.map(|name| name.to_text().ok_or("a key must be text".into())).transpose()
    }

    /// Counts a copy of `value` against the limits.
    fn weigh(&mut self, value: &Value, depth: usize) -> Result<(), String> {
        self.weight += size_of::<Value>();
        match value {
            _ if self.weight > MAX_WEIGHT || depth > MAX_DEPTH => {
                return Err("its aliases expand to too much".into());
            }
            Value::Text(text) => self.weight += text.len(),
            Value::List(items) => items.iter().try_for_each(|item| self.weigh(item, depth + 1))?,
            Value::Map(pairs) => pairs.iter().try_for_each(|(name, value)| {
                self.weight += name.len();
                self.weigh(value, depth + 1)
            })?,
            _ => {}
        }
        Ok(())
    }
}

fn explain(text: &str, error: &ScanError) -> String {
    let (line, column) = (error.marker().line(), error.marker().col() + 1);
    let indented_by_tab = |text: &str| text.trim_start_matches(' ').starts_with('\t');
    match text.lines().position(indented_by_tab).filter(|&index| index <= line) {
        Some(index) => format!("line {} is indented with a tab; YAML needs spaces", index + 1),
        None => format!("{} at line {line}, column {column}", error.info()),
    }
}

/// Java's parser has no one-letter switches, and keeps every digit of a long number.
fn resolve_as_spring(text: String) -> Value {
    match resolve(text.clone()) {
        Value::Bool(_) if text.len() == 1 => Value::Text(text),
        Value::Float(_) => Value::Text(text),
        value => value,
    }
}

/// The type of an unquoted word.
fn resolve(text: String) -> Value {
    match text.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" | "true" | "True" | "TRUE" => {
            Value::Bool(true)
        }
        "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" | "false" | "False" | "FALSE" => {
            Value::Bool(false)
        }
        word if word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            let digits = word.replace('_', "");
            let float = || digits.parse().ok().filter(|number: &f64| number.is_finite());
            parse_integer(&digits)
                .map(Value::Integer)
                .or(float().map(Value::Float))
                .unwrap_or(Value::Text(text))
        }
        _ => Value::Text(text),
    }
}

//! YAML as Go and Java read it: with YAML 1.1's booleans and octal numbers, merge keys, and
//! repeated keys. The loaders of Rust's YAML crates follow 1.2 and refuse repeats, so the values
//! are built here from a parser's events. That parser descends from libyaml, as Go's and Java's do,
//! and so forgives the same layouts.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::io::{Chain, Read};
use std::panic::{self, UnwindSafe};
use std::sync::Once;

use libyaml_safer::{Error, EventData, Parser, ScalarStyle};

use super::value::{Meaning, Value, parse_integer};

const NO_DOCUMENT_START: &str = "did not find expected <document start>";
const STANDARD_TAG: &str = "tag:yaml.org,2002:";
const MAX_DEPTH: usize = 32;
/// Bounds what a few nested aliases can expand to.
const MAX_WEIGHT: usize = 16 << 20;

/// Every document. `resolve` gives an unquoted word its type. An error never quotes the text.
pub fn parse_yaml(text: &str, resolve: fn(String) -> Value) -> Result<Vec<Value>, String> {
    guarded(|| {
        let mut loader = Loader::new(text, resolve);
        std::iter::from_fn(|| loader.document().transpose()).collect()
    })
}

/// The parser panics on a few malformed tags. The user gets a message for that, and no report of a
/// panic.
fn guarded<T>(parse: impl FnOnce() -> Result<T, String> + UnwindSafe) -> Result<T, String> {
    thread_local!(static IS_PARSING: Cell<bool> = const { Cell::new(false) });
    static HUSHED: Once = Once::new();
    HUSHED.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            let is_parsers = panic.location().is_some_and(|at| at.file().contains("libyaml"));
            if !(is_parsers && IS_PARSING.get()) {
                report(panic);
            }
        }));
    });
    IS_PARSING.set(true);
    let parsed = panic::catch_unwind(parse);
    IS_PARSING.set(false);
    parsed.unwrap_or_else(|_| Err("it is not YAML; quote a leading ! or %".into()))
}

struct Loader<'a> {
    text: &'a str,
    parser: Parser<Chain<&'a [u8], &'a [u8]>>,
    resolve: fn(String) -> Value,
    anchors: HashMap<String, Value>,
    /// Roughly the bytes of all values made so far.
    weight: usize,
}

impl<'a> Loader<'a> {
    fn new(text: &'a str, resolve: fn(String) -> Value) -> Self {
        let mut parser = Parser::new();
        // The parser panics on some texts whose last line has no end.
        parser.set_input(text.as_bytes().chain(&b"\n"[..]));
        Self { text, parser, resolve, anchors: HashMap::new(), weight: 0 }
    }

    fn document(&mut self) -> Result<Option<Value>, String> {
        loop {
            match self.next()? {
                EventData::DocumentStart { .. } => break,
                EventData::StreamEnd => return Ok(None),
                _ => {}
            }
        }
        let document = self.value(0)?.unwrap_or(Value::Null);
        self.next()?;
        Ok(Some(document))
    }

    fn next(&mut self) -> Result<EventData, String> {
        self.parser.parse().map(|event| event.data).map_err(|error| explain(self.text, &error))
    }

    /// The next value, or `None` at the end of the list or map that holds it.
    fn value(&mut self, depth: usize) -> Result<Option<Value>, String> {
        let start = self.next()?;
        self.value_from(start, depth)
    }

    fn value_from(&mut self, start: EventData, depth: usize) -> Result<Option<Value>, String> {
        if depth > MAX_DEPTH {
            return Err(format!("it nests deeper than {MAX_DEPTH} levels"));
        }
        let (value, anchor) = match start {
            EventData::Alias { anchor } => {
                let value = self.anchors.get(&anchor).cloned();
                let value = value.ok_or("an alias has no anchor before it; quote a leading *")?;
                self.weigh(&value, depth)?;
                (value, None)
            }
            EventData::Scalar { value, style, anchor, tag, .. } => {
                let value = match tag.as_deref().map(|tag| tag.strip_prefix(STANDARD_TAG)) {
                    None if style == ScalarStyle::Plain => (self.resolve)(value),
                    None | Some(Some("str")) => Value::Text(value),
                    Some(Some("bool" | "float" | "int" | "null")) => (self.resolve)(value),
                    // In `!secret name` the word only names the value, which another tool fills in.
                    Some(_) => Value::Invalid("has a YAML tag; quote a leading !".into()),
                };
                (value, anchor)
            }
            EventData::SequenceStart { anchor, .. } => {
                let items = std::iter::from_fn(|| self.value(depth + 1).transpose());
                (Value::List(items.collect::<Result<_, _>>()?), anchor)
            }
            EventData::MappingStart { anchor, .. } => (Value::Map(self.pairs(depth + 1)?), anchor),
            _ => return Ok(None),
        };
        if let Some(anchor) = anchor {
            self.weigh(&value, depth)?;
            self.anchors.insert(anchor, value.clone());
        }
        Ok(Some(value))
    }

    fn pairs(&mut self, depth: usize) -> Result<Vec<(String, Value)>, String> {
        let mut merged = Vec::new();
        let mut own = Vec::new();
        while let Some(name) = self.name(depth)? {
            match (name.as_str(), self.value(depth)?.unwrap_or(Value::Null)) {
                ("<<", Value::List(maps)) => merged.extend(maps),
                ("<<", map) => merged.push(map),
                (_, value) => own.push((name, value)),
            }
        }
        // A merged key gives way to the map's own and to earlier merges, and so is no repeat.
        let mut names: HashSet<_> = own.iter().map(|(name, _)| name.clone()).collect();
        let mut all = Vec::new();
        for map in merged {
            let Value::Map(pairs) = map else { return Err("<< must merge a map".into()) };
            all.extend(pairs.into_iter().filter(|(name, _)| names.insert(name.clone())));
        }
        all.append(&mut own);
        Ok(all)
    }

    /// A map's next name, as written: `on` and `y` are names here, not switches.
    fn name(&mut self, depth: usize) -> Result<Option<String>, String> {
        let start = self.next()?;
        let written = match &start {
            EventData::Scalar { value, .. } => Some(value.clone()),
            _ => None,
        };
        let text = |name: Value| written.or(name.to_text()).ok_or("a key must be text".into());
        self.value_from(start, depth)?.map(text).transpose()
    }

    /// Counts a copy of `value` against the limits.
    fn weigh(&mut self, value: &Value, depth: usize) -> Result<(), String> {
        self.weight += size_of::<Value>();
        match value {
            _ if self.weight > MAX_WEIGHT || depth > MAX_DEPTH => {
                return Err("its aliases expand to too much".into());
            }
            Value::Text(text) => self.weight += text.len(),
            Value::Literal(literal) => self.weight += literal.written.len() + literal.text.len(),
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

fn explain(text: &str, error: &Error) -> String {
    let Some(at) = error.problem_mark() else { return error.problem().into() };
    let line = at.line as usize + 1;
    let column = at.column + 1;
    let indented_by_tab = |text: &str| text.trim_start_matches(' ').starts_with('\t');
    let problem = match error.problem() {
        NO_DOCUMENT_START => "a key is indented less than the first one",
        problem => problem,
    };
    match text.lines().position(indented_by_tab).filter(|&index| index < line) {
        Some(index) => format!("line {} is indented with a tab; YAML needs spaces", index + 1),
        None => format!("{problem} at line {line}, column {column}"),
    }
}

/// The type of an unquoted word, to Go.
pub(super) fn resolve(text: String) -> Value {
    let meaning = match text.as_str() {
        "" | "~" | "null" | "Null" | "NULL" => return Value::Null,
        "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" | "true" | "True" | "TRUE" => {
            Some(Meaning::Bool(true))
        }
        "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" | "false" | "False" | "FALSE" => {
            Some(Meaning::Bool(false))
        }
        word if word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            let digits = word.replace('_', "");
            let float = || digits.parse().ok().filter(|number: &f64| number.is_finite());
            parse_integer(&digits).map(Meaning::Integer).or(float().map(Meaning::Float))
        }
        _ => None,
    };
    match meaning {
        Some(meaning) => Value::literal(text, meaning),
        None => Value::Text(text),
    }
}

//! `${name}` and `${name:default}` in values.

use std::cell::Cell;

use writeonce_cli::settings::{Entry, Source, Value, parts, relaxed_name};

use crate::document::{Document, Origin};
use crate::random;

const MAX_NESTING: usize = 32;
/// Bounds the work, and what a few nested placeholders can expand to.
const MAX_BYTES: usize = 16 << 20;
/// What each look-up counts as, so that placeholders of no text are bounded too.
const BYTES_PER_LOOKUP: usize = 256;

/// Fills in placeholders. Its errors continue a sentence about the key.
pub(crate) struct Placeholders<'a> {
    /// Strongest first.
    active: Vec<&'a Document>,
    /// Documents whose condition does not hold yet. A location or a profile may not depend on one.
    inactive: Vec<&'a Document>,
    bytes: Cell<usize>,
}

/// A text with its placeholders filled in.
pub(crate) struct Expanded {
    pub(crate) text: String,
    /// The names that a file used and nothing sets. Spring leaves those placeholders as they are.
    unset: Vec<String>,
}

impl<'a> Placeholders<'a> {
    pub(crate) fn new(active: Vec<&'a Document>, inactive: Vec<&'a Document>) -> Self {
        Self { active, inactive, bytes: Cell::new(0) }
    }

    /// `value`, of a document from `origin`, as it is bound. A file's placeholder that nothing sets
    /// makes it invalid, since its text would otherwise become a host or a password.
    pub(crate) fn fill(&self, value: &Value, origin: Origin) -> Value {
        let text = match value {
            _ if origin == Origin::Verbatim => return value.clone(),
            Value::Text(text) if text.contains("${") => text,
            Value::List(items) => {
                return Value::List(items.iter().map(|item| self.fill(item, origin)).collect());
            }
            _ => return value.clone(),
        };
        let Expanded { text: filled, unset } = match self.expand(text, origin) {
            Ok(expanded) => expanded,
            Err(problem) => return Value::Invalid(problem),
        };
        if let Some(name) = unset.iter().find(|name| filled.contains(&format!("${{{name}}}"))) {
            return Value::Invalid(format!("needs {name}, which is not set"));
        }
        // A number stays one, so that it cannot become a secret by way of another key.
        let name = text.strip_prefix("${").and_then(|rest| rest.split([':', '}']).next());
        match name.and_then(|name| self.find(name)).map(|(_, entry)| &entry.value) {
            Some(Value::Literal(literal)) if literal.text == filled => {
                Value::Literal(literal.clone())
            }
            _ if filled.is_empty() => Value::Null,
            _ => Value::Text(filled),
        }
    }

    pub(crate) fn expand(&self, text: &str, origin: Origin) -> Result<Expanded, String> {
        let mut unset = Vec::new();
        let text = self.replace(text, origin, &mut Vec::new(), &mut unset)?;
        Ok(Expanded { text, unset })
    }

    /// `open` has the placeholders that are being replaced around this text.
    fn replace(
        &self,
        mut text: &str,
        origin: Origin,
        open: &mut Vec<String>,
        unset: &mut Vec<String>,
    ) -> Result<String, String> {
        let mut replaced = String::new();
        self.spend(text.len())?;
        while let Some((before, rest)) = text.split_once("${")
            && let Some((inside, after)) = split_at_closing_brace(rest)
        {
            self.spend(BYTES_PER_LOOKUP)?;
            if open.len() == MAX_NESTING || open.iter().any(|outer| outer == inside) {
                return Err("has placeholders that go in a circle, or nest too deeply".into());
            }
            open.push(inside.into());
            let filled = self.replace(inside, origin, open, unset)?;
            let value = match (self.value(&filled)?, filled.split_once(':')) {
                (None, Some((name, default))) => {
                    Some(self.value(name)?.unwrap_or((default.into(), origin)))
                }
                (value, _) => value,
            };
            replaced += before;
            match value {
                Some((value, origin)) => replaced += &self.replace(&value, origin, open, unset)?,
                None => {
                    let is_in_file = !matches!(origin, Origin::Process | Origin::Verbatim);
                    unset.extend((is_in_file && is_name(&filled)).then(|| inside.to_owned()));
                    replaced.extend(["${", inside, "}"]);
                }
            }
            open.pop();
            text = after;
        }
        Ok(replaced + text)
    }

    fn spend(&self, bytes: usize) -> Result<(), String> {
        self.bytes.set(self.bytes.get() + bytes);
        if self.bytes.get() > MAX_BYTES {
            return Err("has placeholders, and those of the settings expand to too much".into());
        }
        Ok(())
    }

    fn value(&self, name: &str) -> Result<Option<(String, Origin)>, String> {
        if self.inactive.iter().any(|document| entry(&document.source, name).is_some()) {
            return Err(format!("needs {name}, which a document with a condition sets"));
        }
        let found = self.find(name);
        if let Some(kind) = name.strip_prefix("random.")
            && found.is_none_or(|(document, _)| document.origin != Origin::Process)
        {
            return Ok(Some((random::value(kind)?, Origin::Process)));
        }
        let Some((document, entry)) = found else { return Ok(None) };
        let text = match &entry.value {
            Value::Null => String::new(),
            Value::Invalid(problem) => return Err(format!("needs {name}, which {problem}")),
            value => value.to_text().ok_or_else(|| format!("needs {name}, which is a list"))?,
        };
        Ok(Some((text, document.origin)))
    }

    /// The entry that `name` stands for. It and those that it overrides count as read.
    fn find(&self, name: &str) -> Option<(&'a Document, &'a Entry)> {
        let found = self.active.iter().filter_map(|&it| Some((it, entry(&it.source, name)?)));
        let found: Vec<_> = found.inspect(|(_, entry)| entry.mark_read()).collect();
        found.first().copied()
    }
}

/// What is inside a placeholder whose `${` was read, and what follows it.
fn split_at_closing_brace(text: &str) -> Option<(&str, &str)> {
    let mut depth = 1;
    let (end, _) = text.char_indices().find(|&(_, c)| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        depth == 0
    })?;
    Some((&text[..end], &text[end + 1..]))
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-[]".contains(c))
}

/// A name in lower case with `-` between its words finds a key in any spelling. Any other name
/// must be spelt as the key is.
fn entry<'a>(source: &'a Source, name: &str) -> Option<&'a Entry> {
    let is_canonical = is_name(name) && !name.contains(|c: char| c.is_uppercase() || c == '_');
    let Some(prefix) = source.prefix() else {
        let mut found = source.matches(name, true).into_iter();
        return found.find(|entry| is_canonical || entry.name() == name);
    };
    let name = if is_canonical { name } else { name.strip_prefix(prefix)? };
    let is_alike = |variable: &str| {
        let spelt = |name: &str| name.replace(['.', '-'], "_");
        let words: Vec<_> = variable.split('_').flat_map(parts).map(relaxed_name).collect();
        [name, &spelt(name), &spelt(name).to_uppercase()].contains(&variable)
            || (is_canonical && parts(name).map(relaxed_name).eq(words))
    };
    let is_set = |entry: &Entry| prefix.is_empty() || entry.value != Value::Null;
    let mut found = source.matches(name, true);
    found.retain(|entry| is_set(entry) && is_alike(&entry.name()[prefix.len()..]));
    found.iter().find(|entry| entry.name() == name).or(found.first()).copied()
}

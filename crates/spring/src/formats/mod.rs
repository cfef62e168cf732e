//! The formats that Spring reads. Each gives flat keys, with a list's items as `key[0]`, `key[1]`.

mod config_tree;
mod properties;
mod xml;
mod yaml;

use std::path::Path;

use writeonce_cli::settings::{Source, Value, is_yaml, parse_json, read_file};
use writeonce_core::config::read_text;
use writeonce_core::{Error, Result};

pub(crate) use self::config_tree::read as read_config_tree;
use crate::typing::TYPING;

/// One document's keys and values.
type Pairs = Vec<(String, Value)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Yaml,
    Xml,
    Properties,
    /// One that only Go's Viper knows, by the file's extension.
    Viper,
}

/// The extensions that Spring looks for, weakest first.
pub(crate) const EXTENSIONS: [(&str, Format); 4] = [
    ("yaml", Format::Yaml),
    ("yml", Format::Yaml),
    ("xml", Format::Xml),
    ("properties", Format::Properties),
];

impl Format {
    pub(crate) fn of_extension(extension: &str) -> Option<Self> {
        let known = EXTENSIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension));
        known.map(|(_, format)| *format)
    }

    /// The format of a file with any name.
    pub(crate) fn guess(path: &Path) -> Self {
        let known = Self::of_extension(&path.extension().unwrap_or_default().to_string_lossy());
        known.unwrap_or(if is_yaml(path) { Self::Yaml } else { Self::Viper })
    }
}

/// A file's documents, weakest first. `name` is how messages call it.
pub(crate) fn read(
    path: &Path,
    name: &str,
    format: Format,
    warnings: &mut Vec<String>,
) -> Result<Vec<Source>> {
    let documents = match format {
        Format::Viper => return read_file(path),
        Format::Yaml => yaml::parse(&read_text(path)?),
        Format::Xml => xml::parse(&read_text(path)?).map(|only| vec![only]),
        Format::Properties => properties::read(path, name, warnings)?,
    };
    sources(name, documents)
}

/// The documents of a YAML file inside the jar.
pub(crate) fn read_built_in(name: &str, text: &str) -> Result<Vec<Source>> {
    sources(name, yaml::parse(text))
}

fn sources(name: &str, documents: Result<Vec<Pairs>, String>) -> Result<Vec<Source>> {
    let documents =
        documents.map_err(|why| Error::Config(format!("cannot parse {name}: {why}")))?;
    let source = |pairs| Source::document(name, pairs).with_typing(TYPING);
    Ok(documents.into_iter().map(source).collect())
}

/// The keys of every document of a file, or none if Spring could not read it.
pub fn keys_in(path: &Path) -> Vec<String> {
    let sources = read(path, "", Format::guess(path), &mut Vec::new()).unwrap_or_default();
    sources.iter().flat_map(Source::entries).map(|entry| entry.name().into()).collect()
}

/// To Spring an empty text hides a weaker value and sets none, as a null does to the settings.
pub(crate) fn text(text: String) -> Value {
    if text.is_empty() { Value::Null } else { Value::Text(text) }
}

/// The settings of `spring.application.json`, in which a null sets nothing at all.
pub(crate) fn json(text: &str) -> Result<Pairs, String> {
    fn as_spring(value: Value) -> Option<Value> {
        Some(match value {
            Value::Null => return None,
            Value::Literal(literal) => yaml::resolve(literal.written),
            Value::List(items) => Value::List(items.into_iter().filter_map(as_spring).collect()),
            Value::Map(pairs) => Value::Map(
                (pairs.into_iter())
                    .filter_map(|(name, value)| Some((name, as_spring(value)?)))
                    .collect(),
            ),
            other => other,
        })
    }
    match as_spring(parse_json(text)?) {
        Some(object @ Value::Map(_)) => {
            let mut pairs = Vec::new();
            flatten(String::new(), object, &mut pairs);
            Ok(pairs)
        }
        _ => Err("it must be an object".into()),
    }
}

fn flatten(key: String, value: Value, flat: &mut Pairs) {
    match value {
        Value::Map(pairs) if !pairs.is_empty() || key.is_empty() => {
            for (name, value) in pairs {
                let dot = if key.is_empty() || name.starts_with('[') { "" } else { "." };
                flatten(format!("{key}{dot}{name}"), value, flat);
            }
        }
        Value::List(items) if !items.is_empty() => {
            for (index, item) in items.into_iter().enumerate() {
                flatten(format!("{key}[{index}]"), item, flat);
            }
        }
        Value::Map(_) | Value::List(_) => flat.push((key, Value::Null)),
        Value::Text(given) => flat.push((key, text(given))),
        value => flat.push((key, value)),
    }
}

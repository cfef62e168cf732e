//! Reading a settings file in the format that its extension names.

use std::collections::HashMap;
use std::path::Path;

use writeonce::config::read_text;
use writeonce::{Error, Result};

use super::{Source, Value, json, lines, toml, yaml};

/// In the order that Viper tries them. HCL is found only to be refused: passing over it would
/// start a server with none of its settings.
pub const EXTENSIONS: &[&str] = &[
    "json",
    "toml",
    "yaml",
    "yml",
    "properties",
    "props",
    "prop",
    "hcl",
    "tfvars",
    "dotenv",
    "env",
    "ini",
];

/// Reads a file as Viper does, in the format that its extension names. The first source is all
/// that Viper takes from it. Any further one is [ignored](Source::ignored), so that it is reported.
///
/// # Errors
/// [`Error::Config`] if the file cannot be read or parsed.
pub fn read_file(path: &Path) -> Result<Vec<Source>> {
    read_as(path, &extension_of(path))
}

/// Whether [`read_file`] takes the file for YAML, as it does any whose extension it does not know.
pub fn is_yaml(path: &Path) -> bool {
    let extension = extension_of(path);
    matches!(&*extension, "yaml" | "yml") || !EXTENSIONS.contains(&&*extension)
}

fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(super) fn read_as(path: &Path, extension: &str) -> Result<Vec<Source>> {
    let name = path.display().to_string();
    let unparsable = |why: String| Error::Config(format!("cannot parse {name}: {why}"));
    let mut documents = parse(&read_text(path)?, extension).map_err(unparsable)?.into_iter();
    let mut first = Leaves::default();
    first.add(documents.next().unwrap_or(Value::Null)).map_err(unparsable)?;
    let mut later = Leaves::default();
    documents.try_for_each(|document| later.add(document)).map_err(unparsable)?;
    Ok(vec![
        Source::document(&name, first.kept),
        Source::document(&name, first.replaced).ignored("it or its section is repeated below it"),
        Source::document(&name, [later.kept, later.replaced].concat())
            .ignored("only the first YAML document is read, and a line of --- ends it"),
    ])
}

fn parse(text: &str, extension: &str) -> Result<Vec<Value>, String> {
    let only = match extension {
        "json" => json::parse_json(text),
        "toml" => toml::parse(text),
        "properties" | "props" | "prop" => lines::parse(text, lines::Dialect::Properties),
        "dotenv" | "env" | "ini" => lines::parse(text, lines::Dialect::Quoted),
        "hcl" | "tfvars" => Err("HCL is not supported; write it as YAML, TOML or JSON".into()),
        _ => return yaml::parse_yaml(text, yaml::resolve),
    };
    only.map(|document| vec![document])
}

/// A document's values, each under its dotted path as it was spelt. An empty section is a null.
#[derive(Default)]
struct Leaves {
    kept: Vec<(String, Value)>,
    /// A repeated name replaces the earlier one whole, even if both are sections.
    replaced: Vec<(String, Value)>,
}

impl Leaves {
    fn add(&mut self, document: Value) -> Result<(), String> {
        match document {
            Value::Null => {}
            Value::Map(pairs) => self.flatten("", pairs, false),
            _ => return Err("it must hold keys and their values".into()),
        }
        Ok(())
    }

    fn flatten(&mut self, prefix: &str, pairs: Vec<(String, Value)>, is_replaced: bool) {
        let last: HashMap<_, _> = pairs.iter().map(|(name, _)| name.clone()).zip(0..).collect();
        for (index, (name, value)) in pairs.into_iter().enumerate() {
            let key = format!("{prefix}{}", name.trim());
            let is_replaced = is_replaced || last[&name] != index;
            let leaves = if is_replaced { &mut self.replaced } else { &mut self.kept };
            match value {
                Value::Map(pairs) if pairs.is_empty() => leaves.push((key, Value::Null)),
                Value::Map(pairs) => self.flatten(&format!("{key}."), pairs, is_replaced),
                value => leaves.push((key, value)),
            }
        }
    }
}

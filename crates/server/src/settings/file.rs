//! Finding a settings file, and reading it in the format that its extension names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use writeonce_core::config::read_text;
use writeonce_core::{Error, Result};

use super::value::Value;
use super::{lines, yaml};

/// In the order that Viper tries them. HCL is found only to be refused: passing over it would
/// start a server with none of its settings.
const EXTENSIONS: &[&str] = &[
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

/// The first `<stem>.<extension>` in the first of `folders` that has one. Within a folder, JSON
/// comes before TOML and TOML before YAML; a name in another letter case comes last.
pub fn find_file(folders: &[PathBuf], stem: &str) -> Option<PathBuf> {
    let names = || EXTENSIONS.iter().map(|extension| format!("{stem}.{extension}"));
    folders.iter().find_map(|folder| {
        names().map(|name| folder.join(name)).find(|path| path.is_file()).or_else(|| {
            let files = std::fs::read_dir(folder).ok()?.flatten();
            let alike = files
                .filter(|file| names().any(|name| file.file_name().eq_ignore_ascii_case(name)));
            alike.map(|file| file.path()).filter(|path| path.is_file()).min()
        })
    })
}

/// The file's values by their dotted path in lower case.
pub(super) fn read(path: &Path) -> Result<BTreeMap<String, Value>> {
    read_as(path, &path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase())
}

pub(super) fn read_as(path: &Path, extension: &str) -> Result<BTreeMap<String, Value>> {
    let text = read_text(path)?;
    let parsed = match extension {
        "json" => serde_json::from_str(&text).map(from_json).map_err(|why| why.to_string()),
        "toml" => parse_toml(&text),
        "properties" | "props" | "prop" => lines::parse(&text, lines::Dialect::Properties),
        "dotenv" | "env" | "ini" => lines::parse(&text, lines::Dialect::Quoted),
        "hcl" | "tfvars" => Err("HCL is not supported; write it as YAML, TOML or JSON".into()),
        _ => yaml::parse(&text),
    };
    let mut keys = BTreeMap::new();
    match parsed {
        Ok(Value::Null) => Ok(()),
        Ok(Value::Map(pairs)) => {
            flatten("", pairs, &mut keys);
            Ok(())
        }
        Ok(_) => Err("it must hold keys and their values".into()),
        Err(why) => Err(why),
    }
    .map_err(|why| Error::Config(format!("cannot parse {}: {why}", path.display())))?;
    Ok(keys)
}

fn flatten(prefix: &str, pairs: Vec<(String, Value)>, keys: &mut BTreeMap<String, Value>) {
    // A repeated name replaces the earlier one whole, even if both are sections.
    for (name, value) in pairs.into_iter().collect::<BTreeMap<_, _>>() {
        let key = format!("{prefix}{}", name.trim().to_lowercase());
        match value {
            Value::Null => {}
            Value::Map(pairs) => flatten(&format!("{key}."), pairs, keys),
            value => drop(keys.insert(key, value)),
        }
    }
}

fn from_json(json: serde_json::Value) -> Value {
    use serde_json::Value as Json;
    match json {
        Json::Null => Value::Null,
        Json::Bool(on) => Value::Bool(on),
        Json::Number(number) => (number.as_i64().map(Value::Integer))
            .or(number.as_f64().map(Value::Float))
            .unwrap_or(Value::Null),
        Json::String(text) => Value::Text(text),
        Json::Array(items) => Value::List(items.into_iter().map(from_json).collect()),
        Json::Object(pairs) => {
            Value::Map(pairs.into_iter().map(|(k, v)| (k, from_json(v))).collect())
        }
    }
}

fn parse_toml(text: &str) -> Result<Value, String> {
    // The parser's own message quotes the line, which may hold a password.
    toml::from_str(text).map(from_json).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("{} at line {}", error.message(), 1 + before.matches('\n').count())
    })
}

//! A folder with one file for each key, as Kubernetes and Docker mount secrets.

use std::path::Path;

use writeonce_cli::settings::{Source, Value};
use writeonce_core::config::read_text;
use writeonce_core::{Error, Result};

use super::{Pairs, text};
use crate::typing::TYPING;

/// Links can make a tree endless.
const MAX_DEPTH: usize = 16;
const MAX_NAMES: usize = 10_000;

pub(crate) fn read(folder: &Path, name: &str) -> Result<Source> {
    let mut pairs = Vec::new();
    walk(folder, &mut Vec::new(), &mut pairs, &mut 0)
        .map_err(|why| Error::Config(format!("cannot read the config tree {name}: {why}")))?;
    pairs.sort_by(|(a, _), (b, _)| a.cmp(b));
    Ok(Source::document(name, pairs).with_typing(TYPING))
}

fn walk(
    folder: &Path,
    parts: &mut Vec<String>,
    pairs: &mut Pairs,
    seen: &mut usize,
) -> Result<(), String> {
    for file in std::fs::read_dir(folder).map_err(|why| why.to_string())? {
        let file = file.map_err(|why| why.to_string())?;
        let name = file.file_name().to_string_lossy().into_owned();
        // Kubernetes keeps the real files in `..data`, and links to each.
        if name.starts_with("..") {
            continue;
        }
        *seen += 1;
        if *seen > MAX_NAMES || parts.len() == MAX_DEPTH {
            return Err(format!("it has over {MAX_NAMES} files, or over {MAX_DEPTH} levels"));
        }
        let path = file.path();
        parts.push(name);
        if path.is_dir() {
            walk(&path, parts, pairs, seen)?;
        } else if path.is_file() || !path.exists() {
            pairs.push((parts.join("."), value(&path)));
        }
        parts.pop();
    }
    Ok(())
}

/// A single line loses its line end. A tree may also hold files that are not text, such as a key
/// store, which are an error only to whoever reads their key.
fn value(path: &Path) -> Value {
    match read_text(path) {
        Ok(content) => match content.strip_suffix('\n') {
            Some(line) if !line.contains('\n') => text(line.into()),
            _ => text(content),
        },
        Err(why) => Value::Invalid(format!("is unusable: {why}")),
    }
}

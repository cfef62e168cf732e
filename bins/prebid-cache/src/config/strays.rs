//! The arguments that mean nothing here. Go ignores all of its arguments, and Java these.

use std::path::{Path, PathBuf};

use writeonce::{Error, Result};
use writeonce_cli::settings::{Source, Value};

use crate::flags::is_key;

const FILE_EXTENSIONS: [&str; 5] = ["json", "properties", "toml", "yaml", "yml"];

/// Those that look like a setting, such as `-backend.type=redis`.
pub(super) fn as_settings(strays: &[String]) -> Source {
    let pairs = strays.iter().filter_map(|stray| setting(stray));
    let pairs = pairs.map(|(key, value)| (key.to_owned(), Value::Text(value.into())));
    Source::document("the arguments", pairs).ignored("a setting is written --key=value")
}

fn setting(stray: &str) -> Option<(&str, &str)> {
    let (key, value) = stray.trim_start_matches('-').split_once('=')?;
    (is_key(key) && is_word(key)).then_some((key, value))
}

fn is_word(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

/// A warning about all the others. It shows only flags, since a value may be a secret.
///
/// # Errors
/// If one names a file of settings in `folder` that is not among those that were `read`.
pub(super) fn warning(
    strays: &[String],
    folder: &Path,
    read: &[PathBuf],
) -> Result<Option<String>> {
    let real = |path: &Path| folder.join(path).canonicalize().ok();
    let strays: Vec<_> = strays.iter().filter(|stray| setting(stray).is_none()).collect();
    for stray in &strays {
        let path = Path::new(stray.split_once('=').map_or(&***stray, |(_, value)| value));
        if path.extension().is_some_and(|it| FILE_EXTENSIONS.iter().any(|known| it == *known))
            && real(path).is_some()
            && !read.iter().any(|file| real(file) == real(path))
        {
            let problem = "which is not read; name it with --config, or leave it out";
            return Err(Error::Config(format!("an argument names {path:?}, {problem}")));
        }
    }
    let flags = strays.iter().filter_map(|stray| stray.split('=').next());
    let mut shown: Vec<_> = flags.filter(|it| it.starts_with('-') && is_word(it)).collect();
    let values = format!("{} without a dash", strays.len() - shown.len());
    shown.extend((shown.len() < strays.len()).then_some(&*values));
    Ok((!shown.is_empty()).then(|| format!("ignored arguments: {}", shown.join(", "))))
}

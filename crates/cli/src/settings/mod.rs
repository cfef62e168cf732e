//! Settings from flags, variables and files, typed as loosely as Go's Viper types them.
//!
//! A key is written `section.name`. Its variable, which beats the file, is the prefix and the key
//! in upper case with `_` for `.`. Reading a key is what makes it known, so the warnings about
//! unknown keys cannot drift from the code.
//!
//! A setting is honoured, or named in a warning, or stops the start. For the keys that guard
//! access or choose the store, [`Settings::guard`] rules out the warning.

mod access;
mod expand;
mod file;
mod getters;
mod guard;
mod json;
mod lines;
mod lookup;
mod name;
mod source;
mod toml;
mod unknown;
mod value;
mod yaml;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fmt;
use std::path::Path;

use writeonce::Result;

pub use self::file::{EXTENSIONS, is_yaml, read_file};
pub use self::json::parse_json;
pub use self::name::{parts, relaxed_name, without_value};
pub use self::source::{Entry, Rank, Source};
pub use self::value::{Literal, Meaning, Typing, Value};
pub use self::yaml::parse_yaml;

/// The [sources](Source) of a server's settings, and a record of what was read from them.
///
/// Every getter gives `None` for a key that is unset, null, or set by an empty variable. For a bad
/// value it gives [`Error::Config`](writeonce::Error::Config), naming the key, the value, its
/// origin and what is allowed.
pub struct Settings {
    /// Strongest first. The first one holds what `set_by_flag` sets.
    sources: Vec<Source>,
    /// The top-level sections in whose keys `-` and `_` count for nothing.
    relaxed: &'static [&'static str],
    known: RefCell<BTreeSet<String>>,
    guards: RefCell<Vec<guard::Guard>>,
    warnings: RefCell<Vec<String>>,
}

impl Settings {
    /// Takes `sources` from the strongest to the weakest. In the keys of the `relaxed` top-level
    /// sections, `-` and `_` count for nothing, and a list may be given item by item.
    pub fn new(
        sources: impl IntoIterator<Item = Source>,
        relaxed: &'static [&'static str],
    ) -> Self {
        Self {
            sources: [Source::flags([])].into_iter().chain(sources).collect(),
            relaxed,
            known: RefCell::default(),
            guards: RefCell::default(),
            warnings: RefCell::default(),
        }
    }

    /// Reads `file`, whose extension gives its format, below those of `variables` whose names
    /// start with `prefix`.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) if the file cannot be read or parsed.
    pub fn load(
        file: Option<&Path>,
        prefix: &'static str,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self> {
        let mut sources = vec![Source::variables(prefix, variables)];
        sources.extend(file.map(read_file).transpose()?.into_iter().flatten());
        Ok(Self::with_own_typing(sources))
    }

    fn with_own_typing(sources: Vec<Source>) -> Self {
        Self::new(sources.into_iter().map(|source| source.with_typing(Typing::OWN)), &[])
    }

    /// Sets `key` from the command line, which beats variables and the file. `flag` is its name
    /// for messages, such as `--max-size`.
    pub fn set_by_flag(&mut self, key: &str, flag: &str, text: impl Into<String>) {
        let flags = &mut self.sources[0];
        flags.retain(|entry| entry.name() != key);
        flags.push(key.into(), Some(flag.into()), Value::Text(text.into()));
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").finish_non_exhaustive()
    }
}

//! Settings from flags, variables and a file, typed as loosely as Go's Viper types them.
//!
//! A key is written `section.name`. Its variable, which beats the file, is the prefix and the key
//! in upper case with `_` for `.`. Reading a key is what makes it known, so the warnings about
//! unknown keys cannot drift from the code.

mod access;
mod expand;
mod file;
mod lines;
mod lookup;
mod spring;
mod unknown;
mod value;
mod yaml;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fmt::{self, Display};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use writeonce::Result;
use writeonce::config::{Secret, parse_duration, parse_size};

pub use self::file::find_file;
use self::spring::Relaxed;
pub use self::spring::Spring;
use self::value::Value;

/// A file's keys and the environment's variables.
///
/// Every getter gives `None` for a key that is unset, null, or set by an empty variable, and
/// [`Error::Config`](writeonce::Error::Config) naming the key, the value, its origin and what is allowed for a bad one.
pub struct Settings {
    /// By key: the flag that set it, and its text.
    flags: BTreeMap<String, (String, String)>,
    prefix: &'static str,
    variables: BTreeMap<String, OsString>,
    path: Option<PathBuf>,
    /// The file's leaves, by their dotted path in lower case.
    keys: BTreeMap<String, Value>,
    /// The keys that a file names with no value, and the variables that are set to nothing.
    null_keys: BTreeSet<String>,
    empty_variables: BTreeSet<String>,
    known: RefCell<BTreeSet<String>>,
    /// Keys under these are not reported as unknown.
    open_sections: RefCell<BTreeSet<String>>,
    warnings: RefCell<Vec<String>>,
    relaxed: Relaxed,
}

impl Settings {
    /// Reads `file`, whose extension gives its format, and keeps those of `variables` whose names
    /// start with `prefix`.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) if the file cannot be read or parsed.
    pub fn load(
        file: Option<&Path>,
        prefix: &'static str,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self> {
        let (empty, given): (BTreeMap<_, _>, _) = variables
            .into_iter()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value)))
            .partition(|(_, value)| value.is_empty());
        let mut keys = file.map(file::read).transpose()?.unwrap_or_default();
        let nulls = keys.extract_if(.., |_, value| *value == Value::Null);
        Ok(Self {
            flags: BTreeMap::new(),
            prefix,
            variables: given.into_iter().filter(|(name, _)| name.starts_with(prefix)).collect(),
            path: file.map(Path::to_owned),
            null_keys: nulls.map(|(key, _)| key).collect(),
            empty_variables: empty.into_keys().collect(),
            keys,
            known: RefCell::default(),
            open_sections: RefCell::default(),
            warnings: RefCell::default(),
            relaxed: Relaxed::default(),
        })
    }

    /// Sets `key` from the command line, which beats variables and the file. `flag` is its name
    /// for messages, such as `--max-size`.
    pub fn set_by_flag(&mut self, key: &str, flag: &str, text: impl Into<String>) {
        self.flags.insert(self.relaxed.canonical(key), (flag.into(), text.into()));
    }

    /// Text. A number becomes its digits.
    pub fn string(&self, key: &str) -> Result<Option<String>> {
        self.get(key, "text", Value::to_text)
    }

    /// Text that is not empty.
    pub fn non_empty(&self, key: &str) -> Result<Option<String>> {
        Ok(self.string(key)?.filter(|text| !text.is_empty()))
    }

    /// A password or token that is not empty. No message shows it.
    pub fn secret(&self, key: &str) -> Result<Option<Secret>> {
        Ok(self.non_empty(key)?.map(Secret::from))
    }

    /// A path that is not empty.
    pub fn path(&self, key: &str) -> Result<Option<PathBuf>> {
        Ok(self.non_empty(key)?.map(PathBuf::from))
    }

    /// A switch.
    pub fn bool(&self, key: &str) -> Result<Option<bool>> {
        let as_spring = |value: &Value| match &*value.to_text()?.trim().to_ascii_lowercase() {
            "true" | "on" | "yes" => Some(true),
            "false" | "off" | "no" => Some(false),
            _ => None,
        };
        self.get(key, "true or false", |value| {
            value.to_bool().or_else(|| as_spring(value).filter(|_| self.relaxed.covers(key)))
        })
    }

    /// An integer within `range`.
    pub fn integer<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let allowed = format!("an integer from {} to {}", range.start(), range.end());
        let in_range = |n: i64| T::try_from(n).ok().filter(|n| range.contains(n));
        self.get(key, &allowed, |value| value.to_integer().and_then(in_range))
    }

    /// A number within `range`.
    pub fn float(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let allowed = format!("a number from {} to {}", range.start(), range.end());
        self.get(key, &allowed, |value| value.to_float().filter(|n| range.contains(n)))
    }

    /// A number of bytes above 0, which may have a [unit](parse_size).
    pub fn size(&self, key: &str) -> Result<Option<u64>> {
        let allowed = "a number of bytes above 0, or one with K, M, G or T, such as 512M";
        self.get(key, allowed, |value| parse_size(&value.to_text()?).ok().filter(|&n| n > 0))
    }

    /// A [duration](parse_duration).
    pub fn duration(&self, key: &str) -> Result<Option<Duration>> {
        let allowed = "a number of seconds, or one with ms, s, m, h or d, such as 12h";
        self.get(key, allowed, |value| parse_duration(&value.to_text()?).ok())
    }

    /// A [duration](Self::duration) above 0.
    pub fn positive_duration(&self, key: &str) -> Result<Option<Duration>> {
        match self.duration(key)? {
            Some(Duration::ZERO) => Err(self.error(key, "is 0, but must be more")),
            time => Ok(time),
        }
    }

    /// One of `choices`, spelt exactly so.
    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        self.choose(key, choices, " (in lower case)", str::eq)
    }

    /// One of `choices`, in any letter case.
    pub fn choice_in_any_case<T: Clone>(
        &self,
        key: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        self.choose(key, choices, "", str::eq_ignore_ascii_case)
    }

    fn choose<T: Clone>(
        &self,
        key: &str,
        choices: &[(&str, T)],
        rule: &str,
        same: fn(&str, &str) -> bool,
    ) -> Result<Option<T>> {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        self.get(key, &format!("one of {}{rule}", names.join(", ")), |value| {
            // YAML reads a bare `off` as a switch.
            let text = match value {
                Value::Bool(false) => "off".into(),
                Value::Text(text) if text == "false" => "off".into(),
                other => other.to_text()?,
            };
            let chosen = choices.iter().find(|(name, _)| same(name, text.trim()));
            chosen.map(|(_, choice)| choice.clone())
        })
    }

    /// A list, or one text split at commas. Items are trimmed, and empty ones dropped.
    pub fn list(&self, key: &str) -> Result<Vec<String>> {
        Ok(self.get(key, "a list, or text with commas", Value::to_list)?.unwrap_or_default())
    }

    /// A map, a list of one-entry maps, or text such as `a=1,b=2`. Names may come in lower case.
    /// No message shows the values.
    pub fn map(&self, key: &str) -> Result<Vec<(String, String)>> {
        const ALLOWED: &str = "a map of names to text";
        self.skip(key);
        let bad = || self.error(key, format!("must be {ALLOWED}"));
        if let Some(value) = self.lookup(key)? {
            return value.to_pairs().ok_or_else(bad);
        }
        let pairs = self.under(key).map(|(name, in_file)| {
            let given = self.above_files(&format!("{key}.{name}"))?;
            Ok((name.into(), given.as_ref().unwrap_or(in_file).to_text().ok_or_else(bad)?))
        });
        pairs.collect()
    }

    /// Declares a section whose keys are known without being read, such as that of a backend which
    /// was not chosen.
    pub fn skip(&self, section: &str) {
        self.open_sections.borrow_mut().insert(format!("{section}."));
    }

    fn get<T>(
        &self,
        key: &str,
        allowed: &str,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        let section = || self.under(key).next().map(|_| Value::Map(Vec::new()));
        let Some(value) = self.lookup(key)?.or_else(section) else { return Ok(None) };
        // Any plain value is valid text, so this never shows a secret.
        let bad = || self.error(key, format!("is {value}, but must be {allowed}"));
        convert(&value).map(Some).ok_or_else(bad)
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("path", &self.path).finish_non_exhaustive()
    }
}

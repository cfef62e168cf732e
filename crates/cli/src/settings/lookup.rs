//! Finding a key's value among the sources.

use std::collections::BTreeSet;
use std::fmt::Display;

use writeonce::{Error, Result};

use super::name::{as_variable, parts, relaxed_name, variable_within};
use super::{Entry, Rank, Settings, Source, Typing, Value};

/// What one source gives for a key.
pub(super) struct Found<'a> {
    pub(super) source: &'a Source,
    pub(super) value: Value,
    /// The first is the one to name in a message.
    pub(super) entries: Vec<&'a Entry>,
}

impl Found<'_> {
    /// As in Viper, an empty variable of the program's own leaves the key to the file. Any other
    /// null hides what is below it.
    fn gives_way(&self) -> bool {
        self.value == Value::Null && self.source.prefix().is_some() && !self.source.is_shared()
    }
}

impl Settings {
    /// Whether a flag, a variable or a file sets anything at or under `section`.
    pub fn mentions(&self, section: &str) -> bool {
        self.rank_within(section).is_some()
    }

    /// The rank of the strongest source that sets anything at or under `section`.
    pub fn rank_within(&self, section: &str) -> Option<Rank> {
        let set = self.within(section).filter(|(_, entry)| entry.value != Value::Null);
        set.map(|(source, _)| source.rank).max()
    }

    /// The rank of the source whose value of `key` counts.
    pub fn rank(&self, key: &str) -> Option<Rank> {
        self.find(key).map(|found| found.source.rank)
    }

    /// Whether the command line sets `key`.
    pub fn is_flag(&self, key: &str) -> bool {
        self.rank(key) == Some(Rank::Flag)
    }

    /// Whether `key` is named but given nothing: by an empty variable, or in a file by no value,
    /// an empty text, an empty list or an empty section.
    pub fn is_blank(&self, key: &str) -> Result<bool> {
        self.lookup(key)?;
        Ok(self.blank(key).is_some())
    }

    /// Whether `key` is given nothing by a source that hides the weaker ones. An empty variable
    /// with the program's prefix does not: it counts as unset.
    pub fn is_cleared(&self, key: &str) -> bool {
        self.find(key).is_some_and(|found| found.value.is_blank())
    }

    pub(super) fn blank(&self, key: &str) -> Option<Found<'_>> {
        self.find(key).or_else(|| self.all(key).next()).filter(|found| found.value.is_blank())
    }

    /// An error about `key`, which says where it was set. `problem` continues the sentence.
    pub fn error(&self, key: &str, problem: impl Display) -> Error {
        Error::Config(match self.find(key).or_else(|| self.blank(key)) {
            Some(found) => format!("{} {problem}", found.source.describe(found.entries[0], key)),
            None => format!("{key} {problem}"),
        })
    }

    /// The names, as the user spelt them, under which `section.<name>` has keys. A variable gives
    /// a name only if one of `leaves` follows it, and gives it in lower case with `-` for `_`.
    pub fn names(&self, section: &str, leaves: &[&str]) -> Vec<String> {
        let depth = parts(section).count();
        let in_key = |key: &str| match parts(key).skip(depth).collect::<Vec<_>>()[..] {
            [name, _, ..] => Some(name.to_owned()),
            _ => None,
        };
        let in_variable = |variable: &str| {
            let rest = variable_within(variable, section)?.to_ascii_uppercase().replace('.', "_");
            let before = |leaf: &&str| rest.split_once(&format!("_{}", as_variable(leaf)));
            Some(leaves.iter().find_map(before)?.0.to_lowercase().replace('_', "-"))
        };
        let mut set: Vec<_> = self.within(section).collect();
        set.retain(|(_, entry)| entry.value != Value::Null);
        // A file can spell a name as clients do, which a variable cannot.
        set.sort_by_key(|(source, _)| source.prefix().is_some());
        let names = set.into_iter().filter_map(|(source, entry)| match source.prefix() {
            Some(_) => in_variable(source.bare_name(entry)),
            None => in_key(entry.name()),
        });
        let mut seen = BTreeSet::new();
        names.filter(|name| seen.insert(relaxed_name(name))).collect()
    }

    pub(super) fn is_relaxed(&self, key: &str) -> bool {
        let section = relaxed_name(parts(key).next().unwrap_or_default());
        self.relaxed.iter().any(|relaxed| relaxed_name(relaxed) == section)
    }

    /// The sources that count, strongest first.
    pub(super) fn sources(&self) -> impl Iterator<Item = &Source> {
        self.sources.iter().filter(|source| !source.is_ignored())
    }

    /// The entries at or under `section`.
    pub(super) fn within(&self, section: &str) -> impl Iterator<Item = (&Source, &Entry)> {
        let relaxed = self.is_relaxed(section);
        self.sources().flat_map(move |source| {
            source.within(section, relaxed).map(move |entry| (source, entry))
        })
    }

    /// The keys that files and flags set under `section`, in lower case.
    pub(super) fn keys_under(&self, section: &str) -> BTreeSet<String> {
        let depth = parts(section).count();
        let set = self.within(section).filter(|(source, entry)| {
            source.prefix().is_none()
                && entry.value != Value::Null
                && parts(entry.name()).count() > depth
        });
        set.map(|(_, entry)| entry.name().to_lowercase()).collect()
    }

    /// What each source gives for `key`, strongest first.
    fn all(&self, key: &str) -> impl Iterator<Item = Found<'_>> {
        let relaxed = self.is_relaxed(key);
        self.sources().filter_map(move |source| {
            let (value, entries) = if relaxed {
                source.value(key)?
            } else {
                let entries = source.matches(key, false);
                (entries.first()?.value.clone(), entries)
            };
            Some(Found { source, value, entries })
        })
    }

    /// What counts for `key`. Unlike a [`lookup`](Self::lookup), this does not make the key known.
    pub(super) fn find(&self, key: &str) -> Option<Found<'_>> {
        self.all(key).find(|found| !found.gives_way())
    }

    /// The rules for the value of `key`. Another program's rules apply to the relaxed keys alone.
    pub(super) fn typing(&self, key: &str) -> Typing {
        let is_foreign = !self.relaxed.is_empty() && !self.is_relaxed(key);
        self.find(key).filter(|_| !is_foreign).map_or(Typing::VIPER, |found| found.source.typing)
    }

    pub(super) fn lookup(&self, key: &str) -> Result<Option<Value>> {
        self.known.borrow_mut().insert(key.into());
        self.all(key).flat_map(|found| found.entries).for_each(Entry::mark_read);
        let value = self.find(key).map(|found| found.value).filter(|value| *value != Value::Null);
        match value.as_ref().and_then(Value::problem) {
            Some(problem) => Err(self.error(key, problem)),
            None => Ok(value),
        }
    }
}

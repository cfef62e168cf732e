//! One place that settings come from: the flags, the variables, or a document of a file.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;

use super::name::{as_variable, canonical, is_within, parts, relaxed_name, variable_within};
use super::{Typing, Value};

/// How deliberately a source sets a key. A stronger rank is a way to override a weaker one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// Part of the program.
    BuiltIn,
    /// A file.
    File,
    /// The environment.
    Variable,
    /// The command line.
    Flag,
}

/// A key or a variable, and its value.
#[derive(Clone)]
pub struct Entry {
    name: String,
    /// How messages name it, where that is not its name: a flag, with its dashes.
    flag: Option<String>,
    /// What it is set to.
    pub value: Value,
    is_read: Cell<bool>,
}

impl Entry {
    /// The key or the variable, as it was spelt.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Keeps it from being reported as unknown.
    pub fn mark_read(&self) {
        self.is_read.set(true);
    }

    /// Whether it was [marked](Self::mark_read).
    pub fn is_read(&self) -> bool {
        self.is_read.get()
    }
}

#[derive(Clone)]
enum Place {
    CommandLine,
    /// Names are variables, which start with this.
    Variables(&'static str),
    Document(String),
}

/// A set of [entries](Entry), and how to find and convert them.
#[derive(Clone)]
pub struct Source {
    place: Place,
    pub(super) rank: Rank,
    pub(super) typing: Typing,
    /// Why none of it counts.
    pub(super) ignored: Option<String>,
    entries: Vec<Entry>,
    /// Positions in `entries`, by the loosest spelling of their names.
    index: BTreeMap<String, Vec<usize>>,
}

impl Source {
    fn new(place: Place, rank: Rank, pairs: impl IntoIterator<Item = (String, Value)>) -> Self {
        let mut source = Self {
            place,
            rank,
            typing: Typing::VIPER,
            ignored: None,
            entries: Vec::new(),
            index: BTreeMap::new(),
        };
        pairs.into_iter().for_each(|(name, value)| source.push(name, None, value));
        source
    }

    /// Arguments of the form `--key=value`.
    pub fn flags(pairs: impl IntoIterator<Item = (String, Value)>) -> Self {
        Self::new(Place::CommandLine, Rank::Flag, pairs)
    }

    /// Those of `variables` whose names start with `prefix`. An empty one is a null.
    pub fn variables(
        prefix: &'static str,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Self {
        let value = |text: OsString| match text.into_string() {
            Ok(text) if text.is_empty() => Value::Null,
            Ok(text) => Value::Text(text),
            Err(_) => Value::Invalid("is not UTF-8".into()),
        };
        let named = (variables.into_iter())
            .filter_map(|(name, text)| Some((name.into_string().ok()?, value(text))));
        let own: BTreeMap<_, _> = named.filter(|(name, _)| name.starts_with(prefix)).collect();
        Self::new(Place::Variables(prefix), Rank::Variable, own)
    }

    /// Values by their dotted keys. `name` says where they are, as in "port (in `name`)".
    pub fn document(name: &str, pairs: impl IntoIterator<Item = (String, Value)>) -> Self {
        Self::new(Place::Document(name.into()), Rank::File, pairs)
    }

    /// How deliberately it sets its keys.
    pub fn rank(&self) -> Rank {
        self.rank
    }

    /// Changes its rank.
    #[must_use]
    pub fn with_rank(self, rank: Rank) -> Self {
        Self { rank, ..self }
    }

    /// Changes how its values are converted, from [Viper's way](Typing::VIPER).
    #[must_use]
    pub fn with_typing(self, typing: Typing) -> Self {
        Self { typing, ..self }
    }

    /// Makes it set nothing. Its keys are then reported, with `reason` after the word "since".
    #[must_use]
    pub fn ignored(self, reason: &str) -> Self {
        Self { ignored: Some(reason.into()), ..self }
    }

    /// Whether it is [ignored](Self::ignored).
    pub fn is_ignored(&self) -> bool {
        self.ignored.is_some()
    }

    /// Keeps the entries for which `keep` holds.
    pub fn retain(&mut self, keep: impl Fn(&Entry) -> bool) {
        self.index.clear();
        for entry in std::mem::take(&mut self.entries).into_iter().filter(keep) {
            self.add(entry);
        }
    }

    pub(super) fn push(&mut self, name: String, flag: Option<String>, value: Value) {
        self.add(Entry { name, flag, value, is_read: Cell::new(false) });
    }

    fn add(&mut self, entry: Entry) {
        let name = self.loosest(self.bare_name(&entry));
        self.index.entry(name).or_default().push(self.entries.len());
        self.entries.push(entry);
    }

    /// All of its entries, in their order.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The same, to change their values.
    pub fn entries_mut(&mut self) -> &mut [Entry] {
        &mut self.entries
    }

    /// What its variables start with, if it holds variables.
    pub fn prefix(&self) -> Option<&'static str> {
        match self.place {
            Place::Variables(prefix) => Some(prefix),
            _ => None,
        }
    }

    /// Whether it is the whole environment, most of which is meant for other programs.
    pub(super) fn is_shared(&self) -> bool {
        self.prefix() == Some("")
    }

    pub(super) fn bare_name<'a>(&self, entry: &'a Entry) -> &'a str {
        &entry.name[self.prefix().unwrap_or_default().len()..]
    }

    fn loosest(&self, key: &str) -> String {
        if self.prefix().is_some() { relaxed_name(key) } else { canonical(key) }
    }

    /// The entries that set `key`, with the one that counts first. Letter case never matters in
    /// a key. If `relaxed`, neither do `-` and `_`.
    pub fn matches(&self, key: &str, relaxed: bool) -> Vec<&Entry> {
        let positions = self.index.get(&self.loosest(key)).into_iter().flatten();
        let mut found: Vec<_> = positions.map(|&at| &self.entries[at]).collect();
        if self.prefix().is_some() {
            let plain = as_variable(key);
            let joined = as_variable(&canonical(key));
            found.retain(|entry| relaxed || (!self.is_shared() && self.bare_name(entry) == plain));
            let preferred = if self.is_shared() { [joined, plain] } else { [plain, joined] };
            found.sort_by_key(|entry| preferred.each_ref().map(|it| it != self.bare_name(entry)));
        } else {
            found.retain(|entry| relaxed || entry.name.to_lowercase() == key.to_lowercase());
            // The key's own spelling counts, or else the first one; and of that, the last entry.
            let first = found.first().map(|entry| entry.name());
            found.reverse();
            found.sort_by_key(|entry| (entry.name != key, Some(entry.name()) != first));
        }
        found
    }

    /// The entries that set `section` or a key under it.
    pub fn within(&self, section: &str, relaxed: bool) -> impl Iterator<Item = &Entry> + use<'_> {
        let start = self.loosest(section);
        let alike = self.index.range(start.clone()..);
        let alike = alike.take_while(|(name, _)| name.starts_with(&start));
        let mut positions: Vec<_> = alike.flat_map(|(_, positions)| positions).collect();
        positions.sort();
        let mut found: Vec<_> = positions.into_iter().map(|&at| &self.entries[at]).collect();
        found.retain(|entry| match self.prefix() {
            Some(_) if self.is_shared() && !relaxed => false,
            Some(_) => variable_within(self.bare_name(entry), section).is_some(),
            None if relaxed => is_within(&canonical(&entry.name), &start),
            None => is_within(&entry.name.to_lowercase(), &section.to_lowercase()),
        });
        found.into_iter()
    }

    /// The value of a [relaxed](Self::matches) `key`, and the entries that give it: its own, or
    /// else those of a list's items, such as `key[0]`.
    pub fn value(&self, key: &str) -> Option<(Value, Vec<&Entry>)> {
        let own = self.matches(key, true);
        if let Some(entry) = own.first() {
            return Some((entry.value.clone(), own));
        }
        let depth = parts(key).count();
        let index_of = |entry: &Entry| match self.prefix() {
            Some(_) => variable_within(self.bare_name(entry), key)?.trim_matches('_').parse().ok(),
            None => match parts(&entry.name).skip(depth).collect::<Vec<_>>()[..] {
                [index] => index.parse::<usize>().ok(),
                _ => None,
            },
        };
        let items = self.within(key, true).filter_map(|entry| Some((index_of(entry)?, entry)));
        let items: BTreeMap<_, _> = items.collect();
        let gap = (0..items.len()).find(|index| !items.contains_key(index));
        let value = match gap {
            Some(index) => Value::Invalid(format!("is a list that lacks its item {index}")),
            None => Value::List(items.values().map(|entry| entry.value.clone()).collect()),
        };
        (!items.is_empty()).then(|| (value, items.into_values().collect()))
    }

    /// An entry as a message names it. `key` is what it was read as, or else its own name.
    pub fn describe(&self, entry: &Entry, key: &str) -> String {
        let name = entry.shown_name();
        match &self.place {
            Place::CommandLine => entry.flag.clone().unwrap_or_else(|| format!("--{name}")),
            Place::Variables(_) if key == entry.name => name,
            Place::Variables(_) => format!("{key} (set by {name})"),
            Place::Document(place) => format!("{name} (in {place})"),
        }
    }
}

impl Entry {
    /// Its name as a message may show it.
    pub(super) fn shown_name(&self) -> String {
        match super::without_value(&self.name) {
            whole if whole == self.name => whole.escape_debug().to_string(),
            start => format!("{}…", start.escape_debug()),
        }
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").field("name", &self.name).finish_non_exhaustive()
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("rank", &self.rank).finish_non_exhaustive()
    }
}

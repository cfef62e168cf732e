//! The keys that guard access or choose the store. A slip in one stops the start, since a warning
//! would leave a server running open, or on another store.

use writeonce::Result;

use super::name::{as_variable, canonical, is_within, parts, relaxed_name, variable_within};
use super::{Entry, Settings, Source};

/// A last part this long names its key wherever it stands, if no other key ends so.
const DISTINCTIVE_LENGTH: usize = 8;

pub(super) struct Guard {
    key: String,
    may_be_blank: bool,
}

impl Settings {
    /// Declares keys, or whole sections, that guard access or choose the store.
    /// [`finish`](Self::finish) then refuses one that is [blank](Self::is_blank), repeated with
    /// another value, or [ignored](Source::ignored). It also refuses an unknown key or variable
    /// that is inside such a section, or that looks like such a key misspelt or misplaced.
    pub fn guard(&self, keys: &[&str]) {
        self.add_guards(keys, false);
    }

    /// [`guard`](Self::guard) for keys that may be blank.
    pub fn guard_spelling(&self, keys: &[&str]) {
        self.add_guards(keys, true);
    }

    fn add_guards(&self, keys: &[&str], may_be_blank: bool) {
        let guards = keys.iter().map(|&key| Guard { key: key.into(), may_be_blank });
        self.guards.borrow_mut().extend(guards);
    }

    pub(super) fn refuse_blank_guards(&self) -> Result<()> {
        let guards = self.guards.borrow();
        let is_emptied = |guard: &&Guard| {
            !guard.may_be_blank
                && self.blank(&guard.key).is_some()
                && self.keys_under(&guard.key).is_empty()
        };
        match guards.iter().find(is_emptied) {
            Some(guard) => {
                Err(self.error(&guard.key, "is set but empty; give it a value, or leave it out"))
            }
            None => Ok(()),
        }
    }

    /// Whether `entry` sets a guard, or a key in a guarded section.
    pub(super) fn is_guarded(&self, source: &Source, entry: &Entry) -> bool {
        self.guards.borrow().iter().any(|guard| is_inside(source, entry, &guard.key))
    }

    /// The guard that an unknown key or variable was probably meant to set.
    pub(super) fn guard_meant_by(&self, source: &Source, entry: &Entry) -> Option<String> {
        let name = source.bare_name(entry);
        let is_meant = |guard: &&Guard| {
            let key = &*guard.key;
            if source.is_shared() && !self.is_relaxed(key) {
                false
            } else if !self.known.borrow().contains(key) {
                let mut keys = self.known_keys();
                keys.retain(|inner| is_within(inner, key));
                is_inside(source, entry, key)
                    || keys.iter().any(|inner| self.is_slip_for(name, inner))
            } else {
                self.is_slip_for(name, key)
                    || (self.find(key).is_none() && self.is_misplaced(source, name, key))
            }
        };
        self.guards.borrow().iter().find(is_meant).map(|guard| guard.key.clone())
    }

    /// Whether `name` is a slip away from `key`, and nearer to no other key.
    fn is_slip_for(&self, name: &str, key: &str) -> bool {
        is_slip(name, key)
            && self.known.borrow().iter().all(|other| distance(name, other) >= distance(name, key))
    }

    /// Whether `name` is `key` at another level of indentation, or stops short of its last part.
    fn is_misplaced(&self, source: &Source, name: &str, key: &str) -> bool {
        if source.prefix().is_some() {
            return !source.is_shared() && variable_within(&as_variable(key), name).is_some();
        }
        let name: Vec<_> = parts(name).map(relaxed_name).collect();
        let key: Vec<_> = parts(key).map(relaxed_name).collect();
        let Some(last) = key.last() else { return false };
        let ends_so =
            |other: &&String| parts(other).last().map(relaxed_name).as_ref() == Some(last);
        let is_distinctive = last.len() >= DISTINCTIVE_LENGTH
            && self.known.borrow().iter().filter(ends_so).count() == 1;
        name.ends_with(&key)
            || (name.len() > 1 && key.ends_with(&name))
            || (is_distinctive && name.last() == Some(last))
    }
}

fn is_inside(source: &Source, entry: &Entry, section: &str) -> bool {
    match source.prefix() {
        Some(_) => variable_within(source.bare_name(entry), section).is_some(),
        None => is_within(&canonical(entry.name()), &canonical(section)),
    }
}

fn distance(name: &str, key: &str) -> usize {
    strsim::damerau_levenshtein(&relaxed_name(name), &relaxed_name(key))
}

/// Whether the key or variable `name` differs from `key` by no more than a typing mistake. One
/// wrong letter turns a very short word into another, and it takes a long one to survive two.
pub(super) fn is_slip(name: &str, key: &str) -> bool {
    let allowed = match parts(key).last().map_or(0, |last| relaxed_name(last).len()) {
        0..3 => 0,
        3..7 => 1,
        _ => 2,
    };
    relaxed_name(name).len().abs_diff(relaxed_name(key).len()) <= allowed
        && distance(name, key) <= allowed
}

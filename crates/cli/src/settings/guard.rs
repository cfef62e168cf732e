//! The keys that guard access or choose the store. A slip in one stops the start, since a warning
//! would leave a server running open, or on another store.

use writeonce::Result;

use super::name::{as_variable, canonical, is_within, parts, relaxed_name, variable_within, words};
use super::{Entry, Settings, Source};

/// A last part this long names its key wherever it stands, if no other key ends so.
const DISTINCTIVE_LENGTH: usize = 8;

/// Words that people add to a key's name, as in `BACKEND_URL` for `BACKEND`.
const USUAL_SUFFIXES: [&str; 7] = ["addr", "address", "dir", "file", "path", "uri", "url"];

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
        let is_of_kubernetes = source.prefix().is_some() && is_kubernetes_service(name);
        let is_meant = |guard: &&Guard| {
            let key = &*guard.key;
            if source.is_shared() && !self.is_relaxed(key) {
                false
            } else if !self.known.borrow().contains(key) {
                let mut keys = self.known_keys();
                keys.retain(|inner| is_within(inner, key));
                (is_inside(source, entry, key) && !is_of_kubernetes)
                    || (keys.is_empty() && self.is_slip_for(name, key))
                    || keys.iter().any(|inner| self.is_slip_for(name, inner))
            } else {
                let is_reworded =
                    !source.is_shared() && !is_of_kubernetes && is_reworded(name, key);
                self.is_slip_for(name, key)
                    || (self.find(key).is_none()
                        && (is_reworded || self.is_misplaced(source, name, key)))
            }
        };
        self.guards.borrow().iter().find(is_meant).map(|guard| guard.key.clone())
    }

    pub(super) fn is_slip_for_a_guard(&self, name: &str) -> bool {
        let is_slip = |key: &str| distance(name, key) > 0 && self.is_slip_for(name, key);
        self.guards.borrow().iter().any(|guard| is_slip(&guard.key))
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

/// Whether `name` is `key` with one word left out before the last, or with a usual one added.
fn is_reworded(name: &str, key: &str) -> bool {
    let name = words(name);
    let key = words(key);
    let without = |at: usize| [&key[..at], &key[at + 1..]].concat();
    let is_shortened = key.len() > 2 && (0..key.len() - 1).any(|at| name == without(at));
    let is_lengthened = name
        .split_last()
        .is_some_and(|(last, start)| start == key && USUAL_SUFFIXES.contains(&last.as_str()));
    is_shortened || is_lengthened
}

/// Kubernetes sets `<NAME>_SERVICE_HOST`, `<NAME>_PORT` and more with `PORT` for each service, and
/// a service may be called `build-cache-tls`.
pub(super) fn is_kubernetes_service(variable: &str) -> bool {
    variable.ends_with("SERVICE_HOST") || variable.split('_').any(|word| word == "PORT")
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

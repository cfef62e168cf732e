//! Keys and variables that nothing read.

use std::collections::BTreeSet;

use writeonce::Result;

use super::Settings;
use super::spring::{as_variable, variable_is_within};

impl Settings {
    /// Adds a warning to those that end the reading, unless it is among them.
    pub fn warn(&self, warning: impl std::fmt::Display) {
        let warning = warning.to_string();
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Ends the reading, with a warning for each key and variable that nothing read.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) if the file gives a plain value where a section belongs.
    pub fn finish(&self) -> Result<Vec<String>> {
        let keys = self.unknown_keys()?;
        let warnings = keys.iter().map(|(key, hint)| format!("unknown key {key} is ignored{hint}"));
        Ok(warnings.chain(self.variable_warnings()).chain(self.warnings.take()).collect())
    }

    /// [`finish`](Self::finish) for a file that no other program reads. There an unknown key is a
    /// mistake, and ignoring it could leave a server open. Variables only warn, since Kubernetes
    /// sets some under the name of every service.
    ///
    /// # Errors
    /// Also for the first key that nothing read.
    pub fn finish_strictly(&self) -> Result<Vec<String>> {
        match self.unknown_keys()?.first() {
            Some((key, hint)) => Err(self.error(key, format!("is an unknown key{hint}"))),
            None => Ok([self.variable_warnings(), self.warnings.take()].concat()),
        }
    }

    /// Every key that was read so far.
    pub fn known_keys(&self) -> Vec<String> {
        self.known.borrow().iter().cloned().collect()
    }

    /// The keys of the flags and the files: each canonical, and as it was spelt.
    pub(super) fn spellings(&self) -> impl Iterator<Item = (&str, &str)> {
        let in_files = self.keys.keys().filter(|key| !self.flags.contains_key(*key));
        let spelling = |key| self.relaxed.origins.get(key).map_or(key, |(spelling, _)| spelling);
        let flags =
            self.flags.iter().map(|(key, (flag, _))| (&**key, flag.trim_start_matches('-')));
        in_files.map(move |key| (&**key, &**spelling(key))).chain(flags)
    }

    /// The [`spellings`](Self::spellings) of the keys that were neither read nor skipped.
    pub(super) fn unread(&self) -> impl Iterator<Item = (&str, &str)> {
        let canonical = |keys: &BTreeSet<String>| -> BTreeSet<_> {
            keys.iter().map(|key| self.relaxed.canonical(key)).collect()
        };
        let (known, open) =
            (canonical(&self.known.borrow()), canonical(&self.open_sections.borrow()));
        self.spellings().filter(move |(key, _)| {
            !known.contains(*key) && !open.iter().any(|open| format!("{key}.").starts_with(open))
        })
    }

    /// The variables that could be settings: each name, and the name with no prefix.
    pub(super) fn bare_variables(&self) -> impl Iterator<Item = (&str, String)> {
        let own = self.variables.keys().map(|name| (&**name, name[self.prefix.len()..].to_owned()));
        let others = self.relaxed.environment.iter().flat_map(|all| all.keys());
        let others = others.filter(|name| !name.starts_with(self.prefix));
        own.chain(others.map(|name| (&**name, as_variable(name))))
    }

    /// The [`bare_variables`](Self::bare_variables) that were neither read nor skipped.
    pub(super) fn unread_variables(&self) -> impl Iterator<Item = (&str, String)> {
        let (known, open) = (self.known.borrow(), self.open_sections.borrow().clone());
        let read: BTreeSet<_> =
            known.iter().flat_map(|key| self.variables_of(key)).map(|(name, _)| name).collect();
        self.bare_variables().filter(move |(name, bare)| {
            // A placeholder names a variable in full.
            !read.contains(name)
                && !known.contains(*name)
                && !open.iter().any(|open| variable_is_within(bare, open))
        })
    }

    /// Each with a hint at what was meant.
    fn unknown_keys(&self) -> Result<Vec<(&str, String)>> {
        let known = self.known.borrow();
        let is_known = |key: &str| known.iter().any(|known| self.relaxed.canonical(known) == key);
        for key in self.keys.keys().filter(|key| !is_known(key)) {
            let section = format!("{key}.");
            if let Some(inner) =
                known.iter().find(|known| self.relaxed.canonical(known).starts_with(&section))
            {
                return Err(
                    self.error(key, format!("must be a section, with keys such as {inner}"))
                );
            }
        }
        Ok(self.unread().map(|(_, key)| (key, hint(&key.to_lowercase(), known.iter()))).collect())
    }

    /// Most variables without the prefix are other programs', so only Spring's own get a warning.
    fn variable_warnings(&self) -> Vec<String> {
        let known: Vec<_> = self.known.borrow().iter().map(|key| as_variable(key)).collect();
        let warning = |(name, bare): (&str, String)| {
            let prefix = name.starts_with(self.prefix).then_some(self.prefix);
            let prefix = prefix.or(bare.starts_with("SPRING_").then_some(""))?;
            let names: Vec<_> = known.iter().map(|known| format!("{prefix}{known}")).collect();
            Some(format!("unknown variable {name} is ignored{}", hint(name, names.iter())))
        };
        self.unread_variables().filter_map(warning).collect()
    }
}

/// The end of a sentence that suggests the known name nearest to `name`, if any is near.
fn hint<'a>(name: &str, known: impl Iterator<Item = &'a String>) -> String {
    let last = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
    let nearest = known
        .map(|known| (strsim::damerau_levenshtein(name, known), known))
        // A key at the wrong level of indentation is far from its place, but ends the same.
        .filter(|(distance, known)| *distance <= name.len() / 3 || last(known) == last(name))
        .min();
    nearest.map(|(_, nearest)| format!("; did you mean {nearest}?")).unwrap_or_default()
}

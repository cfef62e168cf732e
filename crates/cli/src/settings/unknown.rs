//! Reporting the settings that have no effect.

use std::collections::BTreeSet;
use std::fmt::Display;

use writeonce::{Error, Result};

use super::name::{as_variable, canonical, is_within, relaxed_name, without_value};
use super::{Entry, Rank, Settings, Source, Value};

/// Comparing names takes time in proportion to their length.
const LONGEST_HINTED_NAME: usize = 200;

/// Which of the settings that have no effect stop the start.
#[derive(Clone, Copy, PartialEq)]
enum Refuse {
    Guards,
    GuardsAndKeys,
}

impl Settings {
    /// Adds a warning to those that end the reading, unless it is among them.
    pub fn warn(&self, warning: impl Display) {
        let warning = warning.to_string();
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Declares a section whose keys are known without being read.
    pub fn skip(&self, section: &str) {
        self.within(section).for_each(|(_, entry)| entry.mark_read());
    }

    /// The settings at or under `sections` that have a value which nothing has read, as the user
    /// spelt them. They are then not reported as unknown, unless they look like a guard.
    pub fn take_unread(&self, sections: &[&str]) -> Vec<String> {
        let mut names = Vec::new();
        for (source, entry) in sections.iter().flat_map(|section| self.within(section)) {
            if !entry.is_read() && self.is_slip_for_a_guard(source.bare_name(entry)) {
                continue;
            }
            let name = entry.shown_name();
            if !entry.is_read() && entry.value != Value::Null && !names.contains(&name) {
                names.push(name);
            }
            entry.mark_read();
        }
        names
    }

    /// Every key that was read so far.
    pub fn known_keys(&self) -> Vec<String> {
        self.known.borrow().iter().cloned().collect()
    }

    /// Ends the reading, with a warning for each setting that has no effect: an unknown key or
    /// variable, the loser of a repeated key, and the keys of an [ignored](super::Source::ignored) source.
    ///
    /// # Errors
    /// [`Error::Config`] if such a setting is [guarded](Self::guard), or if a file gives a plain
    /// value where a section belongs.
    pub fn finish(&self) -> Result<Vec<String>> {
        self.report(Refuse::Guards)
    }

    /// [`finish`](Self::finish) for a file that no other program reads. There a key that has no
    /// effect is a mistake, and ignoring it could leave a server open. Variables only warn, since
    /// Kubernetes sets some under the name of every service.
    ///
    /// # Errors
    /// Also for the first key that has no effect.
    pub fn finish_strictly(&self) -> Result<Vec<String>> {
        self.report(Refuse::GuardsAndKeys)
    }

    fn report(&self, refuse: Refuse) -> Result<Vec<String>> {
        let mut warnings = self.ignored(refuse)?;
        warnings.extend(self.repeated(refuse)?);
        warnings.extend(self.unknown(refuse)?);
        self.refuse_blank_guards()?;
        warnings.extend(self.warnings.take());
        let mut seen = BTreeSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(warnings)
    }

    fn ignored(&self, refuse: Refuse) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for source in &self.sources {
            let Some(reason) = &source.ignored else { continue };
            let is_lost = |entry: &&Entry| {
                let is_in_force = self.find(entry.name()).is_some_and(|it| it.value == entry.value);
                entry.value != Value::Null && !is_in_force
            };
            let lost: Vec<_> = source.entries().iter().filter(is_lost).collect();
            let is_refused =
                |entry: &&&Entry| refuse == Refuse::GuardsAndKeys || self.is_guarded(source, entry);
            if let Some(entry) = lost.iter().find(is_refused) {
                let name = source.describe(entry, entry.name());
                return Err(Error::Config(format!("{name} would be ignored, since {reason}")));
            }
            let names: Vec<_> = lost.iter().map(|it| it.shown_name()).collect();
            if !names.is_empty() {
                warnings.push(format!("ignored, since {reason}: {}", names.join(", ")));
            }
        }
        Ok(warnings)
    }

    fn repeated(&self, refuse: Refuse) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for key in self.known_keys() {
            // Repeating a flag is the usual way to override it.
            let Some(found) = self.find(&key).filter(|it| it.source.rank != Rank::Flag) else {
                continue;
            };
            let entries = found.source.matches(&key, self.is_relaxed(&key));
            let Some(loser) = entries.iter().find(|entry| entry.value != found.value) else {
                continue;
            };
            let problem = format!("is also set to another value, as {}", loser.name());
            if refuse == Refuse::GuardsAndKeys || self.is_guarded(found.source, loser) {
                return Err(self.error(&key, format!("{problem}; keep one")));
            }
            warnings.push(self.error(&key, format!("{problem}, which is ignored")).to_string());
        }
        Ok(warnings)
    }

    fn unknown(&self, refuse: Refuse) -> Result<Vec<String>> {
        let keys = self.known_keys();
        let mut of_keys = Vec::new();
        let mut of_variables = Vec::new();
        for source in self.sources() {
            let unread = source.entries().iter().filter(|entry| !entry.is_read());
            for entry in
                unread.filter(|entry| entry.value != Value::Null || has_joined_value(entry))
            {
                let name = entry.shown_name();
                let refusal = |problem: String| {
                    Err(Error::Config(format!(
                        "{} {problem}",
                        source.describe(entry, entry.name())
                    )))
                };
                if hides_a_setting(source, entry, &keys) {
                    return refusal(
                        "has its value in its name; write `key: value` in YAML, and `--key=value` \
                         as one argument"
                            .into(),
                    );
                }
                if source.prefix().is_none()
                    && let Some(inner) = key_under(entry, &keys)
                {
                    return refusal(format!("must be a section, with keys such as {inner}"));
                }
                let kind = if source.prefix().is_some() { "variable" } else { "key" };
                let spell = |key: &str| match source.prefix() {
                    Some(prefix) => format!("{prefix}{}", as_variable(key)),
                    None => key.to_owned(),
                };
                let hint = |key: Option<&str>| {
                    key.map(|key| format!("; did you mean {}?", spell(key))).unwrap_or_default()
                };
                if let Some(guard) = self.guard_meant_by(source, entry) {
                    let nearest = nearest(source.bare_name(entry), &keys);
                    let meant = Some(&*guard).filter(|_| keys.contains(&guard)).or(nearest);
                    return refusal(format!("is an unknown {kind}{}", hint(meant)));
                }
                if source.is_shared() && !self.is_meant_for_us(entry) {
                    continue;
                }
                let hint = hint(nearest(source.bare_name(entry), &keys));
                let warning = format!("unknown {kind} {name} is ignored{hint}");
                match (source.prefix(), refuse) {
                    (Some(_), _) => of_variables.push(warning),
                    (None, Refuse::Guards) => of_keys.push(warning),
                    (None, Refuse::GuardsAndKeys) => {
                        return refusal(format!("is an unknown key{hint}"));
                    }
                }
            }
        }
        Ok([of_keys, of_variables].concat())
    }

    /// Most variables without a prefix are other programs'. Spring's are not, nor is one that is a
    /// slip away from a key.
    fn is_meant_for_us(&self, variable: &Entry) -> bool {
        let name = variable.name();
        let is_near = |key: &String| self.is_relaxed(key) && super::guard::is_slip(name, key);
        name.starts_with("SPRING_") || self.known.borrow().iter().any(is_near)
    }
}

fn has_joined_value(entry: &Entry) -> bool {
    without_value(entry.name()) != entry.name()
}

/// Whether `entry` is a known key with its value joined to it.
fn hides_a_setting(source: &Source, entry: &Entry, keys: &[String]) -> bool {
    let meant = canonical(without_value(entry.name()));
    source.prefix().is_none()
        && has_joined_value(entry)
        && keys.iter().any(|key| is_within(&canonical(key), &meant))
}

fn key_under<'a>(entry: &Entry, keys: &'a [String]) -> Option<&'a String> {
    let section = canonical(entry.name());
    keys.iter().find(|key| canonical(key) != section && is_within(&canonical(key), &section))
}

/// The known key nearest to `name`, if any is near.
fn nearest<'a>(name: &str, keys: &'a [String]) -> Option<&'a str> {
    let last = |name: &str| relaxed_name(name.rsplit('.').next().unwrap_or_default());
    let plain = relaxed_name(name);
    let (_, nearest) = (keys.iter().filter(|_| name.len() <= LONGEST_HINTED_NAME))
        // A flag is no key to suggest.
        .filter(|key| !key.starts_with('-'))
        .map(|key| (strsim::damerau_levenshtein(&plain, &relaxed_name(key)), key))
        // A key at the wrong level of indentation is far from its place, but ends the same.
        .filter(|(distance, key)| *distance <= plain.len() / 3 || last(key) == last(name))
        .min()?;
    Some(nearest)
}

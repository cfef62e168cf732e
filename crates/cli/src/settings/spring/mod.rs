//! Spring Boot's way with settings, for a program that also stands in for a Java one.

mod layers;
mod placeholders;
mod places;
mod profiles;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use writeonce::Result;
use writeonce::config::parse_duration;

use super::Settings;

/// What a program takes from Spring Boot. See [`Settings::load_with_spring`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Spring {
    /// The top-level sections in whose keys `-` and `_` count for nothing.
    pub sections: &'static [&'static str],
    /// The `--key=value` arguments, which beat everything else.
    pub arguments: Vec<(String, String)>,
    /// Where to look for `application.yaml` and its like. A later folder beats an earlier one.
    pub folders: Vec<PathBuf>,
    /// By profile, the YAML that the Java program has built in. A conditional document for
    /// that profile replaces it, since a host that builds the program edits that very document.
    pub built_in: &'static [(&'static str, &'static str)],
}

/// What [`Settings`] remembers for Spring's sake.
#[derive(Default)]
pub(super) struct Relaxed {
    sections: &'static [&'static str],
    /// By canonical key: its spelling, and the file that has it.
    pub(super) origins: BTreeMap<String, (String, String)>,
    /// Every variable, if something showed that the host is a Java one. Names such as
    /// `SERVER_PORT` are too common to be read otherwise.
    pub(super) environment: Option<BTreeMap<String, OsString>>,
    files: Vec<PathBuf>,
    profiles: Vec<String>,
}

/// A name's letters and digits, in upper case. Spring matches a variable to a key by no more.
pub(super) fn squeeze(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect()
}

impl Relaxed {
    pub(super) fn covers(&self, key: &str) -> bool {
        let section = key.split('.').next().unwrap_or_default();
        self.sections.iter().any(|known| squeeze(known) == squeeze(section))
    }

    /// The one spelling that all of a key's spellings share.
    pub(super) fn canonical(&self, key: &str) -> String {
        let key = key.to_lowercase();
        if self.covers(&key) { key.replace(['-', '_', '[', ']'], "") } else { key }
    }
}

impl Settings {
    /// Whether Spring's files, variables and profiles were read.
    pub fn follows_spring(&self) -> bool {
        self.relaxed.environment.is_some()
    }

    /// The files that [`load_with_spring`](Self::load_with_spring) read, weakest first.
    pub fn files(&self) -> &[PathBuf] {
        &self.relaxed.files
    }

    /// The active Spring profiles.
    pub fn profiles(&self) -> &[String] {
        &self.relaxed.profiles
    }

    /// A duration above 0 as Spring writes one: with a unit, as bare milliseconds, or as `PT30S`.
    pub fn spring_duration(&self, key: &str) -> Result<Option<Duration>> {
        self.get(key, "a time above 0, such as 30s or 1m", |value| {
            let text = value.to_text()?.trim().to_ascii_lowercase();
            let millis = text.parse().ok().map(Duration::from_millis);
            let with_unit = || parse_duration(text.strip_prefix("pt").unwrap_or(&text)).ok();
            millis.or_else(with_unit).filter(|time| !time.is_zero())
        })
    }

    /// The names, as the user spelt them, for which `section.<name>.<leaf>` is set with any of
    /// `leaves`. A name that only a variable gives is in lower case, with `-` for `_`.
    pub fn names(&self, section: &str, leaves: &[&str]) -> Vec<String> {
        let (canonical, depth) =
            (|key: &str| self.relaxed.canonical(key), section.split('.').count());
        let from_keys = self.spellings().filter_map(|(key, spelling)| {
            key.strip_prefix(&canonical(section))?.strip_prefix('.')?.split_once('.')?;
            Some(spelling.split('.').nth(depth)?.trim_matches(['[', ']']).to_owned())
        });
        let from_variables = self.bare_variables().filter_map(|(_, bare)| {
            let rest = bare.strip_prefix(&as_variable(section))?.strip_prefix('_')?;
            let before = |leaf: &&str| rest.split_once(&format!("_{}", as_variable(leaf)));
            Some(leaves.iter().find_map(before)?.0.to_lowercase().replace('_', "-"))
        });
        let mut seen = BTreeSet::new();
        from_keys.chain(from_variables).filter(|name| seen.insert(squeeze(name))).collect()
    }

    /// The settings at or under `sections` that nothing has read, as the user spelt them. They are
    /// then not reported as unknown.
    pub fn take_unread(&self, sections: &[&str]) -> Vec<String> {
        let within = |key: &str| {
            let key = format!("{key}.");
            sections
                .iter()
                .any(|section| key.starts_with(&self.relaxed.canonical(&format!("{section}."))))
        };
        let keys = self.unread().filter(|(key, _)| within(key)).map(|(_, spelling)| spelling);
        let variables = self
            .unread_variables()
            .filter(|(_, bare)| sections.iter().any(|section| variable_is_within(bare, section)));
        let taken = keys.chain(variables.map(|(name, _)| name)).map(String::from).collect();
        sections.iter().for_each(|section| self.skip(section));
        taken
    }
}

/// A key as a variable would spell it, with no prefix.
pub(super) fn as_variable(key: &str) -> String {
    key.to_ascii_uppercase().replace(['.', '-'], "_")
}

/// Whether the variable `bare` sets `section` or a key under it.
pub(super) fn variable_is_within(bare: &str, section: &str) -> bool {
    let mut ends = bare.match_indices('_').map(|(at, _)| at).chain([bare.len()]);
    ends.any(|end| squeeze(&bare[..end]) == squeeze(section))
}

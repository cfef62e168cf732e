//! Finds where each setting was given: by its flag, or else in the file or the environment.
//!
//! As upstream does, a file takes the place of the variables and is not overridden by them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use writeonce::{Error, Result};
use writeonce_cli::settings::Settings;

use crate::flags::{self, Flags, Setting};

const PREFIX: &str = "RNINJA_SERVER_";

pub(crate) struct Source {
    pub(crate) settings: Settings,
    pub(crate) warnings: Vec<String>,
    variables: BTreeMap<OsString, OsString>,
    /// By flag: the key that holds its setting.
    keys: BTreeMap<&'static str, String>,
}

impl Source {
    pub(crate) fn new(flags: &Flags, variables: BTreeMap<OsString, OsString>) -> Result<Self> {
        let not_in_file = RefCell::new(variables.clone());
        let text = |name: &str| {
            not_in_file.borrow_mut().remove(OsStr::new(name));
            Some(variables.get(OsStr::new(name))?.to_str()?.to_owned())
        };
        let settings = match flags.file() {
            Some(file) => Settings::from_toml(file, text)?,
            None => Settings::load(None, PREFIX, variables.clone())?,
        };
        match flags.file() {
            Some(_) => guard_keys(&settings),
            None => guard_variables(&settings),
        }
        let mut source = Self { settings, variables, warnings: Vec::new(), keys: BTreeMap::new() };
        for setting in flags::settings() {
            let flag = format!("--{}", setting.flag);
            let given = match flags.file() {
                Some(_) => source.key_among(setting.keys, setting)?,
                None => source.key_among(&[&variable_key(setting)], setting)?,
            };
            let key = match flags.text(setting) {
                // `--tokens "$UNSET"` must not start a server with other tokens, or with none.
                Some("") => return Err(Error::Config(format!("{flag} is empty"))),
                Some(text) => {
                    source.settings.set_by_flag(&flag, &flag, text);
                    flag
                }
                None => given.unwrap_or(flag),
            };
            source.keys.insert(setting.flag, key);
        }
        if flags.file().is_some() {
            source.report_ignored(&Settings::load(None, PREFIX, not_in_file.into_inner())?)?;
        }
        Ok(source)
    }

    /// The key under which `settings` has the setting of this flag, if it has it at all.
    pub(crate) fn key(&self, flag: &str) -> &str {
        &self.keys[flag]
    }

    /// Whether the command line gave this setting.
    pub(crate) fn is_flag(&self, flag: &str) -> bool {
        self.settings.is_flag(self.key(flag))
    }

    /// A variable that names a directory, such as `HOME`.
    pub(crate) fn directory(&self, variable: &str) -> Option<PathBuf> {
        self.variables.get(OsStr::new(variable)).filter(|dir| !dir.is_empty()).map(PathBuf::from)
    }

    /// The first of several names for one setting that is set. Each later one gets a warning, or
    /// for a guard an error. A guard that is named but empty keeps its key, so that it can be refused.
    fn key_among(&mut self, keys: &[&str], setting: &Setting) -> Result<Option<String>> {
        let mut first = None;
        let mut blank = None;
        for &key in keys {
            match (self.is_set(key)?, first) {
                (false, _) if self.settings.is_blank(key)? => blank = Some(key),
                (false, _) => {}
                (true, None) => first = Some(key),
                (true, Some(first)) if setting.guards_access() => {
                    return Err(self
                        .settings
                        .error(key, format!("cannot go with {first}; keep one")));
                }
                (true, Some(first)) => {
                    self.warnings.push(format!("{key} is ignored, since {first} is set"));
                }
            }
        }
        Ok(first.or(blank.filter(|_| setting.guards_access())).map(String::from))
    }

    fn is_set(&self, key: &str) -> Result<bool> {
        // What is not text is for the setting's own reader to take or refuse.
        match self.settings.non_empty(key) {
            Ok(text) => Ok(text.is_some()),
            Err(_) => Ok(!self.settings.is_blank(key)?),
        }
    }

    /// Reports the variables that the file takes the place of, and does not name. One that would
    /// have guarded access or chosen the store stops the start.
    fn report_ignored(&mut self, ignored: &Settings) -> Result<()> {
        for setting in flags::settings() {
            let key = variable_key(setting);
            let Some(text) = ignored.non_empty(&key)? else { continue };
            let variable = format!("{PREFIX}{}", key.to_ascii_uppercase());
            let in_force = self.settings.string(self.key(setting.flag)).ok().flatten();
            let makes_no_difference = self.is_flag(setting.flag) || in_force == Some(text);
            if makes_no_difference || !(setting.guards_access() || setting.chooses_store()) {
                self.warnings
                    .push(format!("{variable} overrides nothing, since --config is given"));
                continue;
            }
            return Err(Error::Config(format!(
                "{variable} would be ignored, since --config is given. Unset it, or write \
                 {} = \"${{{variable}}}\" in the file",
                setting.keys[0]
            )));
        }
        ignored.refuse_unknown_guards()?;
        guard_variables(ignored);
        self.warnings.extend(ignored.finish()?);
        Ok(())
    }
}

fn guard_keys(settings: &Settings) {
    settings.guard_spelling(&["auth", "tls"]);
    for setting in flags::settings().filter(|it| it.chooses_store() || it.chooses_address()) {
        settings.guard_spelling(setting.keys);
    }
}

fn guard_variables(settings: &Settings) {
    let is_guard = |it: &&Setting| it.guards_access() || it.chooses_store() || it.chooses_address();
    for setting in flags::settings().filter(is_guard) {
        settings.guard_spelling(&[&variable_key(setting)]);
    }
}

/// The key by which the variable of `setting` is found.
fn variable_key(setting: &Setting) -> String {
    setting.flag.replace('-', "_")
}

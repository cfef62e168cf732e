//! Where the settings come from.

use std::ffi::OsString;
use std::path::PathBuf;

use writeonce::{Backends, Result};
use writeonce_cli::settings::{Settings, find_file};

use super::Config;
use crate::java;

/// The file that Prebid Cache Go would use.
fn search() -> Option<PathBuf> {
    let home = std::env::home_dir().map(|home| home.join(".prebid-cache"));
    let folders: Vec<_> =
        [Some("/etc/prebid-cache".into()), home, Some(".".into())].into_iter().flatten().collect();
    find_file(&folders, "config")
}

impl Config {
    /// Reads `named`, or else the files that Go and Java would find.
    pub(crate) fn load(
        named: Option<PathBuf>,
        arguments: Vec<(String, String)>,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
        backends: &Backends,
    ) -> Result<Self> {
        let folders = if named.is_some() { vec![] } else { vec![".".into(), "./config".into()] };
        let (file, spring) = (named.or_else(search), java::sources(arguments, folders));
        let variables: Vec<_> = variables.into_iter().collect();
        let of_the_jvm = java::warn_of_jvm_options(&variables);
        let settings = Settings::load_with_spring(file.as_deref(), "PBC_", variables, &spring)?;
        let mut config = Self::read(&settings, backends)?;
        config.warnings.extend(of_the_jvm);
        Ok(config)
    }
}

pub(super) fn describe(settings: &Settings) -> String {
    let files: Vec<_> = settings.files().iter().map(|file| file.display().to_string()).collect();
    let files = if files.is_empty() { "the defaults".into() } else { files.join(", ") };
    match settings.profiles() {
        [] => files,
        profiles => format!("{files} (profiles: {})", profiles.join(", ")),
    }
}

//! Finds and resolves settings as Spring Boot 3.2 does: its search locations, profiles, imports,
//! placeholders and file formats. The tests compare it with Spring Boot itself.
//!
//! This crate is internal to writeonce, and may change in any release.
//!
//! ```
//! use writeonce_cli::settings::Settings;
//! use writeonce_spring::{Launch, Program};
//!
//! const PROGRAM: Program = Program { sections: &["cache"], prefix: "APP_", class_path: &[] };
//! let launch = Launch {
//!     arguments: vec![("cache.prefix".into(), "${REGION:eu}_".into())],
//!     ..Launch::default()
//! };
//! let settings = Settings::new(PROGRAM.resolve(&launch)?.sources, PROGRAM.sections);
//! assert_eq!(settings.string("cache.prefix")?.as_deref(), Some("eu_"));
//! # Ok::<(), writeonce_core::Error>(())
//! ```

mod activation;
mod class_path;
mod document;
mod duration;
mod formats;
mod imports;
mod locations;
mod placeholders;
mod platform;
mod process;
mod profiles;
mod random;
mod typing;

use std::ffi::OsString;
use std::path::PathBuf;

use writeonce_cli::settings::Source;
use writeonce_core::Result;

pub use crate::duration::SpringDuration;
pub use crate::formats::keys_in;
pub use crate::locations::default_files;
pub use crate::process::process_sources;

/// The keys that choose the other settings. [`Program::resolve`] reads them.
pub const KEYS: [&str; 10] = [
    activation::ON_PLATFORM,
    activation::ON_PROFILE,
    imports::ADDITIONAL_LOCATION,
    imports::IMPORT,
    imports::LOCATION,
    imports::NAME,
    process::JSON,
    profiles::ACTIVE,
    profiles::DEFAULT,
    profiles::INCLUDE,
];

/// The Java program whose settings are read.
#[derive(Clone, Copy, Debug)]
pub struct Program {
    /// The top-level sections of its keys.
    pub sections: &'static [&'static str],
    /// Variables that start with this beat Spring's own.
    pub prefix: &'static str,
    /// The YAML files inside its jar: each name, and its text. What they set for every profile is
    /// taken to be the defaults of whoever reads the settings, and so is left out of the sources.
    pub class_path: &'static [(&'static str, &'static str)],
}

/// How a process was started.
#[derive(Clone, Default)]
pub struct Launch {
    /// The working directory. An empty path is that of this process.
    pub folder: PathBuf,
    /// The `--key=value` arguments.
    pub arguments: Vec<(String, String)>,
    /// The `-Dkey=value` arguments.
    pub system_properties: Vec<(String, String)>,
    /// The environment.
    pub variables: Vec<(OsString, OsString)>,
    /// A file to read after those that Spring would.
    pub extra_file: Option<ExtraFile>,
}

/// A file that the user or another search gave, whatever its name.
#[derive(Clone, Debug)]
pub struct ExtraFile {
    /// Where it is. It must exist.
    pub path: PathBuf,
    /// Whether it is written for Go's Viper, which has no placeholders and no profiles.
    pub is_for_viper: bool,
    /// Whether it stands for the program's own file. The working directory is then not searched,
    /// and its document for a profile replaces the jar's.
    pub is_only: bool,
}

/// The settings of a [`Launch`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Environment {
    /// From the strongest to the weakest, with their placeholders filled in. The weakest sets
    /// `spring.main.cloud-platform`, if one is detected.
    pub sources: Vec<Source>,
    /// The files and folders that were read, in the order of reading.
    pub files: Vec<PathBuf>,
    /// The active profiles, or else the default ones.
    pub profiles: Vec<String>,
    /// Whether the files of [`Program::class_path`] were among the locations.
    pub has_class_path: bool,
    /// What was passed over, or read otherwise than its writer may expect.
    pub warnings: Vec<String>,
}

impl Program {
    /// Reads everything that Spring Boot would.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce_core::Error::Config) where Spring Boot would not start, and
    /// where it would read something that cannot be read here, such as a URL.
    pub fn resolve(&self, launch: &Launch) -> Result<Environment> {
        imports::resolve(self, launch)
    }
}

impl std::fmt::Debug for Launch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Launch").field("folder", &self.folder).finish_non_exhaustive()
    }
}

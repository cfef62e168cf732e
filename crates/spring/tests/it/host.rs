//! A layout of files, variables and arguments.

use std::fs;
use std::path::Path;

use writeonce_cli::settings::Settings;
use writeonce_core::Result;
use writeonce_spring::{Environment, ExtraFile, Launch, Program};

pub(crate) const PROGRAM: Program = Program {
    sections: &["cache", "spring", "storage"],
    prefix: "APP_",
    class_path: &[
        (
            "application.yml",
            "cache.default: jar\n---\nspring.config.activate.on-profile: dev\n\
             cache: {a: jar-dev, b: jar-dev}",
        ),
        ("application-aws.yml", "cache.a: jar-aws"),
    ],
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Host {
    /// A name that ends in `/` is an empty folder.
    pub(crate) files: Vec<(String, String)>,
    pub(crate) variables: Vec<(String, String)>,
    pub(crate) arguments: Vec<(String, String)>,
    pub(crate) system_properties: Vec<(String, String)>,
    pub(crate) extra_file: Option<ExtraFile>,
}

impl Host {
    pub(crate) fn file(mut self, name: &str, text: &str) -> Self {
        self.files.push((name.into(), text.into()));
        self
    }

    pub(crate) fn variable(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    pub(crate) fn argument(mut self, key: &str, value: &str) -> Self {
        self.arguments.push((key.into(), value.into()));
        self
    }

    pub(crate) fn property(mut self, key: &str, value: &str) -> Self {
        self.system_properties.push((key.into(), value.into()));
        self
    }

    pub(crate) fn write_to(&self, folder: &Path) {
        for (name, text) in &self.files {
            let (parent, file) = name.rsplit_once('/').unwrap_or(("", name));
            fs::create_dir_all(folder.join(parent)).unwrap();
            if !file.is_empty() {
                fs::write(folder.join(name), text).unwrap();
            }
        }
    }

    /// Resolves the files that are in `folder`.
    pub(crate) fn resolve_in(&self, folder: &Path) -> Result<Environment> {
        PROGRAM.resolve(&Launch {
            folder: folder.into(),
            arguments: self.arguments.clone(),
            system_properties: self.system_properties.clone(),
            variables: self.variables.iter().map(|(k, v)| (k.into(), v.into())).collect(),
            extra_file: self.extra_file.clone(),
        })
    }

    pub(crate) fn resolve(&self) -> Result<Environment> {
        let folder = tempfile::tempdir().unwrap();
        self.write_to(folder.path());
        self.resolve_in(folder.path())
    }

    pub(crate) fn settings(&self) -> Settings {
        settings_of(self.resolve().unwrap())
    }

    /// The text of `key`, which is empty if it is unset.
    pub(crate) fn gives(&self, key: &str) -> String {
        self.settings().string(key).unwrap().unwrap_or_default()
    }

    pub(crate) fn refusal(&self) -> String {
        self.resolve().unwrap_err().to_string()
    }
}

pub(crate) fn settings_of(environment: Environment) -> Settings {
    let settings = Settings::new(environment.sources, PROGRAM.sections);
    environment.warnings.iter().for_each(|warning| settings.warn(warning));
    settings
}

pub(crate) fn yaml(text: &str) -> Host {
    Host::default().file("application.yaml", text)
}

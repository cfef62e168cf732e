//! The locations that `spring.config.location` and its like list, and the files that each names.

mod files;

use std::path::{Path, PathBuf};

use writeonce_core::config::redact;
use writeonce_core::{Error, Result};

pub use self::files::default_files;
use crate::formats::{EXTENSIONS, Format};
use crate::{ExtraFile, Program};

const OPTIONAL: &str = "optional:";
const CLASS_PATH: &str = "classpath:";

/// One item of such a list. `;` may join several into a group, in which every file for a profile
/// beats every other file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Location {
    pub(crate) text: String,
    /// The last member of the group.
    pub(crate) extra_file: Option<ExtraFile>,
}

impl Location {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), extra_file: None }
    }

    pub(crate) fn is_optional(&self) -> bool {
        self.text.is_empty() || self.text.starts_with(OPTIONAL)
    }

    /// Its text without `optional:`.
    pub(crate) fn place(&self) -> &str {
        self.text.strip_prefix(OPTIONAL).unwrap_or(&self.text)
    }

    /// What follows a scheme such as `https:` may hold a password.
    pub(crate) fn shown(&self) -> String {
        let text = self.place();
        let shown = if text.contains("://") || text.contains('@') { &redact(text) } else { text };
        format!("{shown:?}")
    }

    pub(crate) fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::Config(format!("the config location {} {problem}", self.shown()))
    }

    pub(crate) fn not_found(&self) -> Error {
        self.error(if self.text.contains(CLASS_PATH) {
            "is inside a jar; unpack that file and name it with file:"
        } else {
            "is no file or folder; put optional: before it if it may be missing"
        })
    }
}

/// Something to read.
#[derive(Clone, Debug)]
pub(crate) enum Resource {
    File(PathBuf, Format),
    Extra(PathBuf, ExtraFile),
    /// A file that Spring would silently pass over, for the sake of its name.
    Unrecognised(PathBuf),
    ConfigTree(PathBuf),
    /// A name and a text of [`Program::class_path`].
    BuiltIn(&'static str, &'static str),
}

#[derive(Debug)]
pub(crate) struct Found {
    pub(crate) resource: Resource,
    /// Where its relative imports start.
    pub(crate) base: String,
    pub(crate) is_for_profile: bool,
}

/// What a location names, weakest first.
#[derive(Debug, Default)]
pub(crate) struct Resolved {
    pub(crate) found: Vec<Found>,
    /// Whether anything is there, if only a folder with no file of settings.
    pub(crate) exists: bool,
    /// Whether it names a file that must exist and does not.
    pub(crate) lacks_file: bool,
    pub(crate) warnings: Vec<String>,
}

/// Finds what locations name.
pub(crate) struct Finder<'a> {
    pub(crate) program: &'a Program,
    /// The working directory.
    pub(crate) folder: &'a Path,
    /// `spring.config.name`.
    pub(crate) names: Vec<String>,
}

impl Finder<'_> {
    /// `base` is the folder of the location that imports this one.
    pub(crate) fn resolve(
        &self,
        location: &Location,
        base: &str,
        profiles: &[String],
    ) -> Result<Resolved> {
        let mut resolved = Resolved::default();
        if let Some(tree) = location.place().strip_prefix("configtree:") {
            self.config_trees(tree, &mut resolved).map_err(|why| location.error(why))?;
            return Ok(resolved);
        }
        for profile in [None].into_iter().chain(profiles.iter().map(Some)) {
            let suffix = profile.map(|profile| format!("-{profile}")).unwrap_or_default();
            for member in location.text.split(';').filter(|member| !member.trim().is_empty()) {
                let member = Location::new(member);
                self.member(&member, base, &suffix, &mut resolved)
                    .map_err(|why| member.error(why))?;
            }
            if let Some(extra) = &location.extra_file {
                self.extra_file(extra, &suffix, &mut resolved);
            }
        }
        Ok(resolved)
    }

    fn config_trees(&self, text: &str, resolved: &mut Resolved) -> Result<(), String> {
        if !text.ends_with('/') {
            return Err("must end in /".into());
        }
        for folder in files::matching(self.folder, text, &mut resolved.warnings)? {
            let resource = Resource::ConfigTree(folder);
            resolved.found.push(Found { resource, base: String::new(), is_for_profile: false });
            resolved.exists = true;
        }
        Ok(())
    }

    fn extra_file(&self, extra: &ExtraFile, suffix: &str, resolved: &mut Resolved) {
        let mut name = extra.path.file_stem().unwrap_or_default().to_owned();
        name.push(suffix);
        name.extend(extra.path.extension().into_iter().flat_map(|it| [".".as_ref(), it]));
        let path = extra.path.with_file_name(name);
        if suffix.is_empty() || self.folder.join(&path).exists() {
            let base = folder_of(&path.to_string_lossy());
            let resource = Resource::Extra(path, extra.clone());
            resolved.found.push(Found { resource, base, is_for_profile: !suffix.is_empty() });
        }
    }

    /// Adds the files of one member of a group. `suffix` is a profile's, or empty.
    fn member(
        &self,
        member: &Location,
        base: &str,
        suffix: &str,
        resolved: &mut Resolved,
    ) -> Result<(), String> {
        let text = member.place().strip_prefix("resource:").unwrap_or(member.place());
        let text = match scheme(text) {
            None if text.starts_with(['/', '~']) => text.into(),
            None => format!("{base}{text}"),
            Some("file" | "classpath") => text.to_owned(),
            Some("http" | "https" | "ftp" | "jar") => {
                return Err("is a URL, and only files are read; fetch it into one".into());
            }
            Some(_) if member.is_optional() => {
                let problem = "is ignored, since neither Prebid Cache Java nor this reads its kind";
                resolved.warnings.push(member.error(problem).to_string());
                return Ok(());
            }
            Some(_) => {
                return Err("is of a kind that cannot be read; use file: or configtree:".into());
            }
        };
        if text.contains("${") {
            let problem = "has a placeholder that nothing sets";
            resolved.warnings.push(member.error(problem).to_string());
        }
        if text.ends_with('/') {
            return self.folder(&text, suffix, resolved);
        }
        let is_for_profile = !suffix.is_empty();
        let Some((file, format)) = file_and_format(&text, suffix) else {
            return self.unrecognised(member, &text, suffix, resolved);
        };
        let is_found = self.file(&file, format, is_for_profile, resolved)?;
        if !is_found && !is_for_profile && !text.contains('*') {
            resolved.lacks_file |= !member.is_optional();
            if text.starts_with(CLASS_PATH) && !text.contains("application") {
                resolved.warnings.push(member.not_found().to_string());
            }
        }
        Ok(())
    }

    fn folder(&self, text: &str, suffix: &str, resolved: &mut Resolved) -> Result<(), String> {
        for name in &self.names {
            for (extension, format) in EXTENSIONS {
                let file = format!("{text}{name}{suffix}.{extension}");
                self.file(&file, format, !suffix.is_empty(), resolved)?;
            }
        }
        if !text.starts_with(CLASS_PATH) {
            resolved.exists |= !files::matching(self.folder, text, &mut Vec::new())?.is_empty();
        }
        Ok(())
    }

    /// Whether `text` names any file.
    fn file(
        &self,
        text: &str,
        format: Format,
        is_for_profile: bool,
        resolved: &mut Resolved,
    ) -> Result<bool, String> {
        let resources: Vec<_> = match text.strip_prefix(CLASS_PATH) {
            Some(path) => (self.program.class_path.iter())
                .filter(|(name, _)| *name == path.trim_start_matches(['.', '/']))
                .map(|&(name, text)| Resource::BuiltIn(name, text))
                .collect(),
            None => (files::matching(self.folder, text, &mut resolved.warnings)?.into_iter())
                .map(|path| Resource::File(path, format))
                .collect(),
        };
        let is_found = !resources.is_empty();
        resolved.exists |= is_found;
        let found = |resource| Found { resource, base: folder_of(text), is_for_profile };
        resolved.found.extend(resources.into_iter().map(found));
        Ok(is_found)
    }

    /// A location with neither a known extension nor a final `/`. Spring refuses it, or passes over
    /// it without a word if it is optional. So a required one can be read for what it is.
    fn unrecognised(
        &self,
        member: &Location,
        text: &str,
        suffix: &str,
        resolved: &mut Resolved,
    ) -> Result<(), String> {
        let path = files::matching(self.folder, text, &mut Vec::new())?.pop();
        let is_folder = path.as_ref().is_some_and(|path| self.folder.join(path).is_dir());
        let mut read = Resolved::default();
        match path {
            Some(_) if is_folder => self.folder(&format!("{text}/"), suffix, &mut read)?,
            Some(path) if suffix.is_empty() => {
                self.file(text, Format::guess(&path), false, &mut read)?;
            }
            _ => resolved.lacks_file |= suffix.is_empty() && !member.is_optional(),
        }
        resolved.exists |= read.exists;
        resolved.found.extend(read.found.into_iter().map(|found| match found.resource {
            Resource::File(path, _) if member.is_optional() => {
                Found { resource: Resource::Unrecognised(path), ..found }
            }
            _ => found,
        }));
        Ok(())
    }
}

fn scheme(text: &str) -> Option<&str> {
    let (scheme, _) = text.split_once(':')?;
    let is_plain = scheme.chars().all(|c| c.is_ascii_alphanumeric() || "*-".contains(c));
    (is_plain && scheme.starts_with(char::is_alphabetic)).then_some(scheme)
}

fn folder_of(text: &str) -> String {
    text[..text.rfind('/').map_or(0, |slash| slash + 1)].into()
}

/// The file that `text` names for the profile of `suffix`, if its extension or a hint such as
/// `secrets[.yaml]` gives its format.
fn file_and_format(text: &str, suffix: &str) -> Option<(String, Format)> {
    if let Some((file, hint)) = text.strip_suffix(']').and_then(|rest| rest.rsplit_once("[.")) {
        return Some((format!("{file}{suffix}"), Format::of_extension(hint)?));
    }
    let (stem, extension) = text.rsplit_once('.')?;
    Some((format!("{stem}{suffix}.{extension}"), Format::of_extension(extension)?))
}

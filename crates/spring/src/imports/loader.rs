//! Reads what locations name, each file once.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use writeonce_cli::settings::Rank;
use writeonce_core::Result;

use crate::document::{Document, Origin};
use crate::formats::{self, Format};
use crate::locations::{Finder, Found, Location, Resource};

const UNRECOGNISED: &str = "Java passes over an optional location that ends in neither / nor a \
    known extension; add the / or a hint such as [.yaml]";

pub(super) struct Loader<'a> {
    finder: Finder<'a>,
    /// `spring.config.on-not-found`.
    ignores_missing: bool,
    loaded: HashSet<PathBuf>,
    /// The text of each location at which something exists.
    existing: HashSet<String>,
    /// In the order of reading.
    pub(super) files: Vec<PathBuf>,
    pub(super) warnings: Vec<String>,
}

impl<'a> Loader<'a> {
    pub(super) fn new(finder: Finder<'a>, ignores_missing: bool) -> Self {
        Self {
            finder,
            ignores_missing,
            loaded: HashSet::new(),
            existing: HashSet::new(),
            files: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The documents at `locations` that were not read before, strongest first.
    pub(super) fn load(
        &mut self,
        locations: &[Location],
        base: &str,
        profiles: &[String],
    ) -> Result<Vec<Document>> {
        let mut documents = Vec::new();
        for location in locations.iter().rev() {
            let resolved = self.finder.resolve(location, base, profiles)?;
            if resolved.lacks_file {
                self.report_missing(location)?;
            }
            if resolved.exists {
                self.existing.insert(location.place().into());
            }
            self.warnings.extend(resolved.warnings);
            for found in resolved.found.into_iter().rev() {
                documents.extend(self.read(found)?.into_iter().rev());
            }
        }
        Ok(documents)
    }

    /// Whether `is_wanted` holds for the name of any file that was read.
    pub(super) fn has_read(&self, is_wanted: impl Fn(&str) -> bool) -> bool {
        let mut names = self.loaded.iter().filter_map(|path| path.file_name());
        names.any(|name| is_wanted(&name.to_string_lossy()))
    }

    /// Refuses a location at which nothing was found in any round, unless it may be missing.
    pub(super) fn require(&self, location: &Location) -> Result<()> {
        if self.existing.contains(location.place()) {
            Ok(())
        } else {
            self.report_missing(location)
        }
    }

    fn report_missing(&self, location: &Location) -> Result<()> {
        if location.is_optional() || self.ignores_missing {
            return Ok(());
        }
        Err(location.not_found())
    }

    /// A resource's documents, weakest first.
    fn read(&mut self, found: Found) -> Result<Vec<Document>> {
        let (kind, path) = match &found.resource {
            Resource::File(path, _) | Resource::Extra(path, _) => ("file", &**path),
            Resource::Unrecognised(path) => ("unrecognised", &**path),
            Resource::ConfigTree(path) => ("configtree", &**path),
            Resource::BuiltIn(name, _) => ("classpath", Path::new(name)),
        };
        let full = self.finder.folder.join(".").join(path);
        let absolute = std::path::absolute(&full).unwrap_or_else(|_| full.clone());
        if !self.loaded.insert(Path::new(kind).join(absolute.strip_prefix("/").unwrap_or(path))) {
            return Ok(Vec::new());
        }
        let full = if self.finder.folder.as_os_str().is_empty() { path } else { &full };
        let name = path.display().to_string();
        let mut read = |format| formats::read(full, &name, format, &mut self.warnings);
        let (sources, origin) = match &found.resource {
            Resource::File(_, format) => (read(*format)?, Origin::File),
            Resource::Extra(_, extra) if extra.is_for_viper => {
                (read(Format::Viper)?, Origin::Verbatim)
            }
            Resource::Extra(_, extra) => {
                let origin = if extra.is_only { Origin::OnlyFile } else { Origin::File };
                (read(Format::guess(path))?, origin)
            }
            Resource::Unrecognised(_) => {
                let sources = read(Format::guess(path)).or_else(|_| read(Format::Properties));
                let sources = sources.unwrap_or_default().into_iter();
                (sources.map(|source| source.ignored(UNRECOGNISED)).collect(), Origin::Verbatim)
            }
            Resource::ConfigTree(_) => {
                (vec![formats::read_config_tree(full, &name)?], Origin::Verbatim)
            }
            Resource::BuiltIn(_, text) => {
                let sources = formats::read_built_in(&format!("the built-in {name}"), text)?;
                let sources = sources.into_iter().map(|source| source.with_rank(Rank::BuiltIn));
                (sources.collect(), Origin::ClassPath)
            }
        };
        if matches!(kind, "file" | "configtree") {
            self.files.push(path.into());
        }
        let document = |source| Document {
            base: found.base.clone(),
            is_for_profile: found.is_for_profile,
            ..Document::new(source, origin)
        };
        Ok(sources.into_iter().map(document).collect())
    }
}

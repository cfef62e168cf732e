//! From the documents that were read to the sources that count.

use std::collections::HashSet;

use writeonce_cli::settings::{Entry, Rank, Source, Value};
use writeonce_core::Result;

use super::{ADDITIONAL_LOCATION, LOCATION, NAME, ON_NOT_FOUND, Reader};
use crate::document::{Document, Origin};
use crate::placeholders::Placeholders;
use crate::{Environment, class_path, platform, process, profiles};

/// What Spring reads before any file.
const PROCESS_KEYS: [&str; 5] = [LOCATION, ADDITIONAL_LOCATION, NAME, ON_NOT_FOUND, process::JSON];

impl Reader<'_> {
    pub(super) fn finish(
        mut self,
        profiles: Vec<String>,
        detected_platform: Option<&str>,
    ) -> Result<Environment> {
        self.check()?;
        let mut warnings = std::mem::take(&mut self.loader.warnings);
        warnings.extend(self.keys_read_too_late());
        warnings.extend(self.undefined(&profiles));
        let has_class_path = self.tree.documents().any(|it| it.origin == Origin::ClassPath);

        let activation = self.activation;
        let mut documents = self.tree.into_documents();
        documents.retain(|it| it.condition.as_ref().is_none_or(|it| it.holds(&activation)));
        fill_placeholders(&mut documents);
        warnings.extend(class_path::reduce(&mut documents, &profiles));
        let mut seen = HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));

        let mut sources: Vec<_> = documents.into_iter().map(|document| document.source).collect();
        let platform = detected_platform.map(|it| (platform::KEY.into(), Value::Text(it.into())));
        let platform = Source::document("the environment", platform).with_rank(Rank::BuiltIn);
        platform.entries().iter().for_each(Entry::mark_read);
        sources.push(platform);
        Ok(Environment { sources, files: self.loader.files, profiles, has_class_path, warnings })
    }

    fn check(&self) -> Result<()> {
        for node in &self.tree.nodes {
            if node.document.as_ref().is_none_or(|document| self.is_active(document)) {
                node.imports.iter().flatten().try_for_each(|it| self.loader.require(it))?;
            }
            if let Some(document) = node.document.as_ref().filter(|it| it.is_for_profile)
                && let Some(key) = profiles::KEYS.iter().find(|key| document.entry(key).is_some())
            {
                return Err(document.error(key, "cannot be in the file of a profile"));
            }
        }
        Ok(())
    }

    /// Spring's own keys in a file that it reads only after it has needed them.
    fn keys_read_too_late(&self) -> Vec<String> {
        let keys = PROCESS_KEYS.iter().chain(&profiles::KEYS).chain(&[profiles::GROUP]);
        let mut warnings = Vec::new();
        for Document { source, .. } in self.documents(true) {
            let entries = keys.clone().flat_map(|key| source.within(key, true));
            for entry in entries.filter(|entry| source.prefix().is_none() && !entry.is_read()) {
                entry.mark_read();
                let name = source.describe(entry, entry.name());
                warnings.push(format!("{name} is ignored, since it is needed before that is read"));
            }
        }
        warnings
    }

    /// A profile that nothing is written for is misspelt, or was built into a jar of the host's own.
    fn undefined(&self, profiles: &[String]) -> Vec<String> {
        let is_defined = |profile: &str| {
            let suffix = format!("-{profile}");
            let in_name = |name: &str| name.to_lowercase().contains(&suffix.to_lowercase());
            let group = format!("{}.{profile}", profiles::GROUP);
            self.loader.has_read(in_name)
                || self.tree.documents().any(|document| {
                    document.condition.as_ref().is_some_and(|it| it.mentions(profile))
                        || document.entry(&group).is_some()
                })
        };
        let undefined = profiles.iter().filter(|it| *it != "default" && !is_defined(it));
        let warning = |profile| format!("the profile {profile:?} is active, but no file is for it");
        undefined.map(warning).collect()
    }
}

fn fill_placeholders(documents: &mut [Document]) {
    let counted = documents.iter().filter(|document| !document.source.is_ignored());
    let fill = Placeholders::new(counted.collect(), Vec::new());
    let values_of = |document: &Document| -> Vec<_> {
        let entries = document.source.entries().iter();
        entries.map(|entry| fill.fill(&entry.value, document.origin)).collect()
    };
    let filled: Vec<_> = documents.iter().map(values_of).collect();
    for (document, values) in documents.iter_mut().zip(filled) {
        let entries = document.source.entries_mut().iter_mut();
        entries.zip(values).for_each(|(entry, value)| entry.value = value);
    }
}

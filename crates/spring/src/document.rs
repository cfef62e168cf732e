//! A source of settings, with what Spring remembers about it.

use writeonce_cli::settings::{Entry, Source, Value};
use writeonce_core::{Error, Result};

use crate::activation::Condition;
use crate::placeholders::Placeholders;

/// Where a document came from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    /// Arguments, system properties or variables.
    Process,
    ClassPath,
    File,
    /// The [extra file](crate::ExtraFile), where it stands for the program's own.
    OnlyFile,
    /// A config tree or a file of Viper's, whose values are taken as they are.
    Verbatim,
}

pub(crate) struct Document {
    pub(crate) source: Source,
    pub(crate) origin: Origin,
    /// The folder of its location, from which its relative imports start.
    pub(crate) base: String,
    /// `None` if it always counts.
    pub(crate) condition: Option<Condition>,
    /// Whether its file is named after a profile.
    pub(crate) is_for_profile: bool,
}

impl Document {
    pub(crate) fn new(source: Source, origin: Origin) -> Self {
        Self { source, origin, base: String::new(), condition: None, is_for_profile: false }
    }

    /// The entry that sets `key` or an item of it, if any does.
    pub(crate) fn entry(&self, key: &str) -> Option<&Entry> {
        self.source.value(key).map(|(_, entries)| entries[0])
    }

    /// An error about `key`, which this document sets.
    pub(crate) fn error(&self, key: &str, problem: impl std::fmt::Display) -> Error {
        let name = self.entry(key).map_or(key.into(), |entry| self.source.describe(entry, key));
        Error::Config(format!("{name} {problem}"))
    }

    /// The items of `key`, which then counts as read. Only a single text is split at commas.
    pub(crate) fn list(&self, key: &str, fill: &Placeholders<'_>) -> Result<Option<Vec<String>>> {
        let Some((value, entries)) = self.source.value(key) else { return Ok(None) };
        entries.into_iter().for_each(Entry::mark_read);
        let text = |value: &Value| match value {
            Value::Null => Ok(String::new()),
            Value::Invalid(problem) => Err(problem.clone()),
            other => {
                let text = other.to_text().ok_or("must be text, or a list of texts")?;
                Ok(fill.expand(&text, self.origin)?.text)
            }
        };
        let items = match &value {
            // An empty variable with the program's prefix counts as unset.
            Value::Null if self.source.prefix().is_some_and(|it| !it.is_empty()) => {
                return Ok(None);
            }
            Value::List(items) => items.iter().map(text).collect(),
            single => text(single).map(|text| text.split(',').map(|it| it.trim().into()).collect()),
        };
        let mut items: Vec<String> = items.map_err(|problem| self.error(key, problem))?;
        items.retain(|item| !item.trim().is_empty());
        Ok(Some(items))
    }
}

/// The items of `key` in the first of `documents` that sets it.
pub(crate) fn first_list(
    documents: &[&Document],
    key: &str,
    fill: &Placeholders<'_>,
) -> Result<Option<Vec<String>>> {
    let overridden = documents.iter().filter_map(|document| document.source.value(key));
    overridden.flat_map(|(_, entries)| entries).for_each(Entry::mark_read);
    documents.iter().find_map(|document| document.list(key, fill).transpose()).transpose()
}

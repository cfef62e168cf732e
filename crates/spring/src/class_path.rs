//! What becomes of the settings that are built into the Java program.

use writeonce_cli::settings::Entry;

use crate::document::{Document, Origin};

/// Leaves of the jar's documents what a reader with the same defaults needs. `documents` are the
/// active ones, strongest first. Gives warnings.
pub(crate) fn reduce(documents: &mut [Document], profiles: &[String]) -> Vec<String> {
    let mut warnings = Vec::new();
    for at in 0..documents.len() {
        let (stronger, [document, weaker @ ..]) = documents.split_at_mut(at) else { continue };
        if document.origin != Origin::ClassPath {
            continue;
        }
        document.source.entries().iter().for_each(Entry::mark_read);
        let Some(profile) = profiles.iter().find(|profile| is_for(document, profile)) else {
            if document.condition.is_none() && !document.is_for_profile {
                // A default still has to hide the value of a location that is listed before it.
                document.source.retain(|entry| weaker.iter().any(|other| sets(other, entry)));
            }
            continue;
        };
        // Hosts that build the jar edit that very document, and may have taken keys out of it.
        let own =
            stronger.iter().filter(|it| it.origin != Origin::ClassPath && is_for(it, profile));
        let Some(is_replaced) = own.map(|it| it.origin == Origin::OnlyFile).max() else { continue };
        let left_out = document.source.entries().iter().filter(|entry| {
            !entry.name().starts_with("spring.config.")
                && !stronger.iter().any(|it| sets(it, entry))
        });
        let left_out = left_out.map(Entry::name).collect::<Vec<_>>().join(", ");
        let effect = if is_replaced { "replaces" } else { "adds to" };
        let rest = if is_replaced { "and leaves out its" } else { "which also sets" };
        if !left_out.is_empty() {
            warnings.push(format!(
                "a document {effect} the built-in profile {profile}, {rest} {left_out}"
            ));
        }
        document.source.retain(|_| !is_replaced);
    }
    warnings
}

fn is_for(document: &Document, profile: &str) -> bool {
    document.condition.as_ref().is_some_and(|it| it.profiles.iter().any(|name| name == profile))
}

fn sets(document: &Document, entry: &Entry) -> bool {
    !document.source.is_ignored() && document.entry(entry.name()).is_some()
}

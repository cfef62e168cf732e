//! Which profiles are active.

use writeonce_cli::settings::Entry;
use writeonce_core::{Error, Result};

use crate::document::{Document, first_list};
use crate::placeholders::Placeholders;

pub(crate) const ACTIVE: &str = "spring.profiles.active";
pub(crate) const DEFAULT: &str = "spring.profiles.default";
pub(crate) const INCLUDE: &str = "spring.profiles.include";
pub(crate) const GROUP: &str = "spring.profiles.group";
/// The keys that switch profiles on.
pub(crate) const KEYS: [&str; 3] = [ACTIVE, DEFAULT, INCLUDE];
const MAX_PROFILES: usize = 100;

/// The active profiles, or else the default ones, each followed by the members of its group.
/// `documents` are those that count before any profile does, strongest first.
pub(crate) fn accepted(documents: &[&Document], fill: &Placeholders<'_>) -> Result<Vec<String>> {
    let mut waiting = Vec::new();
    for document in documents {
        waiting.extend(document.list(INCLUDE, fill)?.unwrap_or_default());
        document.source.within(GROUP, true).for_each(Entry::mark_read);
    }
    waiting.extend(first_list(documents, ACTIVE, fill)?.unwrap_or_default());
    let default = first_list(documents, DEFAULT, fill)?;
    if waiting.is_empty() {
        waiting = default.unwrap_or_else(|| vec!["default".into()]);
    }
    waiting.reverse();
    let mut accepted = Vec::new();
    while let Some(profile) = waiting.pop() {
        if !accepted.contains(&profile) {
            let members = first_list(documents, &format!("{GROUP}.{profile}"), fill)?;
            waiting.extend(members.unwrap_or_default().into_iter().rev());
            accepted.push(profile);
        }
        if accepted.len() > MAX_PROFILES {
            return refuse(format!("there are more than {MAX_PROFILES} active profiles"));
        }
    }
    match accepted.iter().find(|name| name.starts_with('!') || name.contains("${")) {
        Some(name) if name.starts_with('!') => {
            refuse(format!("the profile {name:?} starts with !"))
        }
        Some(name) => refuse(format!("the profile {name:?} has a placeholder that nothing sets")),
        None => Ok(accepted),
    }
}

fn refuse<T>(message: String) -> Result<T> {
    Err(Error::Config(message))
}

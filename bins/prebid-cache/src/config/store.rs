//! Which store the settings choose: by a URL, by Go's keys or by Java's. Settings that leave a doubt
//! stop the start, since a server on the wrong store looks healthy and misses every entry.

use writeonce::{Backends, Result};
use writeonce_cli::settings::{Rank, Settings};

use super::Dialect;
use crate::backend::{self, Chosen, TYPE};
use crate::java::stores;

pub(super) const URL: &str = "backend.url";

/// The store, its name, and whether Java's keys chose it.
pub(super) fn choose(
    settings: &Settings,
    backends: &Backends,
    warnings: &mut Vec<String>,
) -> Result<(&'static str, Chosen, Dialect)> {
    let by_url = settings.backend(URL, backends)?;
    let has_type = settings.non_empty(TYPE)?.is_some();
    let by_spring = stores::section(settings)?;
    let keys = [by_url.as_ref().map(|_| URL), has_type.then_some(TYPE), by_spring.map(|it| it.1)];
    let keys: Vec<_> = keys.into_iter().flatten().collect();
    refuse_rivals(settings, &keys)?;
    if by_url.is_none() && !has_type {
        refuse_missing_type(settings, by_spring.is_some())?;
    }

    let (name, chosen, section) = match (by_url, by_spring) {
        (Some(backend), _) => (backend.name(), Chosen::new(backend), URL.into()),
        (None, Some((section, _))) if !has_type => {
            let backend = stores::read(settings, section)?;
            (backend.name(), Chosen::new(backend), section.into())
        }
        (None, _) => {
            let (name, chosen) = backend::by_type(settings)?;
            (name, chosen, format!("backend.{name}"))
        }
    };
    let sections = backend::sections();
    let others = sections.iter().map(String::as_str).chain(stores::SECTIONS);
    let others: Vec<_> = others.filter(|other| *other != section).collect();
    let mut ignored = Vec::from_iter((section == URL && has_type).then(|| TYPE.to_owned()));
    ignored.extend(settings.take_unread(&others));
    if !ignored.is_empty() {
        let why =
            keys.first().map_or("no host is set".into(), |it| format!("{it} chooses the store"));
        warnings.push(format!("ignored, since {why}: {}", ignored.join(", ")));
    }
    if keys.is_empty() {
        // Any unknown key there may be an attempt to choose a store.
        settings.guard_spelling(&["backend"]);
    }
    if keys.is_empty() || by_spring.is_some() {
        // Reading them makes them known, so that a slip in one is noticed.
        stores::CHOOSING_KEYS.iter().for_each(|(_, key)| drop(settings.list(key)));
    }
    let dialect = if stores::SECTIONS.contains(&&*section) { Dialect::Java } else { Dialect::Go };
    Ok((name, chosen, dialect))
}

/// Of the `keys` that each choose a store, the first counts. It may override another, as a flag
/// overrides a file, but not stand beside one.
fn refuse_rivals(settings: &Settings, keys: &[&str]) -> Result<()> {
    let Some((first, others)) = keys.split_first() else { return Ok(()) };
    let rank = settings.rank(first);
    match others.iter().find(|other| settings.rank(other) >= rank) {
        Some(other) => {
            let other = settings.error(other, "chooses another");
            Err(settings.error(first, format!("chooses one store, and {other}; keep one")))
        }
        None => Ok(()),
    }
}

fn refuse_missing_type(settings: &Settings, has_spring_store: bool) -> Result<()> {
    for key in [TYPE, URL] {
        if !has_spring_store && settings.is_blank(key)? {
            return Err(settings.error(key, "is set but empty; give it a value, or leave it out"));
        }
    }
    let is_set = |section: &&String| settings.rank_within(section) > Some(Rank::BuiltIn);
    match backend::sections().iter().filter(|section| *section != "backend.memory").find(is_set) {
        Some(section) => {
            let name = section.trim_start_matches("backend.");
            let fix = format!("set it to {name} to use that section, or else to memory");
            Err(settings.error(TYPE, format!("is not set, although {section} is; {fix}")))
        }
        None => Ok(()),
    }
}

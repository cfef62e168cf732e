//! Which store the settings choose: by Go's keys, by Java's, or by a URL.

use writeonce::{Backends, Result};
use writeonce_cli::settings::Settings;

use crate::backend::{self, Chosen};
use crate::java;

/// The store, its name, and whether Java's keys chose it.
pub(super) fn choose(
    settings: &Settings,
    backends: &Backends,
    warnings: &mut Vec<String>,
) -> Result<(&'static str, Chosen, bool)> {
    let by_url = backend::by_url(settings, backends, warnings)?;
    let by_type = by_url.is_some() || settings.string("backend.type")?.is_some();
    if !by_type && let Some(chosen) = java::choose(settings)? {
        return Ok((chosen.backend.name(), chosen, true));
    }
    let unread = settings.take_unread(&["spring.redis", "spring.aerospike", "spring.ignite"]);
    if !unread.is_empty() {
        let why = if by_type {
            format!("backend.{} chooses the store", if by_url.is_some() { "url" } else { "type" })
        } else {
            "no host is set".into()
        };
        warnings.push(format!("ignored, since {why}: {}", unread.join(", ")));
    }
    if !by_type && settings.follows_spring() {
        warnings.push("no spring section chooses a store, so this is a Go set-up on memory".into());
    }
    match by_url {
        Some(chosen) => Ok((chosen.backend.name(), chosen, false)),
        None => backend::choose(settings).map(|(name, chosen)| (name, chosen, false)),
    }
}

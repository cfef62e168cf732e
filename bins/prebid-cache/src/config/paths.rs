//! The settings that move routes.

use writeonce::Result;
use writeonce::prebid::PrebidConfig;
use writeonce_cli::settings::Settings;

use super::set;

const MODULE_STORAGE_PATH: &str = "api.module-storage-path";

pub(super) fn read(settings: &Settings, config: &mut PrebidConfig) -> Result<()> {
    // Java prefers the older key.
    let mut cache_paths =
        [path(settings, "api.path")?, path(settings, "api.cache-path")?].into_iter().flatten();
    set(&mut config.cache_path, cache_paths.next());
    config.cache_path_alias = cache_paths.next();

    set(&mut config.storage.path, path(settings, "api.storage-path")?);
    // Java's documentation names this key, and Java does not read it.
    config.storage.path_alias = path(settings, MODULE_STORAGE_PATH)?;
    for (key, path) in [
        ("api.storage-path", Some(&config.storage.path)),
        (MODULE_STORAGE_PATH, config.storage.path_alias.as_ref()),
    ] {
        let cache_paths = [Some(&config.cache_path), config.cache_path_alias.as_ref()];
        if path.is_some() && cache_paths.contains(&path) {
            return Err(settings.error(key, "must differ from api.cache-path and api.path"));
        }
    }

    if let Some(java) = &mut config.java {
        java.base_path = prefix(settings, "spring.webflux.base-path")?.unwrap_or_default();
    }
    Ok(())
}

/// A path that others are appended to. It has no `/` at its end, so the root is empty.
pub(super) fn prefix(settings: &Settings, key: &str) -> Result<Option<String>> {
    Ok(path(settings, key)?.map(|path| path.trim_end_matches('/').into()))
}

fn path(settings: &Settings, key: &str) -> Result<Option<String>> {
    settings.non_empty(key)?.map(|given| checked(settings, key, &given)).transpose()
}

/// `given`, which `key` sets, with one `/` at its start.
pub(super) fn checked(settings: &Settings, key: &str, given: &str) -> Result<String> {
    if !given.chars().all(|c| c.is_ascii_alphanumeric() || "/-._~".contains(c)) {
        let rule = "must be a path of letters, digits and /-._~";
        return Err(settings.error(key, format!("is {given:?}, but {rule}")));
    }
    Ok(format!("/{}", given.trim_start_matches('/')))
}

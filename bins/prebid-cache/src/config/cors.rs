//! Java's `cors` section, which works in a Go set-up too.

use writeonce::Result;
use writeonce::prebid::{Cors, CorsRules};
use writeonce_cli::settings::Settings;

use super::set;

use super::Dialect;

const ENABLED: &str = "cors.enabled";
const MAPPING: &str = "cors.mapping";
const ORIGINS: &str = "cors.allowed-origins";
/// Java's documentation names this key, and Java does not read it.
const PATTERNS: &str = "cors.allowed-origin-patterns";
const METHODS: &str = "cors.allowed-methods";
const CREDENTIALS: &str = "cors.allow-credentials";

/// `None` leaves the set-up's default.
pub(super) fn read(settings: &Settings, dialect: Dialect) -> Result<Option<Cors>> {
    settings.guard(&[ENABLED]);
    match settings.bool(ENABLED)? {
        Some(true) => Ok(Some(Cors::Rules(rules(settings)?))),
        None if dialect == Dialect::Go
            && (settings.mentions(ORIGINS) || settings.mentions(PATTERNS)) =>
        {
            let problem = "must be set with a list of origins, since Go's CORS admits any";
            Err(settings.error(ENABLED, problem))
        }
        enabled => Ok(enabled.map(|_| Cors::Off)),
    }
}

fn rules(settings: &Settings) -> Result<CorsRules> {
    settings.guard(&[MAPPING, ORIGINS, PATTERNS, METHODS, CREDENTIALS]);
    let mut rules = CorsRules::default();
    set(&mut rules.paths, settings.non_empty(MAPPING)?);
    if !rules.paths.starts_with(['/', '*']) || rules.paths.contains(['{', '?']) {
        let rule = "must start with /, and have no wildcard but *";
        return Err(settings.error(MAPPING, format!("is {:?}, but {rule}", rules.paths)));
    }
    let origins = list(settings, ORIGINS)?;
    let patterns = list(settings, PATTERNS)?;
    match (&origins, &patterns) {
        (_, None) => {}
        (Some(_), _) => settings.warn(format!("{PATTERNS} is ignored, since {ORIGINS} is set")),
        (None, _) => settings.warn(format!(
            "{PATTERNS} refuses other origins here, though Java ignores it and admits them; \
             rename it to {ORIGINS}, or remove it"
        )),
    }
    set(&mut rules.origins, origins.or(patterns));
    set(&mut rules.methods, list(settings, METHODS)?);
    set(&mut rules.credentials, settings.bool(CREDENTIALS)?);
    Ok(rules)
}

/// A list of only blank items must not pass for an unset one, whose default admits all.
fn list(settings: &Settings, key: &str) -> Result<Option<Vec<String>>> {
    let items = settings.list(key)?;
    if items.is_empty() && settings.mentions(key) {
        return Err(settings.error(key, "is set but empty; give it a value, or leave it out"));
    }
    Ok(Some(items).filter(|items| !items.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;

    #[test]
    fn a_rule_that_would_not_be_enforced_stops_the_start() {
        for (text, want) in [
            ("cors.allowed-origins: https://a", "must be set"),
            ("cors.allowed_origin_patterns: https://a", "must be set"),
            ("cors: {enabled: true, mapping: '/{any}'}", "no wildcard but *"),
            ("cors: {enabled: true, allowed-origins: ' , '}", "empty"),
            ("cors: {enabled: true, allowed-origin: 'https://a'}", ORIGINS),
            ("cors.enabled:", "empty"),
        ] {
            let message = Config::of_yaml(text).unwrap_err();
            assert!(message.contains(want), "{text}: {message}");
        }
    }

    #[test]
    fn an_emptied_rule_stops_the_start() {
        for key in [MAPPING, ORIGINS, PATTERNS, METHODS, CREDENTIALS] {
            for nothing in ["", "''", "[]"] {
                let text = format!("{ENABLED}: true\n{key}: {nothing}");
                assert!(Config::of_yaml(&text).unwrap_err().starts_with(key), "{text}");
            }
        }
    }
}

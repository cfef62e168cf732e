//! Slips in the settings that guard access. Passing over one would leave a server open.

use writeonce::{Error, Result};

use crate::settings::Settings;
use crate::settings::value::Value;

/// A name is about access if one of its words starts with one of these.
const GUARD_WORDS: [&str; 9] =
    ["auth", "cert", "htpass", "mtls", "readonly", "require", "ssl", "tls", "token"];
/// These may also be a backend's login, so they count only as a name's first word.
const LOGIN_WORDS: [&str; 6] = ["apikey", "password", "secret", "secrets", "user", "users"];

impl Settings {
    /// Refuses `key` if it is named but holds nothing, or only blanks: that is how a secret looks
    /// that was not filled in. `without` says what leaving the key out is for.
    pub fn refuse_empty(&self, key: &str, without: &str) -> Result<()> {
        let is_empty = |value: &Value| matches!(value, Value::Text(text) if text.trim().is_empty());
        let holds_only_blanks = match self.lookup(key)? {
            Some(Value::List(items)) => items.iter().all(is_empty),
            value => value.as_ref().is_some_and(is_empty),
        };
        if holds_only_blanks || self.is_blank(key)? {
            let problem =
                format!("is set but empty; give it a value, or leave it out for {without}");
            return Err(self.error(key, problem));
        }
        Ok(())
    }

    /// Refuses a key or variable that nothing has read, if its name speaks of tokens, logins, TLS
    /// or `read_only`. Call it once every such setting has been read.
    pub fn refuse_unknown_guards(&self) -> Result<()> {
        let refusal = |kind: &str, name: &str, meant: Option<String>| {
            let hint = meant.map(|meant| format!("; did you mean {meant}?")).unwrap_or(".".into());
            Err(Error::Config(format!(
                "{} is an unknown {kind}{hint} It seems to guard access, so correct or remove it",
                name.escape_debug()
            )))
        };
        if let Some((_, key)) = self.unread().find(|(key, _)| is_about_access(key)) {
            return refusal("key", key, self.nearest_guard(key));
        }
        let is_guard = |bare: &str| is_about_access(bare) && !is_kubernetes_service(bare);
        if let Some((name, bare)) = self.unread_variables().find(|(_, bare)| is_guard(bare)) {
            let prefix = &name[..name.len() - bare.len()];
            let meant =
                self.nearest_guard(&bare).map(|key| prefix.to_owned() + &key.to_uppercase());
            return refusal("variable", name, meant);
        }
        Ok(())
    }

    fn nearest_guard(&self, name: &str) -> Option<String> {
        let name = name.to_ascii_lowercase();
        let mut keys = self.known_keys();
        keys.retain(|key| is_about_access(key) && !key.starts_with('-'));
        let distance = |key: &String| strsim::damerau_levenshtein(&name, key);
        keys.into_iter().min_by_key(distance).filter(|key| distance(key) <= key.len() / 2)
    }
}

fn is_about_access(name: &str) -> bool {
    let name = name.to_ascii_lowercase().replace('-', "_");
    let name = name.replace("read_only", "readonly").replace("api_key", "apikey");
    let words: Vec<_> = name.split(['.', '_']).collect();
    let is_guard_word = |word: &&str| GUARD_WORDS.iter().any(|start| word.starts_with(start));
    words.iter().any(is_guard_word) || LOGIN_WORDS.contains(&words[0])
}

/// Kubernetes sets `<NAME>_SERVICE_HOST`, `<NAME>_PORT` and more with `PORT` for each service, and
/// a service may be called `build-cache-tls`.
fn is_kubernetes_service(variable: &str) -> bool {
    variable.ends_with("SERVICE_HOST") || variable.split('_').any(|word| word == "PORT")
}

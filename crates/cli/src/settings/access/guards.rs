//! Slips in the settings that guard access. Passing over one would leave a server open.

use writeonce::{Error, Result};

use crate::settings::guard::is_kubernetes_service;
use crate::settings::name::as_variable;
use crate::settings::{Settings, Value};

/// A name is about access if one of its words starts with one of these.
const GUARD_WORDS: [&str; 9] =
    ["auth", "cert", "htpass", "mtls", "readonly", "require", "ssl", "tls", "token"];
/// These may also be a backend's login, so they count only as a name's first word.
const LOGIN_WORDS: [&str; 6] = ["apikey", "password", "secret", "secrets", "user", "users"];

impl Settings {
    /// Refuses `key` if it is named but holds nothing, or only blanks: that is how a secret looks
    /// that was not filled in. `without` says what leaving the key out is for.
    pub fn refuse_empty(&self, key: &str, without: &str) -> Result<()> {
        let has_only_blank_items = matches!(self.lookup(key)?, Some(Value::List(items)) if items.iter().all(Value::is_blank));
        if has_only_blank_items || self.is_blank(key)? {
            let problem =
                format!("is set but empty; give it a value, or leave it out for {without}");
            return Err(self.error(key, problem));
        }
        Ok(())
    }

    /// Refuses a key or variable that nothing has read, even an empty one, if its name speaks of
    /// tokens, logins, TLS or `read_only`. That catches invented names, where [`guard`](Self::guard)
    /// catches misspelt ones. Call it once every such setting has been read.
    pub fn refuse_unknown_guards(&self) -> Result<()> {
        for source in self.sources() {
            for entry in source.entries().iter().filter(|entry| !entry.is_read()) {
                let name = source.bare_name(entry);
                if !is_about_access(name) {
                    continue;
                }
                let described = source.describe(entry, entry.name());
                let meant = self.nearest_guard(name);
                let (kind, meant) = match source.prefix() {
                    Some(_) if is_kubernetes_service(name) => {
                        entry.mark_read();
                        self.warn(format!("unknown variable {described} is ignored"));
                        continue;
                    }
                    Some(prefix) => {
                        ("variable", meant.map(|it| [prefix, &as_variable(&it)].concat()))
                    }
                    None if self.is_known_section(name) => continue,
                    None => ("key", meant),
                };
                let hint = meant.map_or(".".into(), |meant| format!("; did you mean {meant}?"));
                return Err(Error::Config(format!(
                    "{described} is an unknown {kind}{hint} It seems to guard access, so correct or \
                     remove it"
                )));
            }
        }
        Ok(())
    }

    fn is_known_section(&self, name: &str) -> bool {
        let section = format!("{}.", name.to_ascii_lowercase());
        self.known_keys().iter().any(|key| key.starts_with(&section))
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

//! The rules for the settings that choose a store.

use std::path::PathBuf;

use writeonce::Result;
use writeonce::config::redact;

use super::Storage;
use crate::settings::Settings;

impl Storage {
    /// Reads a key that names a store's directory.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) also for a URL, which would become a directory
    /// with its password in its name.
    pub fn directory(settings: &Settings, key: &str) -> Result<Option<PathBuf>> {
        match settings.non_empty(key)? {
            Some(text) if text.trim().is_empty() => Err(settings.error(key, "holds only spaces")),
            Some(text) if is_like_a_url(&text) => {
                let shown = redact(&text);
                let problem =
                    format!("is {shown:?}, but must be a directory; --backend takes a URL");
                Err(settings.error(key, problem))
            }
            _ => settings.path(key),
        }
    }

    /// For a server that is about to use its default directory. An empty key is how a setting that
    /// was not filled in looks, so the operator expects another store.
    ///
    /// # Errors
    /// [`Error::Config`](writeonce::Error::Config) if one of `keys` is named but given nothing.
    pub fn refuse_blank(settings: &Settings, keys: &[&str]) -> Result<()> {
        for key in keys {
            if settings.is_blank(key)? {
                let problem = "is set but empty; leave it out to use the default directory";
                return Err(settings.error(key, problem));
            }
        }
        Ok(())
    }
}

fn is_like_a_url(text: &str) -> bool {
    let Some((start, rest)) = text.split_once(':') else { return false };
    let is_scheme = !start.contains('/') && rest.starts_with(['/', '~']);
    is_scheme || rest.starts_with("//") || rest.contains('@') || start.contains("//")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_told_from_a_directory() {
        for url in ["s3://b", "redis:/h", "disk:~/x", "u:pw@h", "redis//u:pw", "./redis://h"] {
            assert!(is_like_a_url(url), "{url}");
        }
        for dir in ["cache", "/srv/writeonce@build", "/mnt/c:/cache", "run-12:30"] {
            assert!(!is_like_a_url(dir), "{dir}");
        }
    }
}

//! Settings that hold tokens, or name a file of them. No message shows a token.

use std::path::Path;

use writeonce::config::{Secret, read_text};
use writeonce::{Error, Result};
use writeonce_requests::access::Credentials;

use super::htpasswd;
use super::validate::{validate_line, validate_list, validate_token};
use crate::settings::{Settings, Value};

const NOT_TEXT: &str = "is not text: put a token in quotes, and leave out what is no token";

impl Settings {
    /// One secret that clients must show, such as an API key, without the blanks around it.
    ///
    /// # Errors
    /// If it is not text, or is a slip that others could guess: a placeholder, a path, a comment,
    /// a password hash and the like.
    pub fn token(&self, key: &str) -> Result<Option<Secret>> {
        match self.token_value(key)? {
            None => Ok(None),
            Some(Value::Text(text)) if text.is_empty() => Ok(None),
            Some(Value::Text(text)) => match validate_token(trim(&text)) {
                Ok(()) => Ok(Some(trim(&text).into())),
                Err(problem) => Err(self.error(key, problem)),
            },
            Some(_) => Err(self.error(key, NOT_TEXT)),
        }
    }

    /// The [tokens listed](Self::token_list) under `key`, and all that is in the
    /// [file](Self::token_file) that `file_key` names.
    pub fn tokens(&self, key: &str, file_key: &str) -> Result<Credentials> {
        let mut credentials = self.token_list(key, |_| false)?;
        if let Some(path) = self.path(file_key)? {
            credentials.append(self.token_file(file_key, &path)?);
        }
        Ok(credentials)
    }

    /// A list of [tokens](Self::token), or one text split at commas. Empty items are dropped. An
    /// item for which `is_file` holds stands for that [file](Self::token_file).
    ///
    /// # Errors
    /// Also for a text of nothing but commas and blanks.
    pub fn token_list(&self, key: &str, is_file: impl Fn(&Path) -> bool) -> Result<Credentials> {
        let items = match self.token_value(key)? {
            None => Vec::new(),
            Some(Value::List(items)) => items,
            Some(Value::Text(text)) if text.is_empty() => Vec::new(),
            Some(Value::Text(text)) if text.split(',').all(|item| trim(item).is_empty()) => {
                return Err(self.error(key, "holds no token"));
            }
            Some(Value::Text(text)) => {
                validate_list(trim(&text)).map_err(|problem| self.error(key, problem))?;
                text.split(',').map(|item| Value::Text(item.into())).collect()
            }
            Some(_) => return Err(self.error(key, NOT_TEXT)),
        };
        let mut credentials = Credentials::default();
        for (item, number) in items.iter().zip(1..) {
            let bad = |problem| self.error(key, format!("is unusable: item {number} {problem}"));
            let Value::Text(text) = item else { return Err(bad(NOT_TEXT)) };
            let text = trim(text);
            if is_file(Path::new(text)) {
                credentials.append(self.token_file(key, Path::new(text))?);
            } else if !text.is_empty() {
                validate_token(text).map_err(bad)?;
                self.warn_of_blanks(key, text);
                credentials.tokens.push(text.into());
            }
        }
        Ok(credentials)
    }

    /// What is in a file that `key` named: a [token](Self::token) on each line, or else the users of
    /// an htpasswd file. Blank lines and `#` comments are skipped.
    ///
    /// # Errors
    /// Also if it holds neither, which would otherwise leave a server open by accident.
    pub fn token_file(&self, key: &str, path: &Path) -> Result<Credentials> {
        let lines = self.lines(key, path)?;
        if lines.iter().any(|(_, line)| htpasswd::is_entry(line)) {
            return self.users(key, path, &lines);
        }
        let mut credentials = Credentials::default();
        for (number, line) in lines {
            validate_line(&line).map_err(|problem| self.bad_line(key, path, number, problem))?;
            self.warn_of_blanks(key, &line);
            credentials.tokens.push(line.into());
        }
        Ok(credentials)
    }

    /// It may be a passphrase, so it is not refused.
    fn warn_of_blanks(&self, key: &str, token: &str) {
        if token.contains(char::is_whitespace) {
            self.warn(format!(
                "{key} gives a token with a space in it; start a comment with #, and separate \
                 tokens with commas or line breaks"
            ));
        }
    }

    /// The users of the htpasswd file that `key` names. No line of it is taken for a token.
    pub fn htpasswd_file(&self, key: &str) -> Result<Credentials> {
        match self.path(key)? {
            Some(path) => self.users(key, &path, &self.lines(key, &path)?),
            None => Ok(Credentials::default()),
        }
    }

    /// A section counts as a value, so that it is refused and not passed over.
    fn token_value(&self, key: &str) -> Result<Option<Value>> {
        match self.lookup(key)? {
            None if self.string(key).is_err() => Err(self.error(key, NOT_TEXT)),
            value => Ok(value),
        }
    }

    fn users(&self, key: &str, path: &Path, lines: &[(usize, String)]) -> Result<Credentials> {
        let users = htpasswd::parse(lines)
            .map_err(|(number, problem)| self.bad_line(key, path, number, &problem))?;
        Ok(Credentials { tokens: Vec::new(), users })
    }

    /// Those that are neither blank nor a comment, each with its number. There is at least one.
    fn lines(&self, key: &str, path: &Path) -> Result<Vec<(usize, String)>> {
        // A token that was given in place of its file must not reach the log.
        if !path.exists() && validate_token(&path.to_string_lossy()).is_ok() {
            return Err(self.error(key, "names no file that can be found: give a file's path"));
        }
        let text = read_text(path).map_err(|why| self.error(key, format!("is unusable: {why}")))?;
        let numbered = (1..).zip(text.lines().map(trim));
        let kept = numbered.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let lines: Vec<_> = kept.map(|(number, line)| (number, line.to_owned())).collect();
        if lines.is_empty() {
            return Err(self.error(key, format!("names {path:?}, which holds no token")));
        }
        Ok(lines)
    }

    fn bad_line(&self, key: &str, path: &Path, number: usize, problem: &str) -> Error {
        self.error(key, format!("is unusable: line {number} of {path:?} {problem}"))
    }
}

/// Joining files leaves a byte-order mark at the start of a later line.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}

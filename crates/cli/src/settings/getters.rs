//! Reading a key as text, a number, a switch and so on.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use writeonce::Result;
use writeonce::config::{Secret, expand_home, parse_duration, parse_size};

use super::{Meaning, Settings, Value};

impl Settings {
    /// Text.
    pub fn string(&self, key: &str) -> Result<Option<String>> {
        self.get(key, "text", self.typing(key).text)
    }

    /// Text that is not empty.
    pub fn non_empty(&self, key: &str) -> Result<Option<String>> {
        Ok(self.string(key)?.filter(|text| !text.is_empty()))
    }

    /// A password to send to another server, or a URL that may hold one. No message shows it.
    ///
    /// # Errors
    /// Also if the file's typing would change it, as it turns `007` into `7`.
    pub fn secret(&self, key: &str) -> Result<Option<Secret>> {
        let text = self.non_empty(key)?;
        match self.lookup(key)? {
            Some(Value::Literal(literal)) if text.as_ref() != Some(&literal.written) => {
                Err(self.error(key, "would be read as a number or a switch; put it in quotes"))
            }
            _ => Ok(text.map(Secret::from)),
        }
    }

    /// A path that is not empty. A leading `~` is the home directory.
    pub fn path(&self, key: &str) -> Result<Option<PathBuf>> {
        let Some(text) = self.non_empty(key)? else { return Ok(None) };
        expand_home(text).map(Some).map_err(|why| self.error(key, format!("is unusable: {why}")))
    }

    /// A switch.
    pub fn bool(&self, key: &str) -> Result<Option<bool>> {
        let as_word = |value: &Value| match &*value.to_text()?.trim().to_ascii_lowercase() {
            "true" | "on" | "yes" => Some(true),
            "false" | "off" | "no" => Some(false),
            _ => None,
        };
        let typing = self.typing(key);
        self.get(key, "true or false", |value| {
            (typing.bool)(value).or_else(|| as_word(value).filter(|_| self.is_relaxed(key)))
        })
    }

    /// An integer within `range`.
    pub fn integer<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>>
    where
        T: TryFrom<i64> + PartialOrd + Display,
    {
        let allowed = format!("an integer from {} to {}", range.start(), range.end());
        let in_range = |n: i64| T::try_from(n).ok().filter(|n| range.contains(n));
        let typing = self.typing(key);
        self.get(key, &allowed, |value| (typing.integer)(value).and_then(in_range))
    }

    /// A number within `range`.
    pub fn float(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let allowed = format!("a number from {} to {}", range.start(), range.end());
        self.get(key, &allowed, |value| value.to_float().filter(|n| range.contains(n)))
    }

    /// A number of bytes above 0, which may have a [unit](parse_size).
    pub fn size(&self, key: &str) -> Result<Option<u64>> {
        let allowed = "a number of bytes above 0, or one with K, M, G or T, such as 512M";
        self.get(key, allowed, |value| parse_size(&value.to_text()?).ok().filter(|&n| n > 0))
    }

    /// A [size](Self::size) that may be 0, for a setting to which 0 has a meaning.
    pub fn size_or_zero(&self, key: &str) -> Result<Option<u64>> {
        let allowed = "a number of bytes, or one with K, M, G or T, such as 512M";
        self.get(key, allowed, |value| parse_size(&value.to_text()?).ok())
    }

    /// A [duration](parse_duration).
    pub fn duration(&self, key: &str) -> Result<Option<Duration>> {
        let allowed = "a number of seconds, or one with ms, s, m, h or d, such as 12h";
        self.get(key, allowed, |value| parse_duration(&value.to_text()?).ok())
    }

    /// A [duration](Self::duration) above 0.
    pub fn positive_duration(&self, key: &str) -> Result<Option<Duration>> {
        match self.duration(key)? {
            Some(Duration::ZERO) => Err(self.error(key, "is 0, but must be more")),
            time => Ok(time),
        }
    }

    /// One of `choices`, spelt exactly so.
    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        self.choose(key, choices, " (in lower case)", str::eq)
    }

    /// One of `choices`, in any letter case.
    pub fn choice_in_any_case<T: Clone>(
        &self,
        key: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        self.choose(key, choices, "", str::eq_ignore_ascii_case)
    }

    fn choose<T: Clone>(
        &self,
        key: &str,
        choices: &[(&str, T)],
        rule: &str,
        same: fn(&str, &str) -> bool,
    ) -> Result<Option<T>> {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        self.get(key, &format!("one of {}{rule}", names.join(", ")), |value| {
            // YAML reads a bare `off` as a switch.
            let text = match value.to_text()? {
                text if text == "false" => "off".into(),
                _ if value.meaning() == Some(Meaning::Bool(false)) => "off".into(),
                text => text,
            };
            let chosen = choices.iter().find(|(name, _)| same(name, text.trim()));
            chosen.map(|(_, choice)| choice.clone())
        })
    }

    /// A list, or one text split at commas. Items are trimmed, and empty ones dropped.
    pub fn list(&self, key: &str) -> Result<Vec<String>> {
        let typing = self.typing(key);
        let list = self.get(key, "a list, or text with commas", |value| value.to_list(typing))?;
        Ok(list.unwrap_or_default())
    }

    /// A map, a list of one-entry maps, or text such as `a=1,b=2`. Names may come in lower case.
    /// No message shows the values.
    pub fn map(&self, key: &str) -> Result<Vec<(String, String)>> {
        let bad = || self.error(key, "must be a map of names to text");
        let pairs = match self.lookup(key)? {
            Some(value) => value.to_pairs(self.typing(key)).ok_or_else(bad)?,
            None => {
                let pair = |inner: String| {
                    let text = self.lookup(&inner)?.as_ref().and_then(self.typing(&inner).text);
                    Ok((inner[key.len() + 1..].to_owned(), text.ok_or_else(bad)?))
                };
                self.keys_under(key).into_iter().map(pair).collect::<Result<_>>()?
            }
        };
        self.skip(key);
        Ok(pairs)
    }

    /// The value of `key`, as `convert` makes it. `allowed` ends the message if it cannot.
    pub fn get<T>(
        &self,
        key: &str,
        allowed: &str,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        let is_section = || self.find(key).is_none() && !self.keys_under(key).is_empty();
        let section = || is_section().then(|| Value::Map(Vec::new()));
        let Some(value) = self.lookup(key)?.or_else(section) else { return Ok(None) };
        // Any plain value is valid text, so this never shows a secret.
        let bad = || self.error(key, format!("is {value}, but must be {allowed}"));
        convert(&value).map(Some).ok_or_else(bad)
    }
}

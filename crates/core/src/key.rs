use std::fmt;
use std::sync::Arc;

use crate::{Error, Result};

/// The name of an entry: any non-empty text, compared byte for byte. Cloning is cheap.
///
/// Keys come from callers, so they may hold spaces, line breaks, NUL or `../`. The type has no
/// `Display` on purpose: log it with `{:?}`, which escapes them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Arc<str>);

impl Key {
    /// Makes a key.
    ///
    /// # Errors
    /// [`Error::InvalidKey`] if `text` is empty.
    pub fn new(text: impl AsRef<str>) -> Result<Self> {
        match text.as_ref() {
            "" => Err(Error::invalid_key("a key cannot be empty")),
            text => Ok(Self(text.into())),
        }
    }

    /// The key as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The key as UTF-8.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// This key with `prefix` in front of it.
    #[must_use]
    pub fn prefixed(&self, prefix: &str) -> Self {
        Self([prefix, &self.0].concat().into())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl AsRef<str> for Key {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_text_is_not_a_key() {
        assert!(matches!(Key::new(""), Err(Error::InvalidKey { .. })));
    }

    #[test]
    fn debug_output_stays_on_one_line() {
        assert_eq!(format!("{:?}", Key::new("a\r\nb").unwrap()), r#""a\r\nb""#);
    }
}

use std::borrow::Cow;

/// The cause of an [`Error`]. A `String` or `&str` converts into it too.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The result of a store call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a store call failed. A miss and a duplicate key are never errors.
///
/// `Display` gives a short message that is safe to send to a client. The
/// [`source`](std::error::Error::source) may name addresses and paths and is meant for logs:
/// [`describe`] prints the whole chain. Neither ever holds a password or a stored value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No answer came in time. A write may or may not have happened.
    #[error("the store did not answer in time")]
    Timeout(#[source] BoxError),

    /// The store cannot be reached or cannot serve now. A write may or may not have happened.
    #[error("the store is unavailable")]
    Unavailable(#[source] BoxError),

    /// The value can never fit. Nothing was written.
    #[error("{size} bytes are too many for the store{}", limit.map(|n| format!(", which takes {n}")).unwrap_or_default())]
    TooLarge {
        /// The bytes offered.
        size: u64,
        /// The most that the store takes, where it is known.
        limit: Option<u64>,
    },

    /// The store cannot carry this key. Nothing was sent to it.
    #[error("invalid key: {reason}")]
    InvalidKey {
        /// The rule that the key breaks. It does not repeat the key.
        reason: Cow<'static, str>,
    },

    /// The store could not give this value back unchanged. Nothing was written.
    #[error("invalid value: {reason}")]
    InvalidValue {
        /// The rule that the value breaks. It does not repeat the value.
        reason: Cow<'static, str>,
    },

    /// The store is out of room and cannot make any. Nothing was written.
    #[error("the store is full")]
    Full(#[source] BoxError),

    /// What the store holds is damaged, or is not in the expected format.
    #[error("the stored data is damaged")]
    Corrupt(#[source] BoxError),

    /// The store's [`Capabilities`](crate::Capabilities) rule the operation out.
    #[error("the store cannot {0}")]
    Unsupported(&'static str),

    /// A setting is wrong. The message names it, and what is allowed.
    #[error("{0}")]
    Config(String),

    /// The store answered with any other failure.
    #[error("the store reported a failure")]
    Backend(#[source] BoxError),
}

impl Error {
    /// An [`Error::Timeout`].
    pub fn timeout(cause: impl Into<BoxError>) -> Self {
        Self::Timeout(cause.into())
    }

    /// An [`Error::Unavailable`].
    pub fn unavailable(cause: impl Into<BoxError>) -> Self {
        Self::Unavailable(cause.into())
    }

    /// An [`Error::Backend`].
    pub fn backend(cause: impl Into<BoxError>) -> Self {
        Self::Backend(cause.into())
    }

    /// An [`Error::Corrupt`].
    pub fn corrupt(cause: impl Into<BoxError>) -> Self {
        Self::Corrupt(cause.into())
    }

    /// An [`Error::InvalidKey`].
    pub fn invalid_key(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::InvalidKey { reason: reason.into() }
    }

    /// An [`Error::InvalidValue`].
    pub fn invalid_value(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::InvalidValue { reason: reason.into() }
    }

    /// Whether the call itself was at fault, so that it says nothing about the store's health and
    /// would fail again.
    pub fn is_callers_fault(&self) -> bool {
        matches!(
            self,
            Self::TooLarge { .. }
                | Self::InvalidKey { .. }
                | Self::InvalidValue { .. }
                | Self::Unsupported(_)
        )
    }
}

/// An error and all its causes on one line, for logs and start-up messages.
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let mut line = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        let text = cause.to_string();
        // Many errors print their cause and also return it as their source.
        if !line.contains(&text) {
            line = format!("{line}: {text}");
        }
    }
    line.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_description_shows_the_cause() {
        let error = Error::unavailable("db1:6379\nrefused");
        assert_eq!(error.to_string(), "the store is unavailable");
        assert_eq!(describe(&error), "the store is unavailable: db1:6379 refused");
    }

    #[test]
    fn too_large_names_the_limit_where_it_is_known() {
        let message = |limit| Error::TooLarge { size: 9, limit }.to_string();
        assert_eq!(message(None), "9 bytes are too many for the store");
        assert_eq!(message(Some(8)), "9 bytes are too many for the store, which takes 8");
    }
}

use std::borrow::Cow;

use writeonce_core::BoxError;

use crate::Role;
use crate::access::TooManyLogins;

/// The result of a step of a request.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request failed. `Display` is fit to send to the client, and never repeats what it sent.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The caller showed no known token or login.
    #[error("a valid token is needed")]
    Unauthenticated {
        /// What the request needed.
        needed: Role,
        /// Whether a name and a password could have served too.
        has_users: bool,
    },
    /// The caller is known, but may not write.
    #[error("this token may only read")]
    ReadOnlyCaller,
    /// Nobody may write.
    #[error("this cache is read-only")]
    ReadOnlyCache,
    /// The caller's login could not be checked now.
    #[error(transparent)]
    TooManyLogins(#[from] TooManyLogins),
    /// The budget had no memory for the request in time.
    #[error("the server is short of memory")]
    OutOfMemory,
    /// A part of the request is past its limit.
    #[error("{what} is larger than {limit} bytes")]
    TooLarge {
        /// Such as "the artifact".
        what: &'static str,
        /// The most that is allowed.
        limit: u64,
    },
    /// The request is malformed.
    #[error("{0}")]
    Invalid(Cow<'static, str>),
    /// A blob is not what its name says.
    #[error("the data does not have the hash of its name")]
    WrongDigest,
    /// The client took too long to send its data.
    #[error("the request body did not arrive in time")]
    ClientTimeout,
    /// The client's data broke off, or its framing is wrong.
    #[error("the request body was cut off or is badly framed")]
    ClientBroke(#[source] BoxError),
    /// The store failed, or refused the data.
    #[error(transparent)]
    Store(#[from] writeonce_core::Error),
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::Invalid(reason.into())
    }

    /// Whether the server or its store was at fault, and not the caller.
    pub fn is_servers_fault(&self) -> bool {
        match self {
            Self::TooManyLogins(_) | Self::OutOfMemory => true,
            Self::Store(error) => !error.is_callers_fault(),
            _ => false,
        }
    }

    /// Whether stored data proved damaged, or was replaced while it was read. The store has then
    /// dropped it, so the next look finds a miss or the new artifact.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Store(writeonce_core::Error::Corrupt(_)))
    }

    /// Whether asking the store again at once would only repeat the wait.
    pub fn is_outage(&self) -> bool {
        use writeonce_core::Error::{Timeout, Unavailable};
        matches!(self, Self::OutOfMemory | Self::Store(Timeout(_) | Unavailable(_)))
    }
}

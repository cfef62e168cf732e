//! Who is asking, and what they may do.

mod credential;
mod secrets;
mod tokens;
mod users;

use std::sync::Arc;

pub use credential::{Credential, basic, bearer};
pub use secrets::Credentials;
pub use tokens::Tokens;
pub use users::{PasswordHash, TooManyLogins, User};

/// What a caller may do. Each role includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Role {
    /// Fetch and look up.
    Read,
    /// Also store, delete and administer.
    Write,
}

/// What a known token or user allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Grant {
    /// Its role.
    pub role: Role,
    /// Its position among the [`Tokens`].
    pub index: usize,
}

/// Somebody who was admitted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Caller {
    /// A user's name, or for a token its place among the settings, such as `token 2`. It is no
    /// secret. An anonymous caller has none.
    pub name: Option<Arc<str>>,
    /// Its position among the [`Tokens`], for a table with a row for each.
    pub index: Option<usize>,
    /// What it may do.
    pub role: Role,
}

use writeonce_core::config::Secret;

use super::User;

/// The tokens and users of one role, as settings give them.
#[derive(Debug, Default)]
pub struct Credentials {
    /// What a caller shows as it is.
    pub tokens: Vec<Secret>,
    /// Those who show a name and a password.
    pub users: Vec<User>,
}

impl Credentials {
    /// Whether they admit nobody.
    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty() && self.users.is_empty()
    }

    /// The secrets that are held in the clear, which are the tokens.
    pub fn iter(&self) -> impl Iterator<Item = &Secret> {
        self.tokens.iter()
    }

    /// Adds those of another setting.
    pub fn append(&mut self, other: Self) {
        self.tokens.extend(other.tokens);
        self.users.extend(other.users);
    }
}

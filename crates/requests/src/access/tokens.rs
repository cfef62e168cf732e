use std::sync::Arc;

use subtle::ConstantTimeEq;
use writeonce_core::config::Secret;

use super::users::{User, Users};
use super::{Caller, Credential, Credentials, Grant, Role};
use crate::{Error, Result};

/// How many of one request's logins are hashed. Buck sends two.
const MAX_NEW_LOGINS: usize = 2;

/// The tokens that a server accepts. The default has none, and lets everybody write.
#[derive(Clone, Debug)]
pub struct Tokens {
    known: Vec<(Secret, Role)>,
    users: Option<Arc<Users>>,
    /// By [`Grant::index`].
    names: Vec<Arc<str>>,
    anonymous: Option<Role>,
}

impl Default for Tokens {
    fn default() -> Self {
        Self { known: Vec::new(), users: None, names: Vec::new(), anonymous: Some(Role::Write) }
    }
}

impl Tokens {
    /// Admits these tokens and nobody else. Empty tokens are dropped, so no empty header gets in.
    pub fn new(
        write: impl IntoIterator<Item = Secret>,
        read: impl IntoIterator<Item = Secret>,
    ) -> Self {
        let write = write.into_iter().map(|token| (token, Role::Write));
        let all = write.chain(read.into_iter().map(|token| (token, Role::Read)));
        let known: Vec<_> = all.filter(|(token, _)| !token.expose().is_empty()).collect();
        let names = (1..=known.len()).map(|number| format!("token {number}").into()).collect();
        Self { known, users: None, names, anonymous: None }
    }

    /// Lets callers without a known token read.
    #[must_use]
    pub fn with_public_read(self) -> Self {
        Self { anonymous: self.anonymous.max(Some(Role::Read)), ..self }
    }

    /// Admits these tokens and users, and nobody else. Checking a password needs a tokio runtime.
    #[doc(hidden)]
    pub fn from_credentials(write: Credentials, read: Credentials) -> Self {
        Self::new(write.tokens, read.tokens).with_users(write.users, read.users)
    }

    pub(super) fn with_users(
        mut self,
        write: impl IntoIterator<Item = User>,
        read: impl IntoIterator<Item = User>,
    ) -> Self {
        let write = write.into_iter().map(|user| (user, Role::Write));
        let all = write.chain(read.into_iter().map(|user| (user, Role::Read)));
        let numbered = all.zip(self.known.len()..);
        let entries: Vec<_> =
            numbered.map(|((user, role), index)| (user, Grant { role, index })).collect();
        self.names.extend(entries.iter().map(|(user, _)| user.name().into()));
        Self { users: (!entries.is_empty()).then(|| Arc::new(Users::new(entries))), ..self }
    }

    /// Whether anybody can log in with a name and a password.
    #[doc(hidden)]
    pub fn has_users(&self) -> bool {
        self.users.is_some()
    }

    /// How many tokens and users there are. Every [`Grant::index`] is below this.
    #[doc(hidden)]
    pub fn count(&self) -> usize {
        self.names.len()
    }

    /// What a caller without a known token may do.
    #[doc(hidden)]
    pub fn anonymous(&self) -> Option<Role> {
        self.anonymous
    }

    /// What `token` allows. Every known token is compared to its end, so the time taken tells
    /// nothing of how much of a guess was right.
    #[doc(hidden)]
    pub fn grant(&self, token: &[u8]) -> Option<Grant> {
        let known = self.known.iter().enumerate();
        let matching =
            known.filter(|(_, (known, _))| known.expose().as_bytes().ct_eq(token).into());
        matching.map(|(index, &(_, role))| Grant { role, index }).max()
    }

    /// The caller who shows `credentials`, by the best of them. It waits only for a login that has
    /// not been seen before, and only if nothing else allows what is `needed`.
    ///
    /// # Errors
    /// [`Error::Unauthenticated`], [`Error::ReadOnlyCaller`] or [`Error::TooManyLogins`].
    #[doc(hidden)]
    pub fn authorise<'a, I: IntoIterator<Item = Credential<'a>>>(
        &self,
        credentials: I,
        needed: Role,
    ) -> impl Future<Output = Result<Caller>> + Send + use<'_, 'a, I> {
        let mut best = None;
        let mut new_logins = Vec::new();
        // A server without tokens has nothing to compare.
        for credential in credentials.into_iter().take_while(|_| self.count() > 0) {
            match (credential.read(|text| self.grant(text)), &self.users) {
                (Ok(grant), _) => best = best.max(Some(grant)),
                (Err(login), Some(users)) => match users.remembered(&login) {
                    None => new_logins.push(login),
                    grant => best = best.max(grant),
                },
                (Err(_), None) => {}
            }
        }
        async move {
            if let Some(users) = self.users.as_ref().filter(|_| self.role_of(best) < Some(needed)) {
                for login in new_logins.iter().take(MAX_NEW_LOGINS) {
                    best = best.max(users.verify(login).await?);
                }
            }
            self.caller(best, needed)
        }
    }

    fn role_of(&self, grant: Option<Grant>) -> Option<Role> {
        grant.map(|grant| grant.role).max(self.anonymous)
    }

    fn caller(&self, grant: Option<Grant>, needed: Role) -> Result<Caller> {
        let index = grant.map(|grant| grant.index);
        match self.role_of(grant).filter(|&role| role >= needed) {
            Some(role) => Ok(Caller { name: index.map(|at| self.names[at].clone()), index, role }),
            None if grant.is_some() => Err(Error::ReadOnlyCaller),
            None => Err(Error::Unauthenticated { needed, has_users: self.has_users() }),
        }
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
    use futures_util::FutureExt;

    use super::*;

    fn authorise(tokens: &Tokens, values: &[&str], needed: Role) -> Result<Caller> {
        let credentials = values.iter().map(|value| Credential::Authorization(value.as_bytes()));
        tokens.authorise(credentials, needed).now_or_never().unwrap()
    }

    fn role(tokens: &Tokens, values: &[&str]) -> Option<Role> {
        [Role::Write, Role::Read].into_iter().find(|&role| authorise(tokens, values, role).is_ok())
    }

    #[test]
    fn a_caller_keeps_its_name_where_anybody_may_read() {
        let tokens = Tokens::new(["w".into()], ["r".into()]).with_public_read();
        let name = |values| authorise(&tokens, values, Role::Read).unwrap().name;
        assert_eq!(name(&["Bearer r"]).as_deref(), Some("token 2"));
        assert_eq!(name(&["Bearer wrong"]), None);
    }

    #[test]
    fn the_best_header_decides() {
        let tokens =
            Tokens::new(["w".into(), "".into(), "both".into()], ["r".into(), "both".into()]);
        for (values, want) in [
            (&["Bearer w"][..], Some(Role::Write)),
            (&["bearer  r"], Some(Role::Read)),
            (&["r", "w", "wrong"], Some(Role::Write)),
            (&["both"], Some(Role::Write)),
            (&["Bearer W", "Bearer ww", "Basic w", "Bearer ", ""], None),
            (&[], None),
        ] {
            assert_eq!(role(&tokens, values), want, "{values:?}");
        }
    }

    #[test]
    fn a_login_holds_a_token_in_either_alphabet() {
        let tokens = Tokens::new(["pa~~~~".into(), "ci:secret".into()], ["r".into()]);
        let login = |text: &str| format!("basic {}", BASE64_STANDARD_NO_PAD.encode(text));
        for (value, want) in [
            ("Basic dTpwYX5+fn4=".into(), Some(Role::Write)),
            ("Basic dTpwYX5-fn4=".into(), Some(Role::Write)),
            (login("ci:secret"), Some(Role::Write)),
            (login("r:"), Some(Role::Read)),
            (login("other:secret"), None),
            (login("ci:"), None),
            (login(":"), None),
        ] {
            assert_eq!(role(&tokens, &[&value]), want, "{value}");
        }
    }

    #[test]
    fn only_the_default_is_open() {
        assert_eq!(role(&Tokens::default(), &["any"]), Some(Role::Write));
        assert_eq!(role(&Tokens::new([], []), &[]), None);
        assert_eq!(
            role(&Tokens::new(["w".into()], []).with_public_read(), &["wrong"]),
            Some(Role::Read)
        );
    }
}

use std::borrow::Cow;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::header::AUTHORIZATION;
use http::{HeaderMap, StatusCode};
use subtle::ConstantTimeEq;
use writeonce_core::config::Secret;

use super::Credentials;
use super::users::{TooManyLogins, User, Users};

/// How many of one request's logins are hashed. Buck sends two.
const MAX_NEW_LOGINS: usize = 2;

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
    /// Its position among the [`Tokens`], by which it can be counted without being named.
    pub index: usize,
}

/// Why a caller is not admitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denied {
    /// It showed no known token or login.
    Unknown,
    /// It may only read.
    ReadOnly,
    /// Its login could not be checked now.
    Busy(TooManyLogins),
}

impl Denied {
    /// The status of the reply.
    pub fn status(self) -> StatusCode {
        match self {
            Self::Unknown => StatusCode::UNAUTHORIZED,
            Self::ReadOnly => StatusCode::FORBIDDEN,
            Self::Busy(_) => StatusCode::SERVICE_UNAVAILABLE,
        }
    }
}

/// The tokens that a server accepts. The default has none, and lets everybody write.
#[derive(Clone, Debug)]
pub struct Tokens {
    known: Vec<(Secret, Role)>,
    users: Option<Arc<Users>>,
    anonymous: Option<Role>,
}

impl Default for Tokens {
    fn default() -> Self {
        Self { known: Vec::new(), users: None, anonymous: Some(Role::Write) }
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
        Self {
            known: all.filter(|(token, _)| !token.expose().is_empty()).collect(),
            users: None,
            anonymous: None,
        }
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
        self,
        write: impl IntoIterator<Item = User>,
        read: impl IntoIterator<Item = User>,
    ) -> Self {
        let write = write.into_iter().map(|user| (user, Role::Write));
        let all = write.chain(read.into_iter().map(|user| (user, Role::Read)));
        let numbered = all.zip(self.known.len()..);
        let entries: Vec<_> =
            numbered.map(|((user, role), index)| (user, Grant { role, index })).collect();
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
        self.known.len() + self.users.as_ref().map_or(0, |users| users.count())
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

    /// The best that any of `credentials` allows. Each is a token, or a user's `name:password`.
    ///
    /// # Errors
    /// If none is known yet, and a login among them cannot be checked now.
    #[doc(hidden)]
    pub async fn authenticate(
        &self,
        credentials: &[Cow<'_, [u8]>],
    ) -> Result<Option<Grant>, TooManyLogins> {
        let known = credentials.iter().map(|it| self.grant(it).or_else(|| self.remembered(it)));
        match known.max().flatten() {
            None => self.verify(credentials).await,
            grant => Ok(grant),
        }
    }

    /// Tests whether any of a request's `Authorization` headers allows what is `needed`. Buck sends
    /// two. Each is `Bearer <token>`, a bare token, or `Basic` with a token as the password, as the
    /// name, or as the whole `name:password`. A user's `name:password` counts wherever a whole
    /// token does.
    ///
    /// It waits only for a login that has not been seen before, and only if no other header suffices.
    #[doc(hidden)]
    pub async fn admit(&self, headers: &HeaderMap, needed: Role) -> Result<(), Denied> {
        if self.anonymous >= Some(needed) {
            return Ok(());
        }
        let mut best = None;
        let mut new_logins = Vec::new();
        for value in headers.get_all(AUTHORIZATION) {
            let value = value.as_bytes();
            let decoded = basic(value);
            let halves = decoded.iter().flat_map(|login| login.splitn(2, |&byte| byte == b':'));
            let tokens = [Some(value), bearer(value), decoded.as_deref()].into_iter().flatten();
            let by_token = tokens.chain(halves).filter_map(|token| self.grant(token)).max();
            let login = decoded.map_or(Cow::from(bearer(value).unwrap_or(value)), Cow::from);
            match by_token.or_else(|| self.remembered(&login)) {
                None => new_logins.push(login),
                grant => best = best.max(grant),
            }
        }
        if best.is_none_or(|grant| grant.role < needed) {
            best = best.max(self.verify(&new_logins).await.map_err(Denied::Busy)?);
        }
        match best {
            Some(grant) if grant.role >= needed => Ok(()),
            Some(_) => Err(Denied::ReadOnly),
            None => Err(Denied::Unknown),
        }
    }

    fn remembered(&self, login: &[u8]) -> Option<Grant> {
        self.users.as_ref()?.remembered(login)
    }

    async fn verify(&self, logins: &[Cow<'_, [u8]>]) -> Result<Option<Grant>, TooManyLogins> {
        let Some(users) = &self.users else { return Ok(None) };
        let mut best = None;
        for login in logins.iter().take(MAX_NEW_LOGINS) {
            best = best.max(users.verify(login).await?);
        }
        Ok(best)
    }
}

/// The token of an `Authorization` value whose scheme is `Bearer`, in any letter case.
pub fn bearer(value: &[u8]) -> Option<&[u8]> {
    after_scheme(value, b"Bearer ")
}

/// The `name:password` of an `Authorization` value whose scheme is `Basic`. Bazel encodes it in
/// base64's alphabet for URLs.
pub fn basic(value: &[u8]) -> Option<Vec<u8>> {
    let standard = |&digit: &u8| match digit {
        b'-' => Some(b'+'),
        b'_' => Some(b'/'),
        b'=' => None,
        other => Some(other),
    };
    let digits: Vec<_> = after_scheme(value, b"Basic ")?.iter().filter_map(standard).collect();
    STANDARD_NO_PAD.decode(digits).ok()
}

fn after_scheme<'a>(value: &'a [u8], scheme: &[u8]) -> Option<&'a [u8]> {
    let (given, rest) = value.split_at_checked(scheme.len())?;
    given.eq_ignore_ascii_case(scheme).then(|| rest.trim_ascii())
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn role(tokens: &Tokens, values: &[&str]) -> Option<Role> {
        let headers = values.iter().map(|value| (AUTHORIZATION, value.parse().unwrap())).collect();
        let is_admitted =
            |&role: &Role| tokens.admit(&headers, role).now_or_never() == Some(Ok(()));
        [Role::Write, Role::Read].into_iter().find(is_admitted)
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
        let login = |text: &str| format!("basic {}", STANDARD_NO_PAD.encode(text));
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

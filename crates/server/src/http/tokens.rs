use http::HeaderMap;
use http::header::AUTHORIZATION;
use subtle::ConstantTimeEq;
use writeonce_core::config::Secret;

/// What a caller may do. Each role includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Fetch and look up.
    Read,
    /// Also store, delete and administer.
    Write,
}

/// What a known token allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Grant {
    /// Its role.
    pub role: Role,
    /// Its position among the [`Tokens`], by which it can be counted without being named.
    pub index: usize,
}

/// The tokens that a server accepts. The default has none, and lets everybody write.
#[derive(Clone, Debug)]
pub struct Tokens {
    known: Vec<(Secret, Role)>,
    anonymous: Option<Role>,
}

impl Default for Tokens {
    fn default() -> Self {
        Self { known: Vec::new(), anonymous: Some(Role::Write) }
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
            anonymous: None,
        }
    }

    /// Lets callers without a known token read.
    #[must_use]
    pub fn with_public_read(self) -> Self {
        Self { anonymous: self.anonymous.max(Some(Role::Read)), ..self }
    }

    /// How many tokens there are. Every [`Grant::index`] is below this.
    pub fn count(&self) -> usize {
        self.known.len()
    }

    /// What a caller without a known token may do.
    pub fn anonymous(&self) -> Option<Role> {
        self.anonymous
    }

    /// What `token` allows. Every known token is compared to its end, so the time taken tells
    /// nothing of how much of a guess was right.
    pub fn grant(&self, token: &[u8]) -> Option<Grant> {
        let known = self.known.iter().enumerate();
        let matching =
            known.filter(|(_, (known, _))| known.expose().as_bytes().ct_eq(token).into());
        matching.map(|(index, &(_, role))| Grant { role, index }).max()
    }

    /// The most that any of a request's `Authorization` headers allows. Each is `Bearer <token>`
    /// or a bare token. Buck sends its write header and then its read header on every fetch.
    pub fn role_of(&self, headers: &HeaderMap) -> Option<Role> {
        let values = headers.get_all(AUTHORIZATION).iter().map(|value| value.as_bytes());
        let grants = values
            .flat_map(|value| [Some(value), bearer(value)])
            .flatten()
            .filter_map(|t| self.grant(t));
        grants.map(|grant| grant.role).max().max(self.anonymous)
    }
}

/// The token of an `Authorization` value whose scheme is `Bearer`, in any letter case.
pub fn bearer(value: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = value.split_at_checked("Bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then(|| token.trim_ascii())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role(tokens: &Tokens, values: &[&str]) -> Option<Role> {
        tokens
            .role_of(&values.iter().map(|value| (AUTHORIZATION, value.parse().unwrap())).collect())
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
    fn only_the_default_is_open() {
        assert_eq!(role(&Tokens::default(), &["any"]), Some(Role::Write));
        assert_eq!(role(&Tokens::new([], []), &[]), None);
        assert_eq!(
            role(&Tokens::new(["w".into()], []).with_public_read(), &["wrong"]),
            Some(Role::Read)
        );
    }
}

//! The forms in which a caller shows a token or a login.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

/// What a caller showed.
#[derive(Clone, PartialEq, Eq)]
pub enum Credential<'a> {
    /// A whole token, or a user's `name:password`.
    Secret(Cow<'a, [u8]>),
    /// The value of an `Authorization` header, which HTTP and gRPC share. It is `Bearer <token>`, a
    /// bare token, or `Basic` with a token as the password, as the name, or as the whole
    /// `name:password`. A user's `name:password` counts wherever a whole token does.
    Authorization(&'a [u8]),
}

impl<'a> Credential<'a> {
    /// The best that `test` finds among the texts that could be a token, or else the one that could
    /// be a login.
    pub(super) fn read<T: Ord>(
        self,
        test: impl Fn(&[u8]) -> Option<T>,
    ) -> Result<T, Cow<'a, [u8]>> {
        let value = match self {
            Self::Secret(secret) => return test(&secret).ok_or(secret),
            Self::Authorization(value) => value,
        };
        let decoded = basic(value);
        let halves = decoded.iter().flat_map(|login| login.splitn(2, |&byte| byte == b':'));
        let wholes = [Some(value), bearer(value), decoded.as_deref()].into_iter().flatten();
        let best = wholes.chain(halves).filter_map(test).max();
        best.ok_or_else(|| decoded.map_or(Cow::from(bearer(value).unwrap_or(value)), Cow::from))
    }
}

impl std::fmt::Debug for Credential<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Credential").finish_non_exhaustive()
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

//! What both protocols work with.

use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, StatusCode};
use writeonce_core::{Key, Ttl, TtlPolicy};
use writeonce_requests::{Cache, Download, Error, Request, Role};
use writeonce_server::http::{Refusal, credentials};

use crate::codec::record::Record;
use crate::codec::{Malformed, RuleKey};
use crate::manifests::Manifests;

pub(crate) type Result<T, E = Refusal> = std::result::Result<T, E>;

/// What all requests share.
#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) cache: Cache,
    pub(crate) manifests: Manifests,
    pub(crate) path_prefix: String,
}

/// One request of a Buck client.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) shared: &'a Shared,
    pub(crate) request: &'a Request,
    pub(crate) headers: &'a HeaderMap,
}

impl Call<'_> {
    pub(crate) async fn authorise(&self, needed: Role) -> Result<()> {
        let has_users = match self.request.authorise(credentials(self.headers), needed).await {
            Ok(_) => return Ok(()),
            Err(Error::Unauthenticated { has_users, .. }) => has_users,
            Err(other) => return Err(other.into()),
        };
        let setting = if needed == Role::Write { "write" } else { "read" };
        let or_login = if has_users { ", or `Basic <name:password in Base64>`" } else { "" };
        let reason = format!(
            "a valid {setting} token is needed: \
             set `http_{setting}_headers = Authorization: Bearer <token>`{or_login}"
        );
        Err(Refusal::new(StatusCode::UNAUTHORIZED, reason).with_header(WWW_AUTHENTICATE, "Bearer"))
    }

    /// The lifetime of what this request stores.
    pub(crate) fn ttl(&self) -> Result<Ttl> {
        let asked = self.headers.get("x-cache-expiry-seconds").map(|value| {
            let seconds = value.to_str().ok().and_then(|text| text.parse().ok());
            seconds.and_then(Ttl::from_secs).ok_or_else(|| {
                Refusal::bad_request("X-Cache-Expiry-Seconds must be a whole number above 0")
            })
        });
        Ok(TtlPolicy::capped_at(self.request.policy().ttl).resolve(asked.transpose()?))
    }
}

impl Record {
    /// The record and the data of what was fetched. A record that this version cannot read is a miss.
    pub(crate) fn of(
        fetched: Result<Option<Download>, Error>,
    ) -> Result<Option<(Self, Download)>, Error> {
        let Some(mut download) = missing_if_damaged(fetched)? else { return Ok(None) };
        let record = Self::decode(std::mem::take(&mut download.info.metadata));
        Ok(record.ok().map(|record| (record, download)))
    }
}

/// The store has dropped what it found damaged, so the truthful answer is now a miss.
pub(crate) fn missing_if_damaged<T>(outcome: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
    match outcome {
        Err(error) if error.is_damage() => Ok(None),
        other => other,
    }
}

/// The prefix keeps artifacts apart from manifests, and from other protocols on the same store.
pub(crate) fn store_key(key: &RuleKey) -> writeonce_core::Result<Key> {
    Key::new(["buck:a:", key.as_str()].concat())
}

impl From<Malformed> for Refusal {
    fn from(malformed: Malformed) -> Self {
        Self::bad_request(malformed.0)
    }
}

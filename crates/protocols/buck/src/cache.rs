use std::sync::Arc;

use http::{HeaderMap, StatusCode};
use writeonce_core::artifact::ArtifactStore;
use writeonce_core::{Key, Ttl, TtlPolicy};
use writeonce_server::Throttle;
use writeonce_server::http::{Denied, Role, path_prefix};

use crate::BuckConfig;
use crate::codec::RuleKey;
use crate::manifests::Manifests;
use crate::refusal::{Refusal, Result};

/// What both protocols and all requests share.
#[derive(Debug)]
pub(crate) struct Cache {
    pub(crate) store: Arc<dyn ArtifactStore>,
    pub(crate) manifests: Manifests,
    pub(crate) config: BuckConfig,
    pub(crate) failures: Arc<Throttle>,
}

impl Cache {
    pub(crate) fn new(store: impl ArtifactStore, mut config: BuckConfig) -> Self {
        config.path_prefix = path_prefix(&config.path_prefix);
        let store: Arc<dyn ArtifactStore> = Arc::new(store);
        let manifests = Manifests::new(store.clone(), &config);
        Self { store, manifests, config, failures: Arc::default() }
    }

    pub(crate) async fn authorise(&self, headers: &HeaderMap, needed: Role) -> Result<()> {
        if needed == Role::Write && self.config.read_only {
            return Err(Refusal::new(StatusCode::FORBIDDEN, "this cache is read-only"));
        }
        let Err(denied) = self.config.tokens.admit(headers, needed).await else { return Ok(()) };
        let reason = match denied {
            Denied::ReadOnly => "this token may only read".into(),
            Denied::Busy(why) => why.to_string(),
            Denied::Unknown => {
                let setting = if needed == Role::Write { "write" } else { "read" };
                let or_login = match self.config.tokens.has_users() {
                    true => ", or `Basic <name:password in Base64>`",
                    false => "",
                };
                format!(
                    "a valid {setting} token is needed: \
                     set `http_{setting}_headers = Authorization: Bearer <token>`{or_login}"
                )
            }
        };
        Err(Refusal::new(denied.status(), reason))
    }

    /// The lifetime of what this request stores.
    pub(crate) fn ttl(&self, headers: &HeaderMap) -> Result<Ttl> {
        let asked = headers.get("x-cache-expiry-seconds").map(|value| {
            let seconds = value.to_str().ok().and_then(|text| text.parse().ok());
            seconds.and_then(Ttl::from_secs).ok_or_else(|| {
                Refusal::bad_request("X-Cache-Expiry-Seconds must be a whole number above 0")
            })
        });
        Ok(TtlPolicy::capped_at(self.config.ttl).resolve(asked.transpose()?))
    }

    pub(crate) fn log(&self, refusal: &Refusal) {
        if let Some(cause) = &refusal.cause {
            self.failures.error("a Buck request failed", cause);
        }
    }
}

/// The prefix keeps artifacts apart from manifests, and from other protocols on the same store.
pub(crate) fn store_key(key: &RuleKey) -> writeonce_core::Result<Key> {
    Key::new(["buck:a:", key.as_str()].concat())
}

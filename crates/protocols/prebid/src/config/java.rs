use std::time::Duration;

use writeonce_core::Ttl;

use crate::Actuator;

pub(super) const FIVE_MINUTES: Ttl = Ttl::at_least(Duration::from_secs(300));

/// What makes a service answer and store as Prebid Cache Java does: entries in its JSON wrapper,
/// its TTL rule, errors as JSON, and a JSON string stored without its quotes. The defaults are
/// Java's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JavaConfig {
    /// What the store's keys start with. Default `prebid_`.
    pub prefix: String,
    /// The TTL of a put that gives none. The two bounds do not apply to it. Default 300 s.
    pub default_ttl: Ttl,
    /// A shorter TTL is raised to this. Default: none.
    pub min_ttl: Option<Ttl>,
    /// A longer TTL is lowered to this. Default: none.
    pub max_ttl: Option<Ttl>,
    /// A prefix such as `/pbc/v1`, under which every route is also served. Default: empty.
    pub base_path: String,
    #[doc(hidden)]
    pub actuator: Actuator,
}

impl Default for JavaConfig {
    fn default() -> Self {
        Self {
            prefix: "prebid_".into(),
            default_ttl: FIVE_MINUTES,
            min_ttl: None,
            max_ttl: None,
            base_path: String::new(),
            actuator: Actuator { health_paths: vec!["/health".into()], info_path: None },
        }
    }
}

impl JavaConfig {
    /// The TTL for a put that asks for `seconds`. `None` if that is negative and no bound mends it.
    pub(crate) fn ttl(&self, seconds: Option<i64>) -> Option<Ttl> {
        let Some(seconds) = seconds else { return Some(self.default_ttl) };
        let asked = Ttl::from_secs(seconds.max(0).unsigned_abs());
        match asked.max(self.min_ttl) {
            Some(ttl) => Some(ttl.min(self.max_ttl.unwrap_or(Ttl::FOREVER))),
            None => (seconds == 0).then_some(self.default_ttl),
        }
    }
}

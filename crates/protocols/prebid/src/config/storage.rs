use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use writeonce_core::wrap::Timeout;
use writeonce_core::{Store, Ttl};

/// The storage of Prebid Server's modules: a store for each application, behind the API key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ModuleStorage {
    /// The path of its two routes. Default `/storage`.
    pub path: String,
    /// A second path for them. Default: none.
    pub path_alias: Option<String>,
    /// The TTL of an entry that gives none, or 0. Default 300 s.
    pub default_ttl: Ttl,
    pub(crate) applications: BTreeMap<String, Arc<dyn Store>>,
}

impl Default for ModuleStorage {
    fn default() -> Self {
        Self {
            path: "/storage".into(),
            path_alias: None,
            default_ttl: super::java::FIVE_MINUTES,
            applications: BTreeMap::new(),
        }
    }
}

impl ModuleStorage {
    /// Keeps the entries of the application `name` in `store`, which gets `timeout` for each call.
    /// Keys get no prefix, so applications that share a store share their keys.
    pub fn add(&mut self, name: impl Into<String>, store: impl Store, timeout: Duration) {
        self.applications.insert(name.into(), Arc::new(Timeout::new(store, timeout)));
    }
}

//! The keys that guard access or choose the store, in which a slip stops the start.

use writeonce_cli::settings::{Settings, parts};

use super::store::URL;
use crate::backend::TYPE;

/// These and Go's key are open by default, so they may not be blank either.
pub(super) const JAVA_ACCESS: [&str; 2] = ["api.cache-write-secured", "api.external-uuid-secured"];
const GO_ACCESS: &str = "routes.allow_public_write";
const OTHERS: [&str; 6] = [
    TYPE,
    URL,
    "api.api-key",
    "cache.allow-external-uuid",
    "request_limits.allow_setting_keys",
    "server.address",
];

const STORE_SECTIONS: [&str; 5] =
    ["backend.", "spring.aerospike.", "spring.ignite.", "spring.redis.", "storage."];
/// The last parts of the keys that say which server a store is on, and where in it.
const PLACES: [&str; 16] = [
    "cache-name",
    "config_host",
    "db",
    "host",
    "hosts",
    "keyspace",
    "master_name",
    "name",
    "namespace",
    "nodes",
    "path",
    "port",
    "scheme",
    "set",
    "table",
    "url",
];
/// The same for the keys that keep its connections private.
const PRIVACY: [&str; 2] = ["enabled", "secure"];

/// Call it after the stores have been read, since only their keys are guarded.
pub(super) fn declare(settings: &Settings) {
    settings.guard(&JAVA_ACCESS);
    settings.guard(&[GO_ACCESS]);
    settings.guard_spelling(&OTHERS);
    let of_a_store = |key: &String| STORE_SECTIONS.iter().any(|start| key.starts_with(start));
    for key in settings.known_keys().into_iter().filter(of_a_store) {
        match parts(&key).last() {
            Some(last) if PLACES.contains(&last) => settings.guard_spelling(&[&key]),
            Some(last) if PRIVACY.contains(&last) => settings.guard(&[&key]),
            _ => {}
        }
    }
}

//! The `backend` section. Each module here reads the keys of one `backend.type`.

#[cfg(feature = "aerospike")]
mod aerospike;
#[cfg(feature = "cassandra")]
mod cassandra;
#[cfg(feature = "disk")]
mod disk;
#[cfg(feature = "ignite")]
mod ignite;
#[cfg(feature = "memcached")]
mod memcached;
mod memory;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "aerospike", feature = "cassandra", feature = "memcached", feature = "redis"))]
mod tls;

use writeonce::prebid::Compression;
use writeonce::{Backend, Result, Ttl};
use writeonce_cli::settings::Settings;

/// A backend, and what its section says about the entries kept in it.
pub(crate) struct Chosen {
    pub(crate) backend: Backend,
    /// A key of the section that lowers `request_limits.max_ttl_seconds`, and to what.
    pub(crate) ttl_cap: Option<(&'static str, Ttl)>,
    /// The default of `compression.type`.
    pub(crate) compression: Compression,
}

impl Chosen {
    pub(crate) fn new(backend: Backend) -> Self {
        // Snappy is Go's default. No other server reads a store that is not shared, and there
        // compressing an entry costs as much as serving it.
        let compression = if backend.is_shared() { Compression::Snappy } else { Compression::None };
        Self { backend, ttl_cap: None, compression }
    }
}

type Reader = fn(&Settings) -> Result<Chosen>;

/// The reader of a backend, if its feature is on.
macro_rules! built {
    ($feature:literal, $reader:path) => {{
        #[cfg(feature = $feature)]
        let reader: Option<Reader> = Some($reader);
        #[cfg(not(feature = $feature))]
        let reader = None;
        reader
    }};
}

/// By `backend.type`, which is also the name of the section.
const BACKENDS: [(&str, Option<Reader>); 7] = [
    ("memory", Some(memory::read)),
    ("disk", built!("disk", disk::read)),
    ("redis", built!("redis", redis::read)),
    ("memcache", built!("memcached", memcached::read)),
    ("cassandra", built!("cassandra", cassandra::read)),
    ("aerospike", built!("aerospike", aerospike::read)),
    ("ignite", built!("ignite", ignite::read)),
];

pub(crate) const TYPE: &str = "backend.type";

/// The section of each type, such as `backend.redis`.
pub(crate) fn sections() -> [String; 7] {
    BACKENDS.map(|(name, _)| format!("backend.{name}"))
}

/// Reads the section that `backend.type` names, which is that of memory by default.
pub(crate) fn by_type(settings: &Settings) -> Result<(&'static str, Chosen)> {
    let choices = BACKENDS.map(|backend| (backend.0, backend));
    let (name, reader) = settings.choice(TYPE, &choices)?.unwrap_or(BACKENDS[0]);
    let missing = || settings.error(TYPE, format!("is {name}, which this build leaves out"));
    Ok((name, reader.ok_or_else(missing)?(settings)?))
}
